package workers

import (
	"context"
	"errors"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Work does tasks on one backend, and passes each one's result to done, which
// takes the result's memory over. It may take a task ahead, from any goroutine.
// Its tasks end early once ctx does, but done accepts results until it returns.
type Work[R any] func(ctx context.Context, be backend.Backend, tasks iter.Seq[int], done func(task int, result R) error) error

// Share runs independent tasks. The leading rank's list is dealt to the ranks in
// turn, and within a rank each task goes to the first backend that is free.
// Results reach collect one at a time, in any order, on the leading rank, while
// the work goes on; R must suit encoding/gob.
//
// A failure anywhere cancels the work everywhere, and every rank returns it.
// Share returns nil only if every task was handed out.
func Share[R any](ctx context.Context, p *Pool, tasks []int, work Work[R], collect func(task int, result R) error) error {
	tasks, err := Agree(p, func() ([]int, error) { return tasks, nil })
	if err != nil {
		return err
	}
	s := &sharing[R]{pool: p, results: make(chan envelope[R])}
	s.ctx, s.cancel = context.WithCancel(ctx)
	defer s.cancel()
	for i := p.world.Rank(); i < len(tasks); i += p.world.Size() {
		s.tasks = append(s.tasks, tasks[i])
	}
	if p.world.Rank() == 0 {
		s.lead(work, collect)
	} else {
		s.follow(work)
	}
	return p.world.Check(s.err)
}

// sharing is one rank's part in a call of Share.
type sharing[R any] struct {
	pool    *Pool
	ctx     context.Context
	cancel  context.CancelFunc
	tasks   []int
	taken   atomic.Int64
	results chan envelope[R]

	mu  sync.Mutex
	err error
}

// fail keeps the first error, and stops the work. A cancellation gives way to its cause.
func (s *sharing[R]) fail(err error) {
	if err == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil || errors.Is(s.err, context.Canceled) && !errors.Is(err, context.Canceled) {
		s.err = err
	}
	s.cancel()
}

func (s *sharing[R]) next(yield func(int) bool) {
	for s.ctx.Err() == nil {
		if i := int(s.taken.Add(1)) - 1; i >= len(s.tasks) || !yield(s.tasks[i]) {
			return
		}
	}
}

// run works on every backend, and passes the results to deliver. more adds results of its own.
func (s *sharing[R]) run(work Work[R], more func(), deliver func(envelope[R]) error) {
	var refusal atomic.Pointer[error]
	done := func(task int, result R) error {
		if err := refusal.Load(); err != nil {
			return *err
		}
		s.results <- envelope[R]{task, result}
		return nil
	}
	var sources sync.WaitGroup
	for _, be := range s.pool.backends[:min(len(s.pool.backends), len(s.tasks))] {
		sources.Go(func() { s.fail(work(s.ctx, be, s.next, done)) })
	}
	sources.Go(more)
	go func() {
		sources.Wait()
		close(s.results)
	}()
	for result := range s.results {
		if refusal.Load() != nil {
			continue
		}
		if err := deliver(result); err != nil {
			refusal.Store(&err)
			s.fail(err)
		}
	}
	if int(s.taken.Load()) < len(s.tasks) {
		s.fail(context.Canceled)
	}
}

// Between ranks, each follower sends its results and then a last message: empty
// if it finished, and one byte if it gave up. The leader sends each follower one
// empty message, which stops it if it is still at work.
var gaveUp = []byte{0}

func (s *sharing[R]) lead(work Work[R], collect func(int, R) error) {
	world := s.pool.world
	var stopping sync.WaitGroup
	for rank := 1; rank < world.Size(); rank++ {
		stopping.Go(func() {
			<-s.ctx.Done()
			s.fail(world.Send(rank, nil))
		})
	}
	s.run(work, s.receiveResults, func(e envelope[R]) error { return collect(e.Task, e.Value) })
	s.cancel()
	stopping.Wait()
}

func (s *sharing[R]) receiveResults() {
	for working := s.pool.world.Size() - 1; working > 0; {
		_, data, err := s.pool.world.Receive()
		switch {
		case err != nil:
			s.fail(err)
			return
		case len(data) == len(gaveUp):
			s.fail(context.Canceled)
			fallthrough
		case len(data) == 0:
			working--
		default:
			result, err := decode[R](data)
			if s.fail(err); err == nil {
				s.results <- result
			}
		}
	}
}

func (s *sharing[R]) follow(work Work[R]) {
	world := s.pool.world
	var listening sync.WaitGroup
	listening.Go(func() {
		_, _, err := world.Receive()
		s.fail(err)
		s.cancel()
	})
	s.run(work, func() {}, func(e envelope[R]) error {
		data, err := encode(e)
		if err != nil {
			return err
		}
		return world.Send(0, data)
	})
	var last []byte
	if s.mu.Lock(); s.err != nil {
		last = gaveUp
	}
	s.mu.Unlock()
	s.fail(world.Send(0, last))
	listening.Wait()
}
