//go:build unix

package cl_test

import (
	"os"
	"os/signal"
	"syscall"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
)

func TestSignalsStillReachGo(t *testing.T) {
	if cltest.Current() != "" {
		t.Setenv("POCL_CACHE_DIR", t.TempDir()) // so that the first launch runs the compiler
	}
	cltest.Run(t, []cltest.Implementation{cltest.PoCL, cltest.Rusticl}, func(t *testing.T, d *cl.Device) {
		r := newRig(t, d)
		signal.Ignore(syscall.SIGHUP) // a choice made after loading must last
		out := r.buffer(0)
		r.runLine(r.kernel(r.program, "line"), out, nil, line{1, 1})
		r.expect(out, 1001)
		r.must(syscall.Kill(os.Getpid(), syscall.SIGHUP))

		for _, sig := range []syscall.Signal{syscall.SIGUSR1, syscall.SIGXCPU, syscall.SIGQUIT, syscall.SIGINT, syscall.SIGTERM} {
			arrived := make(chan os.Signal, 1)
			signal.Notify(arrived, sig)
			r.must(syscall.Kill(os.Getpid(), sig))
			select {
			case <-arrived:
			case <-time.After(5 * time.Second):
				t.Errorf("%v was lost", sig)
			}
		}

		defer func() {
			if recover() == nil {
				t.Error("a nil pointer did not panic")
			}
		}()
		t.Log(*nowhere)
	})
}

var nowhere *int
