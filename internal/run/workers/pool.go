// Package workers gives a job all the processors that it may use: this process's
// devices and, under MPI, those of the other ranks. Independent tasks go through
// Share, and one coupled problem through Coupled.
//
// Every rank runs the same job, and makes the same calls here in the same order.
package workers

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/split"
)

// Pool is this rank's backends, and its link to the other ranks.
type Pool struct {
	backends []backend.Backend
	world    *mpi.World
	coupled  backend.Backend
}

// New makes a pool of one or more backends, and of the ranks in ctx, if it has any.
func New(ctx context.Context, backends ...backend.Backend) *Pool {
	return &Pool{backends: backends, world: mpi.FromContext(ctx)}
}

// Leads reports whether this process is the one that prints and writes files.
func Leads(ctx context.Context) bool { return mpi.FromContext(ctx).Rank() == 0 }

// Close closes the backends.
func (p *Pool) Close() {
	for _, be := range p.backends {
		be.Close()
	}
}

// Info names all this rank's devices. Its Memory is that of the smallest, which any task must fit.
func (p *Pool) Info() backend.Info { return split.Describe(p.world, p.backends) }

// Devices returns the number of this rank's backends.
func (p *Pool) Devices() int { return len(p.backends) }

// Backends returns them.
func (p *Pool) Backends() []backend.Backend { return p.backends }

// Single reports whether there is one backend and no other rank.
func (p *Pool) Single() bool { return len(p.backends) == 1 && p.world.Size() == 1 }

// Coupled returns all the processors as one backend, which the pool closes, and
// the context to use with it. That context ends at the same call on every rank.
func (p *Pool) Coupled(ctx context.Context) (backend.Backend, context.Context) {
	if p.Single() {
		return p.backends[0], ctx
	}
	if p.coupled == nil {
		p.coupled = split.New(p.world, p.backends...)
	}
	return p.coupled, p.world.Together(ctx)
}

// Any reports whether yes is true on any rank. If the ranks cannot tell, the
// next call on the coupled backend says why.
func (p *Pool) Any(yes bool) bool {
	count := []int64{0}
	if yes {
		count[0] = 1
	}
	return mpi.Sum(p.world, count, nil) == nil && count[0] > 0
}

// Check returns nil if err is nil on every rank, and otherwise one rank's error, on all.
func (p *Pool) Check(err error) error { return p.world.Check(err) }

// Agree calls decide on the leading rank, and returns its result on all. T must suit encoding/gob.
func Agree[T any](p *Pool, decide func() (T, error)) (value T, err error) {
	if p.world.Size() == 1 {
		return decide()
	}
	var data []byte
	if p.world.Rank() == 0 {
		if value, err = decide(); err == nil {
			data, err = encode(envelope[T]{Value: value})
		}
	}
	if data, err = p.world.BroadcastBytes(data, err); err != nil || p.world.Rank() == 0 {
		return value, err
	}
	sent, err := decode[T](data)
	return sent.Value, err
}
