package split

import (
	"errors"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// Map implements backend.Backend.
func (b *Backend) Map(assigns ...expr.Assign) {
	if b.idle() {
		return
	}
	if s, ok := b.splitOf(expr.Compile(assigns, shape{})); ok {
		b.each(func(i int) {
			if s.holds(i) {
				b.parts[i].Map(onPart(i, assigns, nil)...)
			}
		})
	}
}

// splitOf returns how a formula's elements are shared out: nil if every part
// computes them all. It fails where the formula's vectors disagree on that.
func (b *Backend) splitOf(p *expr.Program, err error) (s *split, ok bool) {
	b.fail(err)
	if b.err != nil {
		return nil, false
	}
	var copied bool
	for _, v := range p.Vectors {
		switch v := b.own(v); {
		case v == nil:
			return nil, false
		case v.split == nil:
			copied = copied || v.N > 1
		case s == nil:
			s = v.split
		case !s.equal(v.split):
			b.fail(errors.New("a formula mixes the rows of two operators"))
		}
	}
	for _, in := range p.Code {
		copied = copied || in.Op == expr.OpStore && p.Vectors[in.B].(*vector).split == nil
	}
	if s != nil && (copied || len(p.Moves) > 0) {
		b.fail(errors.New("a formula over an operator's rows may use only its row vectors and scalars"))
	}
	return s, b.err == nil
}

// onPart returns assigns for the vectors of part i. A product that is not nil takes the place of Product.
func onPart(i int, assigns []expr.Assign, product *vector) []expr.Assign {
	return expr.Replace(assigns, func(e expr.Expr) expr.Expr {
		if v, ok := e.(*vector); ok {
			return v.parts[i]
		} else if product != nil {
			return product.parts[i]
		}
		return e
	})
}

// Reduce implements backend.Backend.
func (b *Backend) Reduce(to backend.Vector, how backend.Fold, e expr.Expr) {
	if b.idle() {
		return
	}
	s, ok := b.splitOf(expr.CompileReduction(to, e))
	if !ok {
		return
	}
	target := b.own(to)
	switch {
	case target == nil:
	case s == nil && target.split == nil:
		b.each(func(i int) { b.reduceOn(i, target, how, e) })
	default:
		b.reduceShares(target, how, e, s)
	}
}

func (b *Backend) reduceOn(i int, to *vector, how backend.Fold, e expr.Expr) {
	local := onPart(i, []expr.Assign{expr.Set(to, e)}, nil)[0]
	b.parts[i].Reduce(local.To, how, local.Value)
}

// reduceShares folds each part's share there, and then the parts' results on
// the host, in the same order on every rank. MPI's own maximum may lose a NaN.
func (b *Backend) reduceShares(to *vector, how backend.Fold, e expr.Expr, s *split) {
	partial, results := b.scratchOf(to.shape), make([]float64, b.total*to.W)
	b.err = mpi.Sum(b.world, results, b.try(func(i int) error {
		result := results[(b.first+i)*to.W:][:to.W]
		if s.holds(i) && (s != nil || b.first+i == 0) {
			b.reduceOn(i, partial, how, e)
			return b.parts[i].Read(partial.parts[i], 0, result)
		}
		for slice := range result {
			if how == backend.FoldMax {
				result[slice] = math.Inf(-1)
			}
		}
		return nil
	}))
	for k, r := range results[to.W:] {
		if how == backend.FoldMax {
			results[k%to.W] = max(results[k%to.W], r)
		} else {
			results[k%to.W] += r
		}
	}
	if !b.idle() {
		b.Write(to, 0, results[:to.W])
	}
}

// scratchOf returns a vector whose content lasts only for the present call.
func (b *Backend) scratchOf(s shape) *vector {
	if b.scratch[s] == nil {
		b.scratch[s] = b.NewVector(s.N, s.W).(*vector)
	}
	return b.scratch[s]
}
