package run

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestWorkWithNothingToSaveIsLeftBehind(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	r, c := newRun(ctx, Options{}), new(claim)
	compiled, freed := make(chan struct{}), make(chan struct{})
	if err := r.await(ctx, c, func() error { <-compiled; return nil }); !errors.Is(err, context.Canceled) || c.hold() {
		t.Fatalf("got %v, and a claim that is held: %t", err, c.hold())
	}
	r.late.then(func() { close(freed) })
	select {
	case <-freed:
		t.Fatal("the devices were freed while in use")
	case <-time.After(10 * time.Millisecond):
	}
	close(compiled)
	<-freed
}

func TestWorkWithAnImageIsWaitedFor(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c, saved := new(claim), errors.New("saved")
	c.hold()
	if err := newRun(ctx, Options{}).await(ctx, c, func() error { time.Sleep(patience * 3 / 2); return saved }); err != saved {
		t.Errorf("got %v", err)
	}
}
