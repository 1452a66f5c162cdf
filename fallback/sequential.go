package fallback

import (
	"math"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/band"
	"github.com/gpurecon/gpurecon/internal/compute/levels"
)

// sweeper is a matrix sorted into levels.
type sweeper[T real] struct {
	b          *goBackend[T]
	rows, cols int
	pieces     []*levels.Piece[T]
	bytes      int64
	factors    [][]T // scratch, for each worker
}

func (b *goBackend[T]) NewSweeper(m backend.Matrix, order []int) (backend.Sweeper, error) {
	if err := b.Stopped(); err != nil {
		return nil, err
	}
	s := &sweeper[T]{b: b, factors: make([][]T, parallel.Workers())}
	s.rows, s.cols = m.Dims()
	b.closers[s] = true
	// A piece is short enough for a cancellation between stages to be prompt.
	limits := levels.Limits{Entries: 1 << 20, WideRows: 2, WideEntries: 1 << 15}
	err := levels.Build(b.Context(), m, order, limits, func(p *levels.Piece[T]) error {
		bytes := int64(8*len(p.Row) + (4+int(unsafe.Sizeof(T(0))))*len(p.Index))
		if err := b.Reserve(bytes); err != nil {
			return err
		}
		s.pieces, s.bytes = append(s.pieces, p), s.bytes+bytes
		return nil
	})
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *sweeper[T]) Close() {
	s.b.Release(s.bytes)
	s.pieces, s.bytes = nil, 0
	delete(s.b.closers, s)
}

// operand returns a vector's numbers, if it has the given length and x's width.
func (s *sweeper[T]) operand(v backend.Vector, n int, x backend.Vector) []T {
	data := s.b.data(v)
	if s.b.Err() == nil {
		s.b.Failed(backend.CheckSweep(v, n, x))
	}
	return data
}

// sweep calls step for each row, with the position of its first slice in a vector over the rows.
func (s *sweeper[T]) sweep(width int, step func(worker, at int, index []int32, value []T)) {
	var p *levels.Piece[T]
	var first int
	rows := func(worker, from, to int) {
		for k := first + from; k < first+to; k++ {
			begin, end := p.Start[k], p.Start[k+1]
			step(worker, int(p.Row[k])*width, p.Index[begin:end], p.Value[begin:end])
		}
	}
	for _, p = range s.pieces {
		for _, stage := range p.Stages {
			if s.b.Stopped() != nil {
				return
			}
			first = stage.From
			if n := stage.To - first; stage.Parallel {
				parallel.Ranges(n, (n+parallel.Workers()-1)/parallel.Workers(), rows)
			} else {
				rows(0, 0, n)
			}
		}
	}
}

// dots sets each of sums to a row's product with that slice of x.
func dots[T real](sums, x []T, index []int32, value []T) {
	value = value[:len(index)]
	if len(sums) == 1 {
		var even, odd T
		k := 1
		for ; k < len(index); k += 2 {
			even += value[k-1] * x[index[k-1]]
			odd += value[k] * x[index[k]]
		}
		if k == len(index) {
			even += value[k-1] * x[index[k-1]]
		}
		sums[0] = even + odd
		return
	}
	clear(sums)
	for k, j := range index {
		for slice, v := range x[int(j)*len(sums):][:len(sums)] {
			sums[slice] += value[k] * v
		}
	}
}

func (s *sweeper[T]) Add(xv, lov, hiv, weightv, maskv backend.Vector) {
	x, lo, hi, weight := s.operand(xv, s.cols, xv), s.operand(lov, s.rows, xv), s.operand(hiv, s.rows, xv), s.operand(weightv, s.rows, xv)
	var mask []T
	if maskv != nil {
		mask = s.operand(maskv, s.cols, xv)
	}
	if s.b.Stopped() != nil {
		return
	}
	w := xv.Width()
	s.sweep(w, func(_, at int, index []int32, value []T) {
		var room [backend.MaxWidth]T
		steps := room[:w]
		dots(steps, x, index, value)
		for slice, sum := range steps {
			steps[slice] = weight[at+slice] * (min(max(sum, lo[at+slice]), hi[at+slice]) - sum)
		}
		addRow(x, mask, steps, index, value)
	})
}

func addRow[T real](x, mask, steps []T, index []int32, value []T) {
	value = value[:len(index)]
	if step := steps[0]; len(steps) == 1 && mask == nil {
		for k, j := range index {
			x[j] += step * value[k]
		}
		return
	}
	for k, j := range index {
		at := int(j) * len(steps)
		cell := x[at:][:len(steps)]
		for slice, step := range steps {
			if mask != nil {
				step *= mask[at+slice]
			}
			cell[slice] += step * value[k]
		}
	}
}

func (s *sweeper[T]) Multiply(xv, bv, weightv backend.Vector) {
	x, b, weight := s.operand(xv, s.cols, xv), s.operand(bv, s.rows, xv), s.operand(weightv, s.rows, xv)
	if s.b.Stopped() != nil {
		return
	}
	w := xv.Width()
	s.sweep(w, func(worker, at int, index []int32, value []T) {
		var room [backend.MaxWidth]T
		logs := room[:w]
		dots(logs, x, index, value)
		for slice, sum := range logs {
			if sum > 0 {
				const limit = 1e25 // keeps the ratio and its logarithm finite
				logs[slice] = weight[at+slice] * T(max(math.Log(min(float64(b[at+slice])/float64(sum), limit)), -limit))
			}
		}
		s.factors[worker] = s.multiplyRow(x, logs, index, value, s.factors[worker])
	})
}

// multiplyRow does x_j *= exp(log · a_j) for each slice's log. It returns the scratch space, which may have grown.
func (s *sweeper[T]) multiplyRow(x, logs []T, index []int32, value, factors []T) []T {
	w, n := len(logs), len(value)
	normal := 0x1p-126
	if unsafe.Sizeof(T(0)) == 8 {
		normal = 0x1p-1022
	}
	smallest := T(normal)
	if len(factors) < n {
		factors = make([]T, 2*n)
	}
	for slice, log := range logs {
		if log == 0 {
			continue
		}
		for k, a := range value {
			factors[k] = log * a
		}
		s.b.loops.unary[expr.OpExp](factors[:n], factors[:n])
		for k, j := range index {
			// Denormals would slow every later sum.
			at := int(j)*w + slice
			if x[at] *= factors[k]; x[at] < smallest {
				x[at] = 0
			}
		}
	}
	return factors
}

// bandSolver works in double precision, whatever the backend's.
type bandSolver[T real] struct {
	b       *goBackend[T]
	factor  backend.BandFactor
	scratch []float64
	bytes   int64
}

func (b *goBackend[T]) NewBand(f backend.BandFactor) (backend.Band, error) {
	bytes := 8 * int64(len(f.Lower)+len(f.Inverse))
	if err := b.Reserve(bytes); err != nil {
		return nil, err
	}
	s := &bandSolver[T]{b, f, make([]float64, len(f.Inverse)), bytes}
	b.closers[s] = true
	return s, nil
}

func (s *bandSolver[T]) Solve(v backend.Vector) {
	if data := s.b.data(v); s.b.Stopped() == nil && !s.b.Failed(backend.CheckSweep(v, len(s.factor.Inverse), v)) {
		band.Solve(s.factor, data, v.Width(), s.scratch)
	}
}

func (s *bandSolver[T]) Close() {
	s.b.Release(s.bytes)
	s.bytes = 0
	delete(s.b.closers, s)
}
