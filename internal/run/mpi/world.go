// Package mpi joins the processes that mpirun or srun started, through the
// system's MPI library. It needs a cgo build with the tag mpi.
//
// The ranks make the same collective calls in the same order, each from one
// goroutine at a time. Every such call starts with a meeting, at which the ranks
// compare a few integers. So an error on one rank becomes an error on all of
// them, and none waits for a rank that has given up.
package mpi

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"time"
)

// World is this process's place among the ranks. A nil World is a process on its
// own: rank 0 of 1, whose collective calls return at once.
type World struct {
	place
	calls  chan func() // for the one thread that talks to MPI
	parted error       // why the ranks can no longer work together
	signal *Signal     // the latest from Together
}

type place struct{ rank, size, nodeRank, nodeSize int }

// Join starts MPI. A process may call it once, and must then call Leave or Abort.
func Join() (*World, error) {
	w := &World{calls: make(chan func())}
	go func() {
		runtime.LockOSThread()
		for call := range w.calls {
			call()
		}
	}()
	if err := w.do(func() (err error) { w.place, err = start(); return }); err != nil {
		close(w.calls)
		return nil, err
	}
	return w, nil
}

// Leave is every rank's last call, with the outcome of its work. It returns the
// outcome of the whole: the same error on every rank, or nil on all.
//
// Such an error goes to report first, and no rank returns until all have
// reported: a launcher kills the other ranks as soon as one exits with a failure.
func (w *World) Leave(outcome error, report func(error)) error {
	whole := w.meet(leaving, 0, outcome)
	if whole == errOutOfStep { // all the ranks are here now, and one may know the cause
		w.parted = nil
		whole = w.meet(leaving, 0, cmp.Or(outcome, whole))
	}
	if whole == nil {
		return w.do(stop)
	}
	report(whole)
	reported := []int64{0}
	return errors.Join(whole, w.complete(&reported[0], func() (*request, error) { return startMax(reported) }), w.do(stop))
}

// Abort ends every rank at once, for a fault after which no meeting is possible.
func (w *World) Abort() { _ = w.do(abort) }

// Rank returns this process's number, from 0. Rank 0 leads.
func (w *World) Rank() int {
	if w == nil {
		return 0
	}
	return w.rank
}

// Size returns the number of ranks.
func (w *World) Size() int {
	if w == nil {
		return 1
	}
	return w.size
}

// Node returns this process's number among the ranks of its machine, and their count.
func (w *World) Node() (rank, size int) {
	if w == nil {
		return 0, 1
	}
	return w.nodeRank, w.nodeSize
}

func (w *World) do(call func() error) error {
	done := make(chan error)
	w.calls <- func() { done <- call() }
	return <-done
}

// await polls until ready reports true. MPI's own waits spin, and would take a
// core from the ranks that are still computing. The pause grows with the wait,
// and so adds a small share to it at most.
func (w *World) await(ready func() (bool, error)) error {
	const spin, longestPause = 100 * time.Microsecond, 5 * time.Millisecond
	for begin := time.Now(); ; time.Sleep(min(time.Since(begin)/16, longestPause)) {
		var done bool
		err := w.do(func() (err error) {
			for {
				if done, err = ready(); done || err != nil || time.Since(begin) > spin {
					return err
				}
			}
		})
		if done || err != nil {
			return err
		}
	}
}

// complete starts an operation on some memory, which it keeps in place until the operation ends.
func (w *World) complete(memory any, begin func() (*request, error)) error {
	var pin runtime.Pinner
	defer pin.Unpin()
	pin.Pin(memory)
	var r *request
	if err := w.do(func() (err error) { r, err = begin(); return }); err != nil {
		return err
	}
	return w.await(r.test)
}

type worldKey struct{}

// NewContext returns a context whose work is shared among w's ranks.
func NewContext(ctx context.Context, w *World) context.Context {
	return context.WithValue(ctx, worldKey{}, w)
}

// FromContext returns the World of NewContext, or nil.
func FromContext(ctx context.Context) *World {
	w, _ := ctx.Value(worldKey{}).(*World)
	return w
}
