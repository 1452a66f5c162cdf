// Package svh is singular value homogenisation (Erdmann-Pham, Gibali, Küfer and
// Süss, 2016). With A = U S Vᵀ, a method solves for Ã = A P, where P = V G Vᵀ
// and S G = σ₂ I, and the result is mapped back by x = P x̃.
package svh

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Transform is the change of variables P = rest·I + V diag(gain − rest) Vᵀ.
type Transform struct {
	// Values are the singular values that were found, largest first.
	Values []float64
	Report Report

	a       backend.Matrix
	m, n    int
	vectors blas64.General // Vᵀ: a row for each treated singular value
	gain    []float64
	// rest is the gain of all other directions. It is 0 where they are A's null
	// space, so that every result is the solution of least norm.
	rest float64
}

// Report describes a transform.
type Report struct {
	// Rank is the numerical rank, and Treated the number of singular values made equal.
	Rank    int `json:"rank"`
	Treated int `json:"treated"`
	// The condition numbers leave out the singular values that count as 0.
	ConditionBefore float64 `json:"condition_before"`
	ConditionAfter  float64 `json:"condition_after"`
	// Estimated says that the SVD was partial: the rank and the conditions are then lower bounds.
	Estimated bool     `json:"estimated"`
	Warnings  []string `json:"-"`
}

func (r Report) String() string {
	if r.Estimated {
		return fmt.Sprintf("SVH of the %d largest singular values: condition number at least %.5g before and %.5g after, "+
			"numerical rank at least %d", r.Treated, r.ConditionBefore, r.ConditionAfter, r.Rank)
	}
	return fmt.Sprintf("SVH: condition number %.5g before and %.5g after, numerical rank %d", r.ConditionBefore, r.ConditionAfter, r.Rank)
}

// New finds the transform of a. With rank 0 it takes the full SVD on the host.
// Otherwise it treats that many singular values, from products on be alone.
func New(ctx context.Context, be backend.Backend, a backend.Matrix, rank int) (*Transform, error) {
	t := &Transform{a: a}
	t.m, t.n = a.Dims()
	if err := CheckMemory(be.Info(), t.m, t.n, rank); err != nil {
		return nil, err
	}
	be.Watch(ctx)
	var err error
	if rank == 0 {
		err = t.decompose(ctx, t.denseCopy())
	} else {
		err = t.sketch(ctx, be, rank)
	}
	if err != nil {
		return nil, err
	}
	if err := t.homogenise(rank, be.Info().Epsilon()); err != nil {
		return nil, err
	}
	if t.Report.Estimated {
		err = t.estimateConditions(ctx, be)
	}
	return t, err
}

func (t *Transform) denseCopy() *mat.Dense {
	dense := mat.NewDense(t.m, t.n, nil)
	var index []int32
	var value []float64
	for i := range t.m {
		index, value = t.a.AppendRow(i, index[:0], value[:0])
		for k, j := range index {
			dense.Set(i, int(j), value[k])
		}
	}
	return dense
}

// decompose takes the singular values and the right singular vectors of dense.
func (t *Transform) decompose(ctx context.Context, dense *mat.Dense) error {
	var svd mat.SVD
	converged := false
	if err := Interruptible(ctx, func() { converged = svd.Factorize(dense, mat.SVDThinV) }); err != nil {
		return err
	}
	if !converged {
		return errors.New("the SVD did not converge; scale the matrix, or give --rank")
	}
	var v mat.Dense
	svd.VTo(&v)
	t.Values, t.vectors = svd.Values(nil), mat.DenseCopyOf(v.T()).RawMatrix()
	// Rounding must not give weight to an unknown that no row has.
	for j := range t.n {
		if mat.Norm(dense.ColView(j), math.Inf(1)) == 0 {
			for k := range t.Values {
				t.vectors.Data[k*t.vectors.Stride+j] = 0
			}
		}
	}
	return nil
}

