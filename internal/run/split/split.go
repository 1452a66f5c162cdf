// Package split makes several backends act as one, within a process and across
// MPI ranks, for a problem whose unknowns are all coupled. Where the slices are
// independent, package workers does better: it gives each backend slabs of its own.
// Package devices opens the backends, and package run is the job that chooses between the two.
//
// Each backend, or part, holds a share of every operator's rows, and that share
// of the vectors over them. Every other vector is copied on all the parts, which
// all compute it. So a forward product needs no exchange, and a back product one sum.
//
// Unlike devices round differently, and their copies differ in the last bits.
// What the caller reads comes from the first part alone, so every rank decides alike.
package split

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// Backend is several backends that act as one. Under MPI every rank makes the
// same calls on its own, and gets the same results and errors.
type Backend struct {
	parts        []backend.Backend // this rank's
	world        *mpi.World
	first, total int               // the number of parts[0] among all the ranks' parts, and their count
	memory       int64             // of the smallest part
	ctx          context.Context   // its end drops calls
	work, setUp  context.Context   // what the parts watch
	scratch      map[shape]*vector // the parts' contributions to a sum
	exchange     exchange
	err          error // the first failure; every rank learns of it in the same call
}

// New joins this rank's parts with those of the other ranks. Closing the result closes them.
func New(world *mpi.World, parts ...backend.Backend) *Backend {
	b := &Backend{parts: parts, world: world, scratch: map[shape]*vector{}}
	b.Watch(context.Background())
	b.memory = parts[0].Info().Memory
	var doubles int64
	for _, part := range parts {
		b.memory = min(b.memory, part.Info().Memory)
		if part.Info().Double {
			doubles++
		}
	}
	all, err := mpi.Gather(world, []int64{int64(len(parts)), doubles, b.memory}, nil)
	doubles = 0
	for rank := range world.Size() {
		if rank == world.Rank() {
			b.first = b.total
		}
		b.total, doubles, b.memory = b.total+int(all[3*rank]), doubles+all[3*rank+1], min(b.memory, all[3*rank+2])
	}
	b.err = err
	if err == nil && doubles != 0 && doubles != int64(b.total) {
		b.err = errors.New("the devices differ in precision")
	}
	return b
}

// Info describes the whole. Memory is what equal shares can fill; Used and Peak are this rank's.
func (b *Backend) Info() backend.Info {
	info := Describe(b.world, b.parts)
	info.Memory = b.memory * int64(b.total)
	return info
}

// Describe sums up a rank's backends. Its Memory is that of the smallest.
func Describe(world *mpi.World, parts []backend.Backend) backend.Info {
	whole := parts[0].Info()
	names := []string{whole.Device}
	for _, part := range parts[1:] {
		info := part.Info()
		names = append(names, info.Device)
		whole.Memory, whole.Used, whole.Peak = min(whole.Memory, info.Memory), whole.Used+info.Used, whole.Peak+info.Peak
		whole.MaxBuffer = min(whole.MaxBuffer, info.MaxBuffer)
	}
	whole.Device = strings.Join(names, " + ")
	if world.Size() > 1 {
		whole.Device += fmt.Sprintf(", on %d MPI ranks", world.Size())
	}
	return whole
}

// Watch implements backend.Backend. Under MPI, ctx must descend from
// World.Together, or else end between the same two calls on every rank.
//
// The ranks then drop the same calls: those after the one in which they learn of
// the interruption. Only set-up, which leaves no state behind, stops sooner.
func (b *Backend) Watch(ctx context.Context) {
	b.ctx, b.work, b.setUp = ctx, ctx, ctx
	if signal := mpi.SignalOf(ctx); signal != nil {
		b.ctx, b.work, b.setUp = signal.Shared, context.Background(), signal.Own
	}
	for _, part := range b.parts {
		part.Watch(b.work)
	}
}

// Wait implements backend.Backend.
func (b *Backend) Wait() error {
	if b.err == nil {
		b.err = b.world.Check(b.try(func(i int) error { return b.parts[i].Wait() }))
	}
	return b.err
}

// Close implements backend.Backend.
func (b *Backend) Close() {
	for _, part := range b.parts {
		part.Close()
	}
}

// idle reports whether computing calls are to be dropped.
func (b *Backend) idle() bool { return b.err != nil || b.ctx.Err() != nil }

// fail records an error that every rank finds for itself.
func (b *Backend) fail(err error) { b.err = cmp.Or(b.err, err) }

// each calls body for all this rank's parts at once, since a backend may compute before it returns.
func (b *Backend) each(body func(i int)) {
	var wg sync.WaitGroup
	for i := 1; i < len(b.parts); i++ {
		wg.Go(func() { body(i) })
	}
	body(0)
	wg.Wait()
}

// try is each, and returns the first part's error that is not nil.
func (b *Backend) try(body func(i int) error) error {
	errs := make([]error, len(b.parts))
	b.each(func(i int) { errs[i] = body(i) })
	return cmp.Or(errs...)
}
