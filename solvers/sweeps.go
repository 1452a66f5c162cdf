package solvers

import (
	"math/bits"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// sweeps holds the matrix once more, for the row-by-row methods. It does not depend on masks.
type sweeps struct {
	rows, columns backend.Sweeper
	largest       []float64 // each row's largest entry
}

func (w *sweeps) close() {
	if w == nil {
		return
	}
	for _, sweeper := range []backend.Sweeper{w.rows, w.columns} {
		if sweeper != nil {
			sweeper.Close()
		}
	}
}

func (s *solver) prepareSweeps() {
	if s.sweeps != nil && s.sweeps.rows != nil {
		return
	}
	s.sweeps = &sweeps{largest: []float64{0}}
	if s.dry != nil {
		s.dry.charge(s.copyBytes(), 0)
		return
	}
	s.sweeps.rows = s.newSweeper(s.sys.Matrix, s.surveyRows())
}

func (s *solver) prepareColumnSweeps() {
	if s.dry != nil {
		bytes := s.copyBytes()
		s.dry.charge(bytes, bytes)
	}
	if s.sweeps.columns != nil || !s.computing() {
		return
	}
	order := natural(s.n)
	if s.set.Order != "natural" {
		// Neighbouring cells have nearly the same column, and no regular stride avoids them on every grid.
		order = s.random().Perm(s.n)
	}
	if s.info.Double {
		s.sweeps.columns = s.newSweeper(transpose[float64](s), order)
	} else {
		s.sweeps.columns = s.newSweeper(transpose[float32](s), order)
	}
}

func (s *solver) newSweeper(m backend.Matrix, order []int) backend.Sweeper {
	if !s.ok() {
		return nil
	}
	sweeper, err := s.be.(backend.Sequential).NewSweeper(m, order)
	s.fail(err)
	if err != nil {
		return nil
	}
	return sweeper
}

// copyBytes estimates the size of a plain sparse copy of the matrix, from a sample of its rows.
func (s *solver) copyBytes() int64 {
	var index []int32
	var value []float64
	random, samples, entries := s.random(), min(s.m, 2048), 0
	for range samples {
		index, value = s.sys.Matrix.AppendRow(random.IntN(s.m), index[:0], value[:0])
		entries += len(index)
	}
	return int64(float64(s.m) * (8 + float64(entries)/float64(samples)*float64(4+s.info.RealBytes())))
}

// surveyRows notes each row's largest entry, and returns the order of a sweep. A view's neighbouring rays
// overlap, and in natural order form one chain. So in the other orders each ray takes the first
// colour that no earlier ray which it overlaps has, and the view is swept colour by colour.
func (s *solver) surveyRows() []int {
	interleave := s.scan() && s.set.Order != "natural"
	parts := s.views
	if !interleave {
		parts = nil
		for at := 0; at < s.m; at += 1024 {
			parts = append(parts, span{at, min(at+1024, s.m)})
		}
	}
	largest, colour := make([]float64, s.m), make([]uint8, s.m)
	taken := make([][]uint64, parallel.Workers()) // the colours that each column has seen
	parallel.For(len(parts), func(worker, part int) {
		if interleave {
			taken[worker] = slices.Grow(taken[worker][:0], s.n)[:s.n]
			clear(taken[worker])
		}
		var index []int32
		var value []float64
		for i := parts[part].from; i < parts[part].to && s.ctx.Err() == nil; i++ {
			index, value = s.sys.Matrix.AppendRow(i, index[:0], value[:0])
			if len(index) > 0 {
				largest[i] = slices.Max(value)
			}
			if interleave {
				colour[i] = takeColour(taken[worker], index)
			}
		}
	})
	s.sweeps.largest = largest
	if !interleave {
		return s.ordered(s.m)
	}
	order := make([]int, 0, s.m)
	for _, v := range s.ordered(len(s.views)) {
		from := len(order)
		for i := s.views[v].from; i < s.views[v].to; i++ {
			order = append(order, i)
		}
		slices.SortStableFunc(order[from:], func(i, j int) int { return int(colour[i]) - int(colour[j]) })
	}
	return order
}

// takeColour returns the first colour that none of the columns has, and gives it to them.
// Past 64 colours rows go uncoloured, which costs only speed.
func takeColour(taken []uint64, columns []int32) uint8 {
	var seen uint64
	for _, j := range columns {
		seen |= taken[j]
	}
	colour := bits.TrailingZeros64(^seen)
	for _, j := range columns {
		taken[j] |= 1 << colour
	}
	return uint8(colour)
}

// transposed holds a matrix's columns as rows.
type transposed[T float32 | float64] struct {
	cols  int
	start []int64
	index []int32
	value []T
}

func transpose[T float32 | float64](s *solver) *transposed[T] {
	t := &transposed[T]{cols: s.m, start: make([]int64, s.n+1)}
	s.eachRow(func(_ int, index []int32, _ []float64) {
		for _, j := range index {
			t.start[j+1]++
		}
	})
	for j := range s.n {
		t.start[j+1] += t.start[j]
	}
	t.index, t.value = make([]int32, t.start[s.n]), make([]T, t.start[s.n])
	next := slices.Clone(t.start)
	s.eachRow(func(i int, index []int32, value []float64) {
		for k, j := range index {
			t.index[next[j]], t.value[next[j]] = int32(i), T(value[k])
			next[j]++
		}
	})
	return t
}

func (s *solver) eachRow(visit func(i int, index []int32, value []float64)) {
	var index []int32
	var value []float64
	for i := 0; i < s.m && s.ok(); i++ {
		index, value = s.sys.Matrix.AppendRow(i, index[:0], value[:0])
		visit(i, index, value)
	}
}

func (t *transposed[T]) Dims() (rows, cols int) { return len(t.start) - 1, t.cols }

func (t *transposed[T]) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	for _, v := range t.value[t.start[i]:t.start[i+1]] {
		value = append(value, float64(v))
	}
	return append(index, t.index[t.start[i]:t.start[i+1]]...), value
}
