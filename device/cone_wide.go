package device

import (
	"cmp"
	"errors"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// summed is a matrix-free operator whose products add sums in the backend's scratch vectors.
type summed struct {
	*matrixfree.Block
	b       *clBackend
	options backend.Options
	terms   terms
}

// terms is what gives a summed operator's products.
type terms interface {
	add(forward bool, of backend.Entries, in, sum *vector)
	bytes() int64
	release()
}

func (b *clBackend) newSummed(block *matrixfree.Block, o backend.Options, t terms) (backend.Operator, error) {
	if b.Err() != nil {
		return nil, b.Err()
	}
	s := &summed{block, b, o, t}
	b.closers[s] = true
	b.sums.Users++
	return s, nil
}

func (s *summed) NewRows(width int) backend.Vector {
	rows, _ := s.Dims()
	return s.b.NewVector(rows, width)
}

func (s *summed) Stats() backend.Stats { return s.Block.Stats(s.terms.bytes()) }

func (s *summed) Close() {
	if s.b.closers[s] {
		delete(s.b.closers, s)
		s.b.sums.Leave(s.b)
		s.terms.release()
	}
}

func (s *summed) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	if s.Smear {
		s.b.Failed(matrixfree.ErrNoForward)
	}
	s.product(true, of, x, assigns)
}

func (s *summed) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	s.product(false, of, y, assigns)
}

func (s *summed) product(forward bool, of backend.Entries, v backend.Vector, assigns []expr.Assign) {
	b := s.b
	if !b.closers[s] {
		b.Failed(errors.New("an operator is used after Close"))
	}
	in := b.own(v)
	inputs, outputs := s.Sides(forward)
	if b.Stopped() != nil || b.Failed(backend.CheckOperand(v, inputs, max(s.options.Width, 1))) {
		return
	}
	shape := expr.Shape{N: outputs, W: in.W}
	add := func(sum backend.Vector) {
		switch {
		case !s.NeedsRows(of):
			s.terms.add(forward, of, in, b.own(sum))
		case b.target.Double:
			b.Failed(addOnHost(s, forward, of, in, sum, b.Read, b.Write))
		default:
			b.Failed(addOnHost(s, forward, of, in, sum, b.Read32, b.Write32))
		}
	}
	b.Failed(b.sums.Product(b, s.options, forward, shape, assigns, add))
}

// addOnHost adds a product that needs the matrix's rows.
func addOnHost[T float32 | float64](s *summed, forward bool, of backend.Entries, in, sum backend.Vector,
	read func(backend.Vector, int, []T) error, write func(backend.Vector, int, []T)) error {
	from, to := make([]T, in.Len()*in.Width()), make([]T, sum.Len()*sum.Width())
	if err := cmp.Or(read(in, 0, from), read(sum, 0, to)); err != nil {
		return err
	}
	if err := matrixfree.AddByRows(s.b.Context(), s.Block, forward, of, from, to, in.Width()); err != nil {
		return err
	}
	write(sum, 0, to)
	return nil
}

// pixelParts gives the products of wide pixels, from an operator for each of their parts.
type pixelParts []backend.Operator

func newWide(b *clBackend, m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if rays := matrixfree.RaysOf(m); !o.MatrixFree || rays == nil || !rays.Wide() {
		return nil, nil
	}
	block, err := matrixfree.NewBlock(m, rows)
	if err != nil {
		return nil, err
	}
	var parts pixelParts
	for _, part := range block.Split() {
		op, err := b.NewOperator(part, nil, o)
		if err != nil {
			parts.release()
			return nil, err
		}
		parts = append(parts, op)
	}
	return b.newSummed(block, o, parts)
}

func (p pixelParts) add(forward bool, of backend.Entries, in, sum *vector) {
	for _, op := range p {
		if forward {
			op.Forward(of, in, matrixfree.AddTo(sum))
		} else {
			op.Back(of, in, matrixfree.AddTo(sum))
		}
	}
}

func (p pixelParts) bytes() (sum int64) {
	for _, op := range p {
		sum += op.Stats().Bytes
	}
	return sum
}

func (p pixelParts) release() {
	for _, op := range p {
		op.Close()
	}
}
