package backend

import "fmt"

// Sequential is what a Backend offers for steps that must follow one another.
// A backend spread over several devices lacks it.
type Sequential interface {
	// NewSweeper prepares row-by-row steps on m, in the given order of its rows.
	NewSweeper(m Matrix, order []int) (Sweeper, error)
	// NewBand prepares solves with a banded factorisation.
	NewBand(f BandFactor) (Band, error)
}

// Sweeper visits a matrix's rows in turn. Rows that share no column run in
// parallel, with the result of the sequential order. Its vectors all come from
// NewVector, have one width, and are in the matrix's own order.
type Sweeper interface {
	// Add does x += weight_i · (clip(a_i·x, lo_i, hi_i) − a_i·x) · mask∘a_i for
	// each row i. For equations, lo and hi are both b. A nil mask is 1.
	Add(x, lo, hi, weight, mask Vector)
	// Multiply does x_j *= (b_i / a_i·x)^(weight_i · a_ij) for each row i, with all
	// of these at least 0. It passes over a row whose a_i·x or weight is 0.
	Multiply(x, b, weight Vector)
	Close()
}

// BandFactor is L D Lᵀ, with L unit lower triangular and banded.
type BandFactor struct {
	Width   int       // L's diagonals below the main one
	Lower   []float64 // L(i, i−1−k) at i*Width+k
	Inverse []float64 // 1/D_i, or 0 to drop row i
}

// Band solves with a BandFactor.
type Band interface {
	// Solve replaces v by L⁻ᵀ D⁻¹ L⁻¹ v.
	Solve(v Vector)
	Close()
}

// CheckSweep refuses an operand of a sweep or a solve that lacks n elements or x's width.
func CheckSweep(v Vector, n int, x Vector) error {
	if v.Len() != n || v.Width() != x.Width() {
		return fmt.Errorf("a sequential step needs a vector of %d x %d, and was given one of %d x %d", n, x.Width(), v.Len(), v.Width())
	}
	return nil
}
