// Package fallback is the backend in Go, on all cores. It is the reference that
// the OpenCL backend is checked against, and it runs where there is no OpenCL.
package fallback

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// Config chooses a backend's precision and limits. The zero value is single precision with all the machine's memory.
type Config struct {
	Double    bool
	Memory    int64 // bytes that the backend may use
	MaxBuffer int64 // bytes in a piece of a stored matrix
	PlainGo   bool  // use no assembly
	Narrow    bool  // use no AVX-512
}

// New returns a backend.
func New(c Config) backend.Backend {
	if c.Double {
		return newBackend[float64](c)
	}
	return newBackend[float32](c)
}

// real is a precision.
type real = layout.Real

type goBackend[T real] struct {
	backend.State
	target   layout.Target
	loops    *loops[T]
	vectors  map[*vector[T]]bool
	closers  map[closer]bool // operators and the like, which Close releases
	machines []*machine[T]   // one for each worker
	columns  layout.Cache
	free     freeState
	packed   [2]*vector[T] // scratch: a product's input and output, in its operator's order
}

type closer interface{ Close() }

// vector is a batch in the host's memory.
type vector[T real] struct {
	expr.Shape
	data []T
}

func newBackend[T real](c Config) *goBackend[T] {
	if c.Memory == 0 {
		c.Memory = hostmem.Total()
	}
	if c.MaxBuffer == 0 {
		c.MaxBuffer = math.MaxInt32
	}
	l := plainLoops[T]()
	if !c.PlainGo {
		accelerate(l)
	}
	name := fmt.Sprintf("Go on %d cores", parallel.Workers())
	if parallel.Workers() == 1 {
		name = "Go on 1 core"
	}
	if l.vectorised != "" {
		name += ", " + l.vectorised
	}
	wide := l.vectorised != "" && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && !c.Narrow
	return &goBackend[T]{
		State:   backend.NewState(backend.Info{Backend: "go", Device: name, Layout: "cpu", Double: c.Double, Wide: wide, Memory: c.Memory}),
		target:  layout.Target{Double: c.Double, Scalar: l.vectorised == "", MaxBuffer: c.MaxBuffer},
		loops:   l,
		vectors: map[*vector[T]]bool{},
		closers: map[closer]bool{},
	}
}

func (b *goBackend[T]) NewVector(n, width int) backend.Vector { return b.newVector(n, width) }

func (b *goBackend[T]) newVector(n, width int) *vector[T] {
	v := &vector[T]{Shape: expr.Shape{N: n, W: width}}
	bytes := n * width * int(unsafe.Sizeof(T(0)))
	if b.Err() != nil || b.Failed(backend.CheckShape(n, width)) || b.Failed(b.Reserve(int64(bytes))) {
		return v
	}
	memory, err := hostmem.Alloc(bytes)
	if b.Failed(err) {
		b.Release(int64(bytes))
		return v
	}
	v.data, b.vectors[v] = hostmem.View[T](memory), true
	return v
}

func (b *goBackend[T]) Free(vectors ...backend.Vector) {
	for _, given := range vectors {
		if v, _ := given.(*vector[T]); b.vectors[v] {
			memory := hostmem.Bytes(v.data)
			b.Release(int64(len(memory)))
			hostmem.Free(memory)
			v.data = nil
			delete(b.vectors, v)
		}
	}
}

// data returns a vector's numbers. For one that is not alive here, it fails the backend.
func (b *goBackend[T]) data(given backend.Vector) []T {
	v, _ := given.(*vector[T])
	if !b.vectors[v] {
		b.Failed(errors.New("a vector is nil, freed, or from another backend"))
		return nil
	}
	return v.data
}

func (b *goBackend[T]) Write(v backend.Vector, at int, data []float64) { write(b, v, at, data) }

func (b *goBackend[T]) Write32(v backend.Vector, at int, data []float32) { write(b, v, at, data) }

func (b *goBackend[T]) Read(v backend.Vector, at int, data []float64) error {
	return read(b, v, at, data)
}

func (b *goBackend[T]) Read32(v backend.Vector, at int, data []float32) error {
	return read(b, v, at, data)
}

func write[T, Host real](b *goBackend[T], v backend.Vector, at int, data []Host) {
	if to := b.data(v); b.Err() == nil && !b.Failed(backend.CheckRange(v, at, len(data))) {
		convert(to[at:], data)
	}
}

func read[T, Host real](b *goBackend[T], v backend.Vector, at int, data []Host) error {
	if from := b.data(v); b.Err() == nil && !b.Failed(backend.CheckRange(v, at, len(data))) {
		convert(data, from[at:at+len(data)])
	}
	return b.Err()
}

func convert[To, From real](to []To, from []From) {
	if same, ok := any(to).([]From); ok {
		copy(same, from)
		return
	}
	for i, v := range from {
		to[i] = To(v)
	}
}

func (b *goBackend[T]) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if err := b.Stopped(); err != nil {
		return nil, err
	}
	if o.MatrixFree {
		return b.newMatrixFree(m, rows, o)
	}
	return b.newStored(m, rows, o)
}

func (b *goBackend[T]) Wait() error { return b.Err() }

func (b *goBackend[T]) Close() {
	for c := range b.closers {
		c.Close()
	}
	for v := range b.vectors {
		b.Free(v)
	}
}
