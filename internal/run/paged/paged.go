// Package paged solves a volume that is larger than a device's memory. Its vectors live on
// the host, and past a limit in temporary files. A product passes slabs of the volume and bands
// of the projections through the devices, which share the slabs, as do MPI ranks.
//
// Element-wise formulas do too little for each number to repay a transfer, so the host
// runs them, chunk by chunk. Every rank holds every vector.
package paged

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/split"
)

// Backend is a backend whose vectors have one slice. Under MPI every rank makes
// the same calls on its own, and gets the same results and errors.
type Backend struct {
	devices []backend.Backend // this rank's
	world   *mpi.World
	store   *spill.Store
	cut     Cut
	plane   int // cells in a slice of the volume
	real    int // bytes in a number
	hosts   []*host
	buffers [][2][]byte // for each device
	product *vector     // the longest so far

	ctx, work context.Context // the first's end drops calls; the devices watch the second
	err       error
}

// New returns a backend for a volume whose slices have so many cells. Closing it leaves the devices and the store open.
func New(world *mpi.World, devices []backend.Backend, store *spill.Store, cut Cut, plane int) *Backend {
	info := devices[0].Info()
	b := &Backend{devices: devices, world: world, store: store, cut: cut, plane: plane, real: info.RealBytes(),
		hosts: newHosts(info.Double)}
	for _, device := range devices {
		n := transferBytes(device.Info())
		b.buffers = append(b.buffers, [2][]byte{make([]byte, n), make([]byte, n)})
	}
	b.Watch(context.Background())
	return b
}

// Device returns one of this rank's devices, for work that streams by itself.
func (b *Backend) Device() backend.Backend { return b.devices[0] }

// Info describes the devices.
func (b *Backend) Info() backend.Info { return split.Describe(b.world, b.devices) }

// Watch implements backend.Backend. Under MPI, ctx must descend from World.Together, so
// that the ranks drop the same calls. A formula that has begun always ends.
func (b *Backend) Watch(ctx context.Context) {
	b.ctx, b.work = ctx, ctx
	if signal := mpi.SignalOf(ctx); signal != nil {
		b.ctx, b.work = signal.Shared, context.Background()
	}
	for _, device := range b.devices {
		device.Watch(b.work)
	}
}

// Wait implements backend.Backend.
func (b *Backend) Wait() error {
	b.settle(nil)
	return b.err
}

// Close implements backend.Backend.
func (b *Backend) Close() {
	b.Free(b.product)
	for _, h := range b.hosts {
		h.Close()
	}
}

// idle reports whether computing calls are to be dropped.
func (b *Backend) idle() bool { return b.err != nil || b.ctx.Err() != nil }

// failed records an error that every rank finds for itself, and reports whether the backend has one.
func (b *Backend) failed(err error) bool {
	b.err = cmp.Or(b.err, err)
	return b.err != nil
}

// settle gives every rank an error that only some may have, or a failure of their files.
func (b *Backend) settle(err error) {
	if b.err == nil {
		b.err = b.world.Check(cmp.Or(err, b.store.Err()))
	}
}

type vector struct {
	expr.Shape
	data *spill.Array
}

// NewVector implements backend.Backend.
func (b *Backend) NewVector(n, width int) backend.Vector {
	if width != 1 {
		b.failed(fmt.Errorf("a volume that passes through the device in slabs is one problem, not a batch of %d", width))
	}
	v := &vector{Shape: expr.Shape{N: n, W: width}}
	if !b.failed(backend.CheckShape(n, width)) {
		v.data = b.store.New(b.offset(n))
	}
	return v
}

func (b *Backend) offset(i int) int64 { return int64(i) * int64(b.real) }

// Free implements backend.Backend.
func (b *Backend) Free(vectors ...backend.Vector) {
	for _, given := range vectors {
		if v, _ := given.(*vector); v != nil && v.data != nil {
			v.data.Free()
			v.data = nil
		}
	}
}

// own returns v as this backend's type, or fails and returns nil.
func (b *Backend) own(given expr.Expr) *vector {
	if v, _ := given.(*vector); v != nil && v.data != nil {
		return v
	}
	b.failed(errors.New("a vector is nil, freed, or from another backend"))
	return nil
}

func (b *Backend) Write(v backend.Vector, at int, data []float64)        { write(b, v, at, data) }
func (b *Backend) Write32(v backend.Vector, at int, data []float32)      { write(b, v, at, data) }
func (b *Backend) Read(v backend.Vector, at int, data []float64) error   { return read(b, v, at, data) }
func (b *Backend) Read32(v backend.Vector, at int, data []float32) error { return read(b, v, at, data) }

type float interface{ float32 | float64 }

func write[T float](b *Backend, to backend.Vector, at int, data []T) {
	v := b.own(to)
	if v == nil || b.failed(backend.CheckRange(v, at, len(data))) {
		return
	}
	buffer := b.hosts[0].buffer
	for n := 0; len(data) > 0; at, data = at+n, data[n:] {
		n = min(len(data), chunk)
		if b.real == 8 {
			convert(hostmem.View[float64](buffer), data[:n])
		} else {
			convert(hostmem.View[float32](buffer), data[:n])
		}
		v.data.Write(b.offset(at), buffer[:n*b.real])
	}
}

// read gives every rank the first one's numbers, since unlike processors round differently.
func read[T float](b *Backend, from backend.Vector, at int, data []T) error {
	v := b.own(from)
	if v == nil || b.failed(backend.CheckRange(v, at, len(data))) {
		return b.err
	}
	for done := 0; done < len(data); done += chunk {
		part := data[done:min(done+chunk, len(data))]
		stored := v.data.View(b.offset(at+done), b.hosts[0].buffer[:len(part)*b.real])
		if b.real == 8 {
			convert(part, hostmem.View[float64](stored))
		} else {
			convert(part, hostmem.View[float32](stored))
		}
	}
	b.err = mpi.Broadcast(b.world, data, b.store.Err())
	return b.err
}

func convert[To, From float](to []To, from []From) {
	if same, ok := any(from).([]To); ok {
		copy(to, same)
		return
	}
	for i, v := range from {
		to[i] = To(v)
	}
}

// upload copies numbers of the backends' own precision into another backend's vector, and download out of it.
func (b *Backend) upload(be backend.Backend, v backend.Vector, at int, data []byte) {
	if b.real == 8 {
		be.Write(v, at, hostmem.View[float64](data))
	} else {
		backend.Write32(be, v, at, hostmem.View[float32](data))
	}
}

func (b *Backend) download(be backend.Backend, v backend.Vector, at int, data []byte) error {
	if b.real == 8 {
		return be.Read(v, at, hostmem.View[float64](data))
	}
	return backend.Read32(be, v, at, hostmem.View[float32](data))
}

// load fills another backend's vector from v, at an element onwards, by way of a buffer.
func (b *Backend) load(be backend.Backend, to backend.Vector, v *vector, at int, buffer []byte) {
	step := len(buffer) / b.real
	for done := 0; done < to.Len(); done += step {
		b.upload(be, to, done, v.data.View(b.offset(at+done), buffer[:min(step, to.Len()-done)*b.real]))
	}
}

// save copies n elements of another backend's vector, from first on, to v at an element onwards.
func (b *Backend) save(be backend.Backend, from backend.Vector, first, n int, v *vector, at int, buffer []byte) error {
	step := len(buffer) / b.real
	for done := 0; done < n; done += step {
		part := buffer[:min(step, n-done)*b.real]
		if err := b.download(be, from, first+done, part); err != nil {
			return err
		}
		v.data.Write(b.offset(at+done), part)
	}
	return nil
}
