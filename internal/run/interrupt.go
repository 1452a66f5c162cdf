package run

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// patience is how long a cancelled job waits for work that has nothing to save.
const patience = 200 * time.Millisecond

// stragglers are the parts of a job that it has stopped waiting for, such as a
// driver's compiling of a kernel, which takes seconds and cannot be interrupted.
type stragglers struct {
	running sync.WaitGroup
	any     atomic.Bool
}

// then frees what the stragglers use: now if there are none, and otherwise when they have ended.
func (s *stragglers) then(free func()) {
	if !s.any.Load() {
		free()
		return
	}
	go func() {
		s.running.Wait()
		free()
	}()
}

// claim settles whether some work is waited for or left behind, whichever is asked first.
type claim struct{ state atomic.Int32 }

func (c *claim) settle(state int32) bool {
	return c.state.CompareAndSwap(0, state) || c.state.Load() == state
}

// hold reports whether the job will wait for the work, which may then pass its results on.
func (c *claim) hold() bool    { return c.settle(1) }
func (c *claim) abandon() bool { return c.settle(2) }

// await runs work, and leaves it behind soon after ctx ends unless it holds its
// claim by then. Ranks must stay in step, so they always wait.
func (r *Run) await(ctx context.Context, c *claim, work func() error) error {
	if r.World.Size() > 1 || r.Patient {
		return work()
	}
	done := make(chan error, 1)
	r.late.running.Go(func() { done <- parallel.Guard(work) })
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(patience):
	}
	if !c.abandon() {
		return <-done
	}
	r.late.any.Store(true)
	return ctx.Err()
}
