package dose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/svh"
)

// hessian is H = Aᵀ diag(curve) A − Σ u uᵀ + diag(barrier). Conjugate gradients
// solve with it through products on the backend. They are preconditioned by H's
// diagonal at first, and by a Cholesky factor of some recent H from the time
// that they have cost as much as making one.
type hessian struct {
	*products
	curve, barrier []float64
	coupled        [][]float64 // the vectors u

	// entries is the matrix that a factor is made from. outer maps its
	// unknowns to the operator's, if they differ.
	entries selection
	outer   func([]float64) []float64
	price   float64 // of a factor, in steps of conjugate gradients; +Inf for never
	spent   float64 // steps since the last factor
	last    float64 // steps of the last solve
	factor  blas64.Triangular
	fresh   bool // the factor is that of this H
	// scale is 1/√diagonal. The factor is that of the H with a unit diagonal,
	// which changes far less from step to step than H does.
	scale []float64
}

// factorPrice compares the arithmetic of a factor with that of a step.
func factorPrice(a selection, gpu bool, memory int64) float64 {
	n := float64(a.Cols)
	if 8*n*n > float64(memory)/4 {
		return math.Inf(1)
	}
	var entries, pairs float64
	for i := range a.rows {
		index, _ := a.row(i)
		entries, pairs = entries+float64(len(index)), pairs+float64(len(index)*len(index))/2
	}
	if gpu {
		entries /= 8
	}
	return (pairs + n*n*n/12) / (2*entries + n*n + 1e5) / 2
}

func (h *hessian) multiply(dst, x []float64) {
	h.curved(dst, x)
	for _, u := range h.coupled {
		floats.AddScaled(dst, -floats.Dot(u, x), u)
	}
	for j, b := range h.barrier {
		dst[j] += b * x[j]
	}
}

// The most steps of one solve. With a fresh factor, more would only chase rounding.
const (
	maxSteps      = 2000
	maxFreshSteps = 10
)

// cheap reports whether another solve with this H costs little beside a new Newton step.
func (h *hessian) cheap() bool { return h.fresh || h.last <= 4 }

// solve returns about H⁻¹ b. It stops when enough says so of the residual.
func (h *hessian) solve(ctx context.Context, b []float64, enough func(residual []float64) bool) []float64 {
	n := len(b)
	x, residual, product := make([]float64, n), slices.Clone(b), make([]float64, n)
	direction, previous := make([]float64, n), math.Inf(1)
	h.last = 0
	for h.last < maxSteps && !(h.fresh && h.last >= maxFreshSteps) && h.err == nil && ctx.Err() == nil {
		if !h.fresh && h.spent >= h.price {
			h.refactor(ctx)
			h.spent, h.last, h.fresh, previous = 0, 0, true, math.Inf(1)
		}
		z := h.precondition(residual)
		now := floats.Dot(residual, z)
		floats.AddScaledTo(direction, z, now/previous, direction)
		h.multiply(product, direction)
		h.spent, h.last = h.spent+1, h.last+1
		curvature := floats.Dot(direction, product)
		if !(now > 0 && curvature > 0) {
			break
		}
		floats.AddScaled(x, now/curvature, direction)
		floats.AddScaled(residual, -now/curvature, product)
		if previous = now; enough(residual) {
			break
		}
	}
	return x
}

func (h *hessian) rescale(diagonal []float64) {
	h.scale = make([]float64, len(diagonal))
	for j, d := range diagonal {
		if d > 0 {
			h.scale[j] = 1 / math.Sqrt(d)
		}
	}
}

func (h *hessian) precondition(residual []float64) []float64 {
	z := slices.Clone(residual)
	if h.scale == nil {
		return z
	}
	z = h.outer(z)
	floats.Mul(z, h.scale)
	if h.factor.Data != nil {
		v := blas64.Vector{N: len(z), Inc: 1, Data: z}
		blas64.Trsv(blas.Trans, h.factor, v)
		blas64.Trsv(blas.NoTrans, h.factor, v)
	}
	floats.Mul(z, h.scale)
	return h.outer(z)
}

// refactor forms H on the host and factors it. A singular H is shifted until it can be.
func (h *hessian) refactor(ctx context.Context) {
	n := h.entries.Cols
	data := h.factor.Data
	if h.factor.Data = nil; data == nil {
		data = make([]float64, n*n)
	}
	diagonal := h.form(ctx, data)
	for shift := 1e-14; shift < 1 && ctx.Err() == nil; shift *= 100 {
		for j := range n { // the lower triangle keeps H
			data[j*n+j] = diagonal[j] + shift
			for k := j + 1; k < n; k++ {
				data[j*n+k] = data[k*n+j]
			}
		}
		var factor blas64.Triangular
		var ok bool
		err := svh.Interruptible(ctx, func() {
			factor, ok = lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: data})
		})
		if err == nil && ok {
			h.factor = factor
			return
		}
	}
}

// form sets scale, and the lower triangle of data to the scaled H. It returns the diagonal of that.
func (h *hessian) form(ctx context.Context, data []float64) []float64 {
	n := h.entries.Cols
	clear(data)
	// A band of H's rows stays in the cache while all the voxels add to it.
	parallel.Ranges(n, max(8, min(n/4, 1<<17/n)), func(_, from, to int) {
		for i := 0; i < len(h.curve) && (i%1024 != 0 || ctx.Err() == nil); i++ {
			index, value := h.entries.row(i)
			if len(index) > 0 && int(index[0]) < to && int(index[len(index)-1]) >= from && h.curve[i] != 0 {
				addOuter(data, n, from, to, index, value, h.curve[i])
			}
		}
	})
	diagonal := make([]float64, n)
	for j := range n {
		if h.barrier != nil {
			data[j*n+j] += h.barrier[j]
		}
		diagonal[j] = data[j*n+j]
	}
	h.rescale(diagonal)
	for _, u := range h.coupled {
		u = h.outer(u)
		for j, v := range u {
			floats.AddScaled(data[j*n:][:j+1], -v, u[:j+1])
		}
	}
	for j, s := range h.scale {
		row := data[j*n:][:j+1]
		floats.Scale(s, row)
		floats.Mul(row, h.scale[:j+1])
		diagonal[j] = row[j]
	}
	return diagonal
}

// addOuter adds weight·a aᵀ, for a sparse a, to rows [from, to) of the lower triangle.
func addOuter(data []float64, n, from, to int, index []int32, value []float64, weight float64) {
	k, _ := slices.BinarySearch(index, int32(from))
	for ; k < len(index) && int(index[k]) < to; k++ {
		row, factor, values := data[int(index[k])*n:][:n], weight*value[k], value[:k+1]
		if int(index[k]-index[0]) == k { // no gaps
			floats.AddScaled(row[index[0]:][:k+1], factor, values)
			continue
		}
		for l, j := range index[:len(values)] {
			row[j] += factor * values[l]
		}
	}
}
