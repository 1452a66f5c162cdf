package run

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/run/workers"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/solvers"
)

// task is what a kind of job does with its independent slices.
type task struct {
	matrix backend.Matrix
	views  int // of a scan; 0 for a bare matrix

	out    layout     // of the result
	output array.Info // its shape, which may differ from the layout's where there is one slice
	// gathered results are held in memory and written at the end, since their slices are not contiguous.
	gathered bool
	iterates Iterates
	identity map[string]string // what decides the result, besides the slabs' data

	need  func(backend.Info, backend.Options) (need, error)
	read  func(context.Context, *slab) error // may be called from several goroutines
	open  func(context.Context, backend.Backend, backend.Options) (stage, error)
	after func(result *array.Array) error // may add to the report of a gathered result, which only the leading rank has
	close func()
}

// stage is a task made ready on one backend.
type stage interface {
	// process returns a slab's result. A cancelled one may return what it has, with the error.
	process(ctx context.Context, s *slab, w *worker) (*piece, error)
	Close()
}

// slab is the input of the slices that make one batch.
type slab struct {
	index, first, count int

	data, incident             numbers
	start, rayMask, volumeMask numbers
	tally                      scan.Tally
	seconds                    float64 // of reading
}

// piece is a slab's result, or one of its iterates. It crosses ranks and enters checkpoints.
type piece struct {
	Iteration int  // of an iterate; 0 for the result
	Stopped   bool // the iterate is the result of a slab that stopped earlier
	Partial   bool // the run was interrupted
	Values    numbers

	Results            []solvers.Result
	DataSums           []float64 // of squares, for each slice, which weigh the histories
	TruthSums          []float64
	Tally              scan.Tally
	Warnings           []string
	Sinogram, Residual report.Image
	Preconditioner     []byte // its report, as JSON

	Worker  string
	Seconds Seconds
	Peak    int64 // bytes of the backend's memory
}

// worker is one backend's part in the run.
type worker struct {
	*run
	name    string
	coupled bool // every rank works on this slab
	deliver func(slab int, p *piece) error
	claim   claim // held from its first image on
}

// done hands a piece to the collector.
func (w *worker) done(slab int, p *piece) error {
	if !w.claim.hold() {
		return context.Canceled
	}
	return w.deliver(slab, p)
}

func (r *run) newSlab(index int) *slab {
	width := r.report.Plan.Width
	return &slab{index: index, first: index * width, count: min(width, r.task.out.slices()-index*width)}
}

func (r *run) readSlab(ctx context.Context, index int) (*slab, error) {
	s, began := r.newSlab(index), time.Now()
	err := r.task.read(ctx, s)
	s.seconds = time.Since(began).Seconds()
	return s, err
}

// coupled reports whether all devices and ranks work on one problem, and not each on slabs of its own.
func (r *run) coupled() bool {
	n := r.task.out.slices()
	return !r.pool.Single() && (n == 1 || r.task.views == 0 && n <= backend.MaxWidth)
}

// execute does the work, and writes the outputs.
func (r *run) execute(ctx context.Context, agreed agreement) error {
	c := newCollector(r)
	defer c.abort()
	if err := r.onLeader(c.create); err != nil {
		return err
	}
	todo, err := r.resume(ctx, agreed, c)
	if err == nil && r.coupled() {
		err = r.workTogether(ctx, todo, c)
	} else if err == nil {
		err = r.workApart(ctx, todo, c)
	}
	if err == nil && r.task.after != nil {
		err = r.task.after(c.gathered())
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
func (r *run) workApart(ctx context.Context, todo []int, c *collector) error {
	var started atomic.Int64
	return workers.Share(ctx, r.pool, todo, func(ctx context.Context, be backend.Backend, tasks iter.Seq[int], done func(int, *piece) error) error {
		w := &worker{run: r, name: fmt.Sprint(r.world.Rank(), ".", started.Add(1)), deliver: done}
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		// The next slab is read while the backend is set up, or works on this one.
		slabs := make(chan *slab)
		var reading sync.WaitGroup
		var unread error
		reading.Go(func() {
			defer close(slabs)
			if unread = w.readAhead(ctx, tasks, slabs); unread != nil {
				cancel()
			}
		})
		err := w.work(ctx, be, slabs)
		cancel()
		reading.Wait()
		if unread != nil && (err == nil || !errors.Is(unread, context.Canceled)) {
			return unread
		}
		return err
	}, c.collect)
}

func (w *worker) readAhead(ctx context.Context, tasks iter.Seq[int], slabs chan<- *slab) error {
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
func (r *run) workTogether(ctx context.Context, todo []int, c *collector) error {
	w := &worker{run: r, coupled: true, deliver: func(slab int, p *piece) error {
		return r.onLeader(func() error { return c.collect(slab, p) })
	}}
	slabs := make(chan *slab, len(todo))
	for _, index := range todo {
		s, err := r.readSlab(ctx, index)
		if err := r.world.Check(err); err != nil {
			return err
		}
		slabs <- s
	}
	close(slabs)
	if len(todo) == 0 {
		return nil
	}
	be, ctx := r.pool.Coupled(ctx)
	return r.world.Check(w.work(ctx, be, slabs))
}

// work is processAll, but answers a cancellation at once until there is an image to keep.
func (w *worker) work(ctx context.Context, be backend.Backend, slabs <-chan *slab) error {
	return w.await(ctx, &w.claim, func() error { return w.processAll(ctx, be, slabs) })
}

// processAll sets the backend up once, and then processes slab after slab.
func (w *worker) processAll(ctx context.Context, be backend.Backend, slabs <-chan *slab) error {
	began := time.Now()
	be.Watch(ctx)
	w.advance(-1, 0, "setting up")
	stage, err := w.task.open(ctx, be, w.report.Plan.options())
	if err != nil {
		return err
	}
	defer stage.Close()
	setup := time.Since(began).Seconds()
	for s := range slabs {
		p, err := stage.process(ctx, s, w)
		if p == nil {
			return err
		}
		if i := p.Values.firstNotFinite(); i >= 0 && err == nil {
			return fmt.Errorf("the result is %v at %v: the numbers have overflowed; scale the data, or give --precision double",
				p.Values.at(i), position(w.task.out.box(s.first, s.count), i))
		}
		p.Partial, p.Tally, p.Worker, p.Peak = err != nil, s.tally, w.name, be.Info().Peak
		p.Seconds.Read, p.Seconds.Setup, setup = s.seconds, p.Seconds.Setup+setup, 0
		if err := errors.Join(err, w.done(s.index, p)); err != nil {
			return err
		}
	}
	return nil
}

// advance tells the listener that a slab has come so far. No detail ends it, and slab -1 is the set-up.
func (r *run) advance(slab int, share float64, detail string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.shares[slab] = share; detail == "" {
		delete(r.shares, slab)
		r.slabs++
	}
	if r.Progress == nil {
		return
	}
	total, sum := r.report.Plan.Slabs, float64(r.slabs)
	for _, share := range r.shares {
		sum += share
	}
	if total > 1 && detail != "" && slab >= 0 {
		detail = fmt.Sprintf("slab %d of %d, %s", slab+1, total, detail)
	} else if detail == "" {
		detail = fmt.Sprintf("%d of %d slabs done", r.slabs, total)
	}
	r.Progress(sum/float64(total), detail)
}
