// Package parallel spreads loops over the processor's cores.
package parallel

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Workers returns the number of goroutines that a loop may use.
func Workers() int { return runtime.GOMAXPROCS(0) }

// For calls body(worker, i) for each i below n, and waits. Calls with the same
// worker, which is below Workers(), never overlap, so it can index scratch space.
func For(n int, body func(worker, i int)) {
	var next atomic.Int64
	run := func(worker int) {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			body(worker, i)
		}
	}
	if n <= 1 {
		run(0)
		return
	}
	// A panic ends the loop, and goes on in the caller's goroutine, which may recover from it.
	var fault atomic.Pointer[error]
	guarded := func(worker int) {
		if err := Guard(func() error { run(worker); return nil }); err != nil {
			fault.CompareAndSwap(nil, &err)
			next.Store(int64(n))
		}
	}
	var wg sync.WaitGroup
	for worker := 1; worker < min(Workers(), n); worker++ {
		wg.Go(func() { guarded(worker) })
	}
	guarded(0)
	wg.Wait()
	if err := fault.Load(); err != nil {
		panic(*err)
	}
}

type panicked struct{ error }

// Guard returns work's error, or a panic in it as an error: a fault of ours must not end a program that calls us.
func Guard(work func() error) (err error) {
	defer func() {
		switch fault := recover().(type) {
		case nil:
		case panicked:
			err = fault
		default:
			err = panicked{fmt.Errorf("internal error, please report it: %v\n%s", fault, debug.Stack())}
		}
	}()
	return work()
}

// Ranges is For over the consecutive ranges [from, to) of at most grain that cover [0, n).
func Ranges(n, grain int, body func(worker, from, to int)) {
	For((n+grain-1)/grain, func(worker, i int) {
		body(worker, i*grain, min(n, (i+1)*grain))
	})
}

// StartThreads has the runtime make a thread for each worker, and some to spare.
// While a C library is being loaded, none can be made, and goroutines would wait.
func StartThreads() {
	var locked sync.WaitGroup
	n := Workers() + 2
	locked.Add(n)
	for range n {
		go func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked.Done()
			locked.Wait()
		}()
	}
	locked.Wait()
}
