package solvers_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// without returns a with the masked rows and columns emptied.
func without(a *sparse.CSR, rays, cells []float64) *sparse.CSR {
	dense := mat.DenseCopyOf(a)
	dense.Apply(func(i, j int, v float64) float64 { return v * rays[i] * cells[j] }, dense)
	return toSparse(dense)
}

func everyButEach(n, step int) []float64 {
	mask := make([]float64, n)
	for i := range mask {
		mask[i] = float64(min(i%step, 1))
	}
	return mask
}

func TestMasksAreAsIfTheRowsAndColumnsWereEmpty(t *testing.T) {
	a, data := readMatrix(t, testenv.Data(t, "fan/A.mtx")), readVector(t, testenv.Data(t, "fan/b.mtx"))
	rays := slices.Concat(everyButEach(a.Rows, 5), everyButEach(a.Rows, 7))
	cells := slices.Concat(everyButEach(a.Cols, 4), everyButEach(a.Cols, 9))
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		if m.Name == "tv" || m.Name == "pwls" || m.Name == "remart" { // their steps depend on masked neighbours and entries
			return
		}
		be := goDouble(t)
		set, b := byName(m, slices.Concat(data, data), 2)
		set.Iterations, set.History = 4, true
		if m.Name == "mart" {
			set.Relax = 0.5
		}
		if m.Counts { // or the empty rows' counts of 0 would raise the start
			set.Start = one(0.4)
		}
		var want []float64
		var wantResiduals [][]float64
		floats.Mul(b, rays)
		for k := range 2 {
			rays, cells := rays[k*a.Rows:][:a.Rows], cells[k*a.Cols:][:a.Cols]
			x, result := solve(t, be, bare(without(a, rays, cells)), set, b[k*a.Rows:][:a.Rows])
			want, wantResiduals = append(want, floats.MulTo(x, x, cells)...), append(wantResiduals, result.Residuals)
		}
		for i, keep := range rays {
			if keep == 0 {
				b[i] = math.NaN()
			}
		}
		sys := problem.System{Matrix: a, RayMask: problem.From(rays, a.Rows), VolumeMask: problem.From(cells, a.Cols)}
		x, result := solve(t, be, sys, set, b[:a.Rows])
		if d := distance(x, want[:a.Cols]); d > 1e-9 || !m.Counts && distance(result.Residuals, wantResiduals[0]) > 1e-9 {
			t.Errorf("with the system's masks it is off by %.2g, with residuals %v for %v", d, result.Residuals, wantResiduals[0])
		}

		sys = problem.System{Matrix: a, SliceMasks: true}
		width := min(2, must(solvers.Estimate(be.Info(), sys, set))(t).MaxWidth)
		x, _, err := try(context.Background(), be, sys, set, b[:width*a.Rows], func(b *problem.Batch) {
			b.RayMask, b.VolumeMask = problem.From(rays, a.Rows), problem.From(cells, a.Cols)
		})
		if err != nil || distance(x, want[:len(x)]) > 1e-9 {
			t.Errorf("with the slices' own masks it is off by %.2g: %v", distance(x, want[:len(x)]), err)
		}
	})
}

// Petra's example 2 has many solutions, but only one that is not negative.
func TestReduceLeavesAUniqueSolution(t *testing.T) {
	a := readMatrix(t, testenv.Data(t, "petra/A.mtx"))
	b, truth := readVector(t, testenv.Data(t, "petra/b.mtx")), readVector(t, testenv.Data(t, "petra/x.mtx"))
	for _, method := range []string{"cgls", "cimmino", "art", "block-kaczmarz"} {
		x, _ := solve(t, goDouble(t), bare(a), solvers.Settings{Method: method, Reduce: true, Iterations: 3000, Stop: untilStill}, b)
		if d := distance(x, truth); d > 1e-8 {
			t.Errorf("%s is off by %.2g", method, d)
		}
	}
}
