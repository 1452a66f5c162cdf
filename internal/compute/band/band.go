// Package band factors the Gram matrix G = A Aᵀ of a block of rows, which is banded
// where only nearby rows overlap, as in one view of a scan.
//
// The pseudo-inverse of a singular G comes in two parts, neither of which has to
// decide which rows are the dependent ones. The data are projected onto G's range,
// once. Residuals then lie in the range too, where a solve with a slightly raised
// diagonal gives the same Aᵀu as the pseudo-inverse does.
package band

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Width returns how far apart two rows of a can be and still share a column.
func Width(a backend.Matrix) int {
	rows, cols := a.Dims()
	first := make([]int32, cols) // the first row in each column, from 1
	var index []int32
	var value []float64
	width := 0
	for i := range rows {
		index, value = a.AppendRow(i, index[:0], value[:0])
		for _, j := range index {
			if first[j] == 0 {
				first[j] = int32(i + 1)
			}
			width = max(width, i+1-int(first[j]))
		}
	}
	return width
}

// Gram is A Aᵀ.
type Gram struct {
	ctx      context.Context
	width    int
	diagonal []float64
	lower    []float64 // G(i, i−1−k) at i*width+k
}

// NewGram multiplies a by its transpose. width is at least Width(a).
// Once ctx has ended, this and the Gram's methods return early, with results of no use.
func NewGram(ctx context.Context, a backend.Matrix, width int) *Gram {
	rows, cols := a.Dims()
	g := &Gram{ctx, width, make([]float64, rows), make([]float64, rows*width)}
	// Each column's entries so far form a list, from the latest back. Entry 0 ends them all.
	type entry struct {
		row, earlier int
		value        float64
	}
	entries, latest := []entry{{}}, make([]int, cols)
	var index []int32
	var value []float64
	for i := 0; i < rows && ctx.Err() == nil; i++ {
		index, value = a.AppendRow(i, index[:0], value[:0])
		for k, j := range index {
			g.diagonal[i] += value[k] * value[k]
			for e := latest[j]; e != 0; e = entries[e].earlier {
				g.lower[i*width+i-1-entries[e].row] += value[k] * entries[e].value
			}
			entries = append(entries, entry{i, latest[j], value[k]})
			latest[j] = len(entries) - 1
		}
	}
	return g
}

// Largest returns the largest squared norm of a row.
func (g *Gram) Largest() float64 { return slices.Max(g.diagonal) }

// Drop empties the rows whose squared norm is under least.
func (g *Gram) Drop(least float64) {
	for i, d := range g.diagonal {
		if d >= least {
			continue
		}
		g.diagonal[i] = 0
		clear(g.lower[i*g.width:][:g.width])
		for k := range min(g.width, len(g.diagonal)-1-i) {
			g.lower[(i+1+k)*g.width+k] = 0
		}
	}
}

// rounding is the relative error of a factorisation.
func (g *Gram) rounding() float64 { return math.Sqrt(float64(g.width+2)) * 0x1p-52 }

// Factor factors G with each diagonal entry d raised to (1 + relative) d + absolute, and
// at least clear of rounding. Empty rows are dropped.
func (g *Gram) Factor(relative, absolute float64) backend.BandFactor {
	w, rows := g.width, len(g.diagonal)
	f := backend.BandFactor{Width: w, Lower: make([]float64, rows*w), Inverse: make([]float64, rows)}
	scaled := make([]float64, w) // row i of L D
	for i, d := range g.diagonal {
		if d == 0 || g.ctx.Err() != nil {
			continue
		}
		raise := max(relative*d+absolute, 16*g.rounding()*d)
		pivot := d + raise
		reach := min(w, i)
		for k := reach - 1; k >= 0; k-- {
			j := i - 1 - k
			sum := g.lower[i*w+k]
			above := f.Lower[j*w:]
			for p, s := range scaled[k+1 : reach] {
				sum -= s * above[p]
			}
			scaled[k] = sum
			f.Lower[i*w+k] = sum * f.Inverse[j]
			pivot -= sum * f.Lower[i*w+k]
		}
		f.Inverse[i] = 1 / max(pivot, raise)
	}
	return f
}

// Solve replaces v by L⁻ᵀ D⁻¹ L⁻¹ v, where v holds so many interleaved slices.
func Solve[T float32 | float64](f backend.BandFactor, v []T, slices int, scratch []float64) {
	w, rows := f.Width, len(f.Inverse)
	u := scratch[:rows]
	for s := range slices {
		for i := range rows {
			sum := float64(v[i*slices+s])
			for k, l := range f.Lower[i*w:][:min(w, i)] {
				sum -= l * u[i-1-k]
			}
			u[i] = sum
		}
		for i, inverse := range f.Inverse {
			u[i] *= inverse
		}
		for i := rows - 1; i >= 0; i-- {
			for k, l := range f.Lower[i*w:][:min(w, i)] {
				u[i-1-k] -= l * u[i]
			}
			v[i*slices+s] = T(u[i])
		}
	}
}

// Range projects onto the range of a Gram matrix.
type Range struct {
	shift  float64
	factor backend.BandFactor
}

// Range returns the projection that counts eigenvalues under about cutoff times
// the largest diagonal entry as 0. It is nil if there are none, empty rows apart.
func (g *Gram) Range(cutoff float64) *Range {
	shift := max(cutoff, 1024*g.rounding()) * g.Largest()
	r := &Range{shift, g.Factor(0, shift)}
	random := rand.New(rand.NewPCG(1, 2))
	probe := make([]float64, len(g.diagonal))
	for i := range probe {
		probe[i] = random.NormFloat64()
	}
	if slices.ContainsFunc(r.outside(probe), func(v float64) bool { return math.Abs(v) > 1e-13 }) {
		return r
	}
	return nil
}

// outside returns v's part in the null space. Q = shift (G + shift)⁻¹ has eigenvalues near 1 there and
// near 0 elsewhere, and the polynomial 35Q⁴ − 84Q⁵ + 70Q⁶ − 20Q⁷ takes either's error to its fourth power.
func (r *Range) outside(v []float64) []float64 {
	sum, scratch := make([]float64, len(v)), make([]float64, len(v))
	for _, c := range []float64{-20, 70, -84, 35, 0, 0, 0} {
		for i := range sum {
			sum[i] = (sum[i] + c*v[i]) * r.shift
		}
		Solve(r.factor, sum, 1, scratch)
	}
	return sum
}

// Project replaces each of the interleaved slices in v by its part in the range.
func (r *Range) Project(v []float64, slices int) {
	one := make([]float64, len(v)/slices)
	for s := range slices {
		for i := range one {
			one[i] = v[i*slices+s]
		}
		for i, off := range r.outside(one) {
			v[i*slices+s] -= off
		}
	}
}
