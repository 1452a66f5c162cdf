package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/paged"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Worker is one backend's part in the run.
type Worker struct {
	*Run
	name    string
	coupled bool // every rank works on this slab
	deliver func(index int, p *Piece) error
	claim   claim // held from its first image on
}

// done hands a piece to the collector.
func (w *Worker) done(index int, p *Piece) error {
	if !w.claim.hold() {
		return context.Canceled
	}
	return w.deliver(index, p)
}

// Hold reports whether a cancelled run will wait for this worker. It is called once there is an image to keep.
func (w *Worker) Hold() bool { return w.claim.hold() }

// Emit hands a slab's iterate on. It enters the checkpoint here, before any later state can.
func (w *Worker) Emit(index int, p *Piece) (err error) {
	if w.coupled {
		err = w.onLeader(func() error { return w.savePiece(index, p) })
	} else {
		err = w.savePiece(index, p)
	}
	return errors.Join(err, w.done(index, p))
}

// Slices returns the layout of the result.
func (r *Run) Slices() slab.Layout { return r.outline.Slices }

func (r *Run) newSlab(index int) *Slab {
	width := r.Report.Plan.Width
	return &Slab{Index: index, First: index * width, Count: min(width, r.outline.Slices.Slices()-index*width)}
}

func (s *Slab) free() {
	s.Data.Free()
	s.Incident.Free()
}

func (r *Run) readSlab(ctx context.Context, index int) (*Slab, error) {
	s, began := r.newSlab(index), time.Now()
	err := r.task.Read(ctx, s)
	s.seconds = time.Since(began).Seconds()
	return s, err
}

// coupled reports whether all devices and ranks work on one problem, and not each on slabs of its own.
func (r *Run) coupled() bool {
	n := r.outline.Slices.Slices()
	return !r.Pool.Single() && !r.outline.Tall && (n == 1 || r.outline.Views == 0 && n <= backend.MaxWidth)
}

// execute does the work, and writes the outputs.
func (r *Run) execute(ctx context.Context, agreed agreement) error {
	r.numbers = spill.NewStore(r.Report.Plan.NumberRoom)
	r.frees = append(r.frees, r.numbers.Close)
	c := newCollector(r)
	defer c.abort()
	if err := r.onLeader(c.create); err != nil {
		return err
	}
	todo, err := r.resume(ctx, agreed, c)
	if err == nil && (r.coupled() || r.Report.Plan.Paged()) {
		err = r.workTogether(ctx, todo, c)
	} else if err == nil {
		err = r.workApart(ctx, todo, c)
	}
	if finisher, ok := r.task.(Finisher); ok && err == nil {
		err = finisher.Finish(c.gathered())
	}
	switch {
	case err == nil:
		return r.onLeader(c.commit)
	case errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
		return c.keepPartial(err)
	}
	return err
}

// workApart gives each slab to whichever backend is free.
func (r *Run) workApart(ctx context.Context, todo []int, c *collector) error {
	var started atomic.Int64
	return workers.Share(ctx, r.Pool, todo, func(ctx context.Context, be backend.Backend, tasks iter.Seq[int],
		done func(int, *Piece) error) error {
		w := &Worker{Run: r, name: fmt.Sprint(r.World.Rank(), ".", started.Add(1)), deliver: done}
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		// The next slab is read while the backend is set up, or works on this one.
		slabs := make(chan *Slab)
		var reading sync.WaitGroup
		var unread error
		reading.Go(func() {
			defer close(slabs)
			unread = parallel.Guard(func() error { return w.readAhead(ctx, tasks, slabs) })
			if unread != nil {
				cancel()
			}
		})
		err := parallel.Guard(func() error { return w.work(ctx, be, slabs) })
		cancel()
		reading.Wait()
		if unread != nil && (err == nil || !errors.Is(unread, context.Canceled)) {
			return unread
		}
		return err
	}, c.collect)
}

