// Package backend is the contract between the solvers and the processors that
// run them. A backend offers vectors, element-wise formulas, reductions and
// matrix products. It knows no method.
//
// Computing calls are queued and return no error. The first failure sticks:
// later calls do nothing, and Read and Wait return it. A backend serves one
// goroutine at a time.
package backend

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// Vector is a batch of slices, interleaved: slice s of element i is at
// i*Width()+s. The width is 1, 2, 4, 8 or MaxWidth.
type Vector = expr.Vector

// MaxWidth is the most slices in a batch.
const MaxWidth = 16

// Backend is one processor, or several that act as one.
type Backend interface {
	Info() Info

	// NewVector returns zeros. Vectors over a matrix's columns come from here, in
	// the columns' own order, and so do scalars, which have length 1.
	NewVector(n, width int) Vector
	// Free releases vectors. Nil ones are passed over.
	Free(vectors ...Vector)
	// Write copies data into v, and Read copies out of it, from the interleaved
	// position at onwards. Read waits for the queued work.
	Write(v Vector, at int, data []float64)
	Read(v Vector, at int, data []float64) error

	// Map runs element-wise assignments in one pass.
	Map(assigns ...expr.Assign)
	// Reduce folds a formula over its elements, slice by slice and in a tree,
	// into the scalars to. The result stays on the backend, where formulas can use it.
	Reduce(to Vector, how Fold, e expr.Expr)

	// NewOperator prepares products with the given rows of m, in that order. Nil
	// means every row. A method in blocks has one operator a block.
	NewOperator(m Matrix, rows []int, o Options) (Operator, error)

	// Watch makes the backend drop work once ctx is done: set-up returns ctx's
	// error, a product in progress assigns nothing, and later computing calls do
	// nothing. Read still returns what the vectors hold.
	Watch(ctx context.Context)
	// Wait returns when the queued work has finished.
	Wait() error
	// Close releases everything that the backend made.
	Close()
}

// Info describes a backend.
type Info struct {
	Backend string // "opencl" or "go"
	Device  string
	Layout  string // "cpu" or "gpu"
	Double  bool
	Wide    bool  // the processor takes 16 single-precision numbers at once
	GPU     bool  // the memory is not the host's
	Memory  int64 // bytes that the backend may use
	// MaxBuffer is the most bytes in one buffer, or 0 if there is no such limit.
	MaxBuffer int64
	Used      int64 // bytes in use now
	Peak      int64 // the most bytes in use so far
}

// Precision returns "single" or "double".
func (i Info) Precision() string {
	if i.Double {
		return "double"
	}
	return "single"
}

// Epsilon returns the gap between 1 and the next number.
func (i Info) Epsilon() float64 {
	if i.Double {
		return 0x1p-52
	}
	return 0x1p-23
}

// RealBytes returns the size of one number.
func (i Info) RealBytes() int {
	if i.Double {
		return 8
	}
	return 4
}

// Fold is a kind of reduction. A NaN among the elements gives NaN.
type Fold int

// The reductions. The least element is −FoldMax(−e).
const (
	FoldSum Fold = iota
	FoldMax
)

// Options say how an operator will be used.
type Options struct {
	Width      int  // the widest batch that products will get; 0 is 1
	MatrixFree bool // compute the entries during each product; only a scan's matrix can
	Plain      bool // use no symmetries
	// InPlace lets a matrix-free product that is only stored or added sum straight into its target, which saves
	// a vector. The target must not be the product's input, and a cancelled backend may leave a part of the sums in it.
	InPlace bool
}

// Operator is a block of rows, ready for products. It is opaque: stored,
// symmetric, matrix-free or spread over devices. Back is Forward's exact adjoint.
// The vector of a product must be finite, since layouts pad with zero weights.
type Operator interface {
	// NewRows returns zeros, one element for each of the operator's rows. Only
	// such vectors, and scalars, may meet in a formula over the rows.
	NewRows(width int) Vector
	// Forward runs assignments over the rows, with expr.Product standing for A x.
	// The targets have the width of x.
	Forward(of Entries, x Vector, assigns ...expr.Assign)
	// Back runs assignments over the columns, with expr.Product standing for Aᵀ y.
	Back(of Entries, y Vector, assigns ...expr.Assign)
	Stats() Stats
	Close()
}

// Entries says what a product does to each entry first. Applied to ones, the
// forms give the sums, norms and counts that methods take their weights from.
type Entries int

// The forms of an entry a.
const (
	Plain    Entries = iota // a
	Absolute                // |a|
	Squared                 // a²
	Pattern                 // 1 where a ≠ 0
)

// Of returns the entry a in this form.
func (e Entries) Of(a float64) float64 {
	switch {
	case e == Absolute && a < 0:
		return -a
	case e == Squared:
		return a * a
	case e == Pattern && a != 0:
		return 1
	}
	return a
}

// Stats describes an operator.
type Stats struct {
	Rows, Cols int
	Entries    int64 // non-zeros of the block; an estimate where they are not stored
	Bytes      int64 // memory that the operator holds
	Traffic    int64 // bytes of it that a forward and a back product read
	Symmetries int   // rays that each stored ray stands for, at most
	Negative   bool  // some entry is below zero
}