// Interruptible runs work, which cannot be stopped, and returns early if ctx ends.
// What work writes to must not be used after an error.
func Interruptible(ctx context.Context, work func()) error {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// homogenise chooses the gains. Untreated values are scaled together so that the
// largest of them meets the treated ones; raising none would leave the condition as it was.
func (t *Transform) homogenise(limit int, epsilon float64) error {
	s := t.Values
	if !(s[0] > 0) || math.IsInf(s[0], 0) {
		return fmt.Errorf("the matrix's largest singular value is %g, so there is nothing to homogenise; check the matrix", s[0])
	}
	threshold := s[0] * max(float64(max(t.m, t.n))*0x1p-52, 8*epsilon)
	rank := len(s)
	if i := slices.IndexFunc(s, func(v float64) bool { return v <= threshold }); i >= 0 {
		rank = i
	}
	r := Report{Rank: rank, Treated: rank, ConditionBefore: s[0] / s[rank-1], ConditionAfter: 1}
	level := s[min(1, rank-1)]
	if limit > 0 && limit < rank {
		r.Treated, t.rest = limit, level/s[limit]
		r.ConditionAfter, r.Estimated = s[limit]/s[rank-1], rank == len(s) && rank < min(t.m, t.n)
	}
	if r.ConditionBefore*epsilon > 1e-3 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("at a condition number of %.2g, "+
			"rounding alone can change the solution by %.1g of its size", r.ConditionBefore, r.ConditionBefore*epsilon))
	}
	t.Report, t.vectors.Rows = r, r.Treated
	for _, value := range s[:r.Treated] {
		t.gain = append(t.gain, level/value)
	}
	return nil
}

// Complete reports whether every singular value above 0 is treated.
func (t *Transform) Complete() bool { return t.rest == 0 }

// Apply returns P x, the original unknowns for the homogenised ones x.
func (t *Transform) Apply(x []float64) []float64 { return t.scale(x, t.rest, t.gain) }

// Invert returns the homogenised unknowns for the original ones x. What lies in A's null space stays as it is.
func (t *Transform) Invert(x []float64) []float64 {
	inverse := make([]float64, len(t.gain))
	for k, g := range t.gain {
		inverse[k] = 1 / g
	}
	if t.Complete() {
		return t.scale(x, 1, inverse)
	}
	return t.scale(x, 1/t.rest, inverse)
}

// scale returns x with its parts along the singular vectors times gain, and the others times rest.
func (t *Transform) scale(x []float64, rest float64, gain []float64) []float64 {
	vector := func(v []float64) blas64.Vector { return blas64.Vector{N: len(v), Inc: 1, Data: v} }
	parts, out := make([]float64, len(gain)), slices.Clone(x)
	blas64.Gemv(blas.NoTrans, 1, t.vectors, vector(x), 0, vector(parts))
	for k, g := range gain {
		parts[k] *= g - rest
	}
	blas64.Gemv(blas.Trans, 1, t.vectors, vector(parts), rest, vector(out))
	return out
}

// Dense returns Ã with all its entries. Rows that are empty in A stay exactly so.
func (t *Transform) Dense(ctx context.Context) (*sparse.CSR, error) {
	out := &sparse.CSR{Rows: t.m, Cols: t.n, Start: make([]int64, t.m+1), Value: make([]float64, t.m*t.n), Index: make([]int32, t.m*t.n)}
	byColumn := mat.DenseCopyOf(mat.NewDense(t.vectors.Rows, t.n, t.vectors.Data[:t.vectors.Rows*t.n]).T())
	parallel.Ranges(t.m, 64, func(_, from, to int) {
		if ctx.Err() == nil {
			t.denseRows(from, to, byColumn, out.Value[from*t.n:to*t.n])
		}
	})
	kept := int64(0)
	for k, v := range out.Value {
		if v != 0 {
			out.Index[kept], out.Value[kept] = int32(k%t.n), v
			kept++
		}
		out.Start[k/t.n+1] = kept
	}
	out.Index, out.Value = out.Index[:kept], out.Value[:kept]
	return out, ctx.Err()
}

// denseRows sets dst to rows [from, to) of rest·A + (A V) diag(gain − rest) Vᵀ.
func (t *Transform) denseRows(from, to int, v *mat.Dense, dst []float64) {
	parts := mat.NewDense(to-from, len(t.gain), nil)
	var index []int32
	var value []float64
	for i := range to - from {
		index, value = t.a.AppendRow(from+i, index[:0], value[:0])
		row := parts.RawRowView(i)
		for k, j := range index {
			dst[i*t.n+int(j)] = t.rest * value[k]
			floats.AddScaled(row, value[k], v.RawRowView(int(j)))
		}
		for k, g := range t.gain {
			row[k] *= g - t.rest
		}
	}
	blas64.Gemm(blas.NoTrans, blas.NoTrans, 1, parts.RawMatrix(), t.vectors, 1, mat.NewDense(to-from, t.n, dst).RawMatrix())
}