func (w *Worker) readAhead(ctx context.Context, tasks iter.Seq[int], slabs chan<- *Slab) error {
	for index := range tasks {
		s, err := w.readSlab(ctx, index)
		if err != nil {
			return err
		}
		select {
		case slabs <- s:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// workTogether splits each slab's problem over all the devices and ranks.
func (r *Run) workTogether(ctx context.Context, todo []int, c *collector) error {
	w := &Worker{Run: r, coupled: true, deliver: func(index int, p *Piece) error {
		defer p.Values.Free()
		return r.onLeader(func() error { return c.collect(index, p) })
	}}
	slabs := make(chan *Slab, len(todo))
	for _, index := range todo {
		s, err := r.readSlab(ctx, index)
		if err := r.World.Check(err); err != nil {
			return err
		}
		slabs <- s
	}
	close(slabs)
	if len(todo) == 0 {
		return nil
	}
	be, ctx, free := coupledBackend(ctx, r.Pool, r.Report.Plan, r.outline.Matrix)
	r.frees = append(r.frees, free)
	return r.World.Check(w.work(ctx, be, slabs))
}

// coupledBackend returns all the devices and ranks as one backend, the context to use with it, and what frees it.
func coupledBackend(ctx context.Context, pool *workers.Pool, plan MemoryPlan, m backend.Matrix) (backend.Backend, context.Context, func()) {
	if !plan.Paged() {
		be, ctx := pool.Coupled(ctx)
		return be, ctx, func() {}
	}
	_, ny, nx := m.(backend.Gridded).Grid()
	world, store := mpi.FromContext(ctx), spill.NewStore(plan.VectorRoom)
	be := paged.New(world, pool.Backends(), store, plan.Cut, ny*nx)
	return be, world.Together(ctx), func() {
		be.Close()
		store.Close()
	}
}

// work is processAll, but answers a cancellation at once until there is an image to keep.
func (w *Worker) work(ctx context.Context, be backend.Backend, slabs <-chan *Slab) error {
	return w.await(ctx, &w.claim, func() error { return w.processAll(ctx, be, slabs) })
}

// processAll sets the backend up once, and then processes slab after slab.
func (w *Worker) processAll(ctx context.Context, be backend.Backend, slabs <-chan *Slab) error {
	began := time.Now()
	be.Watch(ctx)
	w.Advance(-1, 0, "setting up")
	processor, err := w.task.Open(ctx, be, w.Report.Plan.Options())
	if err != nil {
		return err
	}
	defer processor.Close()
	setup := time.Since(began).Seconds()
	for s := range slabs {
		p, err := processor.Process(ctx, s, w)
		s.free()
		if p == nil || w.FilesErr() != nil {
			return cmp.Or(w.FilesErr(), err)
		}
		if i := p.Values.FirstNotFinite(); i >= 0 && err == nil {
			return fmt.Errorf("the result is %v at %v: the numbers have overflowed; scale the data, or give --precision double",
				p.Values.At(i), slab.Position(w.outline.Slices.Box(s.First, s.Count), i))
		}
		p.Partial, p.Tally, p.Worker, p.Peak = err != nil, s.Tally, w.name, be.Info().Peak
		p.Seconds.Read, p.Seconds.Setup, setup = s.seconds, p.Seconds.Setup+setup, 0
		if err := errors.Join(err, w.done(s.Index, p)); err != nil {
			return err
		}
	}
	return nil
}

// Advance tells the listener that a slab has come so far. No detail ends it, and slab -1 is the set-up.
func (r *Run) Advance(index int, share float64, detail string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.shares[index] = share; detail == "" {
		delete(r.shares, index)
		r.slabs++
	}
	if r.Listener.Progress == nil {
		return
	}
	total, sum := r.Report.Plan.Slabs, float64(r.slabs)
	for _, share := range r.shares {
		sum += share
	}
	if total > 1 && detail != "" && index >= 0 {
		detail = fmt.Sprintf("slab %d of %d, %s", index+1, total, detail)
	} else if detail == "" {
		detail = fmt.Sprintf("%d of %d slabs done", r.slabs, total)
	}
	r.Listener.Progress(sum/float64(total), detail)
}
