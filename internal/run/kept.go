package run

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Kept is what a series of runs shares: the open devices and, while the runs differ only in
// their data, the memory plan and what was made ready on each device. One run uses it at a time.
type Kept struct {
	pool *workers.Pool
	key  string // stands for all that the plan and the set-up depend on
	plan *MemoryPlan

	mu    sync.Mutex
	ready map[backend.Backend]interface{ Close() }
}

// adopt forgets what was kept for another kind of run. A nil Kept keeps nothing.
func (k *Kept) adopt(task Outline, o Options) {
	key := fmt.Sprint(task.Identity, task.SetUp, o.Operator, o.Output == "", o.DryRun, o.Checkpoint.Dir == "")
	if k != nil && (key != k.key || o.Checkpoint.Resume) {
		k.Forget()
		k.key = key
	}
}

// Forget frees what was made ready, and keeps the devices open.
func (k *Kept) Forget() {
	for _, ready := range k.ready {
		ready.Close()
	}
	k.key, k.plan, k.ready = "", nil, nil
}

// Failed reports whether a device has failed, which lasts until it is closed.
func (k *Kept) Failed() bool {
	return k.pool != nil && slices.ContainsFunc(k.pool.Backends(), func(be backend.Backend) bool { return be.Wait() != nil })
}

// Close frees everything. The next run opens the devices again.
func (k *Kept) Close() {
	k.Forget()
	if k.pool != nil {
		k.pool.Close()
		k.pool = nil
	}
}

// Backend returns the devices as one backend for a run's plan, and what frees it.
func (k *Kept) Backend(ctx context.Context, plan MemoryPlan, m backend.Matrix) (be backend.Backend, free func()) {
	be, _, free = coupledBackend(ctx, k.pool, plan, m)
	return be, free
}

// Ready returns what an earlier run like this one made ready on a backend, or else what prepare makes.
// The caller calls release in place of its Close.
func Ready[T interface{ Close() }](r *Run, be backend.Backend, prepare func() (T, error)) (ready T, release func(), err error) {
	k := r.Kept
	if k == nil || r.Report.Plan.Paged() {
		ready, err = prepare()
		return ready, func() { ready.Close() }, err
	}
	k.mu.Lock()
	ready, found := k.ready[be].(T)
	k.mu.Unlock()
	if found {
		return ready, func() {}, nil
	}
	if ready, err = prepare(); err != nil {
		return ready, nil, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.ready == nil {
		k.ready = map[backend.Backend]interface{ Close() }{}
	}
	k.ready[be] = ready
	return ready, func() {}, nil
}

// keptPlan is choose, unless an earlier run has chosen.
func (r *Run) keptPlan() (MemoryPlan, error) {
	if r.Kept != nil && r.Kept.plan != nil {
		return *r.Kept.plan, r.checkDisk(*r.Kept.plan)
	}
	plan, err := r.choose()
	if r.Kept != nil && err == nil {
		r.Kept.plan = &plan
	}
	return plan, err
}
