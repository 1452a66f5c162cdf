package split

import (
	"errors"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

type shape = expr.Shape

// vector is a copy on every part or, with a split, a share on each.
type vector struct {
	shape
	split *split
	parts []backend.Vector // nil for an empty share
}

// NewVector implements backend.Backend.
func (b *Backend) NewVector(n, width int) backend.Vector {
	b.fail(backend.CheckShape(n, width))
	v := &vector{shape: shape{N: n, W: width}, parts: make([]backend.Vector, len(b.parts))}
	b.each(func(i int) { v.parts[i] = b.parts[i].NewVector(n, width) })
	return v
}

// Free implements backend.Backend.
func (b *Backend) Free(vectors ...backend.Vector) {
	for _, v := range vectors {
		if v, ok := v.(*vector); ok && v != nil {
			for i, part := range b.parts {
				part.Free(v.parts[i])
			}
		}
	}
}

// own returns v as this backend's type, or fails and returns nil.
func (b *Backend) own(v expr.Expr) *vector {
	if v, ok := v.(*vector); ok && v != nil && len(v.parts) == len(b.parts) {
		return v
	}
	b.fail(errors.New("a vector belongs to another backend"))
	return nil
}

// span is own, and also checks that n values from at lie within v.
func (b *Backend) span(v backend.Vector, at, n int) *vector {
	own := b.own(v)
	if own != nil {
		b.fail(backend.CheckRange(own, at, n))
	}
	if b.err != nil {
		return nil
	}
	return own
}

// Write implements backend.Backend. Every rank gives the same data, and keeps its share.
func (b *Backend) Write(to backend.Vector, at int, data []float64) {
	v := b.span(to, at, len(data))
	if v == nil {
		return
	}
	b.each(func(i int) {
		if v.split == nil {
			b.parts[i].Write(v.parts[i], at, data)
		} else if start, pieces := v.split.pieces(i, v.W, at, data); pieces != nil {
			b.parts[i].Write(v.parts[i], start, slices.Concat(pieces...))
		}
	})
}

// Read implements backend.Backend. Every rank gets the same data.
func (b *Backend) Read(from backend.Vector, at int, data []float64) error {
	v := b.span(from, at, len(data))
	switch {
	case v == nil:
	case v.split == nil:
		b.err = mpi.Broadcast(b.world, data, b.try(func(i int) error {
			if b.first+i == 0 {
				return b.parts[i].Read(v.parts[i], at, data)
			}
			return b.parts[i].Wait()
		}))
	default:
		clear(data)
		b.err = mpi.Sum(b.world, data, b.try(func(i int) error {
			start, pieces := v.split.pieces(i, v.W, at, data)
			if pieces == nil {
				return b.parts[i].Wait()
			}
			share := slices.Concat(pieces...)
			err := b.parts[i].Read(v.parts[i], start, share)
			for _, piece := range pieces {
				share = share[copy(piece, share):]
			}
			return err
		}))
	}
	return b.err
}
