package matrixfree

import (
	"reflect"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// Scratch is the two vectors in which products are summed before their
// formulas run. A backend's matrix-free operators share one.
type Scratch struct {
	sums  [2]backend.Vector // over the columns and over the rows
	Users int               // open operators
}

// Product runs assignments in which expr.Product stands for what add adds to a
// zeroed vector of the given shape. A cancelled backend drops the assignments.
// add may call other operators with AddTo(sum), which then need no vector of their own.
func (s *Scratch) Product(be backend.Backend, o backend.Options, forward bool, shape expr.Shape, assigns []expr.Assign,
	add func(sum backend.Vector)) error {
	if _, err := expr.Compile(assigns, shape); err != nil {
		return err
	}
	sum := &s.sums[0]
	if forward {
		sum = &s.sums[1]
	}
	switch {
	case o.InPlace && len(assigns) == 1 && assigns[0].Value == expr.Product:
		be.Map(expr.Set(assigns[0].To, expr.Zero))
		fallthrough
	case isAddTo(assigns) && (o.InPlace || assigns[0].To == *sum):
		add(assigns[0].To)
		return nil
	case *sum == nil || (*sum).Len() != shape.N || (*sum).Width() != shape.W:
		be.Free(*sum)
		*sum = be.NewVector(shape.N, shape.W)
	default:
		be.Map(expr.Set(*sum, expr.Zero))
	}
	add(*sum)
	be.Map(expr.Replace(assigns, func(e expr.Expr) expr.Expr {
		if e == expr.Product {
			return *sum
		}
		return e
	})...)
	return nil
}

// AddTo returns the assignment that adds a product to v.
func AddTo(v backend.Vector) expr.Assign { return expr.Set(v, expr.Add(v, expr.Product)) }

// isAddTo reports whether the assignments are those of AddTo.
func isAddTo(assigns []expr.Assign) bool {
	if len(assigns) != 1 {
		return false
	}
	const target, other = expr.Const(0x1p-900), expr.Zero
	form := expr.Replace(assigns, func(e expr.Expr) expr.Expr {
		switch e {
		case expr.Product:
			return e
		case assigns[0].To:
			return target
		}
		return other
	})
	return reflect.DeepEqual(form[0].Value, expr.Add(target, expr.Product))
}

// Leave ends one operator's use, and frees the vectors after the last.
func (s *Scratch) Leave(be backend.Backend) {
	if s.Users--; s.Users == 0 {
		be.Free(s.sums[:]...)
		s.sums = [2]backend.Vector{}
	}
}
