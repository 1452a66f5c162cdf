package dose

import (
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// selection is some rows of a matrix.
type selection struct {
	*sparse.CSR
	rows []int
}

func (s selection) Dims() (rows, cols int) { return len(s.rows), s.Cols }

func (s selection) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	return s.CSR.AppendRow(s.rows[i], index, value)
}

func (s selection) row(i int) ([]int32, []float64) {
	from, to := s.Start[s.rows[i]], s.Start[s.rows[i]+1]
	return s.Index[from:to], s.Value[from:to]
}

// zeroUnused sets to 0 the weights of the beamlets that reach none of the rows.
func (s selection) zeroUnused(weights []float64) {
	kept := make([]float64, len(weights))
	for i := range s.rows {
		index, _ := s.row(i)
		for _, j := range index {
			kept[j] = weights[j]
		}
	}
	copy(weights, kept)
}

// products computes doses and gradients on a backend, for vectors on the host.
// It keeps the first error, after which its results are zeros.
type products struct {
	be      backend.Backend
	op      backend.Operator
	x, y, d backend.Vector
	count   int // forward and back products so far
	err     error
}

func newProducts(be backend.Backend, op backend.Operator) *products {
	return &products{be: be, op: op, x: be.NewVector(op.Stats().Cols, 1), y: op.NewRows(1), d: op.NewRows(1)}
}

func (p *products) close() {
	p.be.Free(p.x, p.y, p.d)
	p.op.Close()
}

func (p *products) read(v backend.Vector, dst []float64) []float64 {
	if p.count++; p.err == nil {
		p.err = p.be.Read(v, 0, dst)
	}
	if p.err != nil {
		clear(dst)
	}
	return dst
}

// forward sets dst to A x, and returns it.
func (p *products) forward(dst, x []float64) []float64 { return p.forwardOf(backend.Plain, dst, x) }

func (p *products) forwardOf(entries backend.Entries, dst, x []float64) []float64 {
	p.be.Write(p.x, 0, x)
	p.op.Forward(entries, p.x, Set(p.y, Product))
	return p.read(p.y, dst)
}

// back returns Aᵀ y.
func (p *products) back(y []float64) []float64 {
	p.be.Write(p.y, 0, y)
	p.op.Back(backend.Plain, p.y, Set(p.x, Product))
	return p.read(p.x, make([]float64, p.x.Len()))
}

// setCurve sets the diagonal D of the next two.
func (p *products) setCurve(curve []float64) { p.be.Write(p.d, 0, curve) }

// curved sets dst to AᵀD A x. The voxels' values stay on the backend.
func (p *products) curved(dst, x []float64) {
	p.be.Write(p.x, 0, x)
	p.op.Forward(backend.Plain, p.x, Set(p.y, Mul(Product, p.d)))
	p.op.Back(backend.Plain, p.y, Set(p.x, Product))
	p.count++
	p.read(p.x, dst)
}

// curvedDiagonal returns the diagonal of AᵀD A.
func (p *products) curvedDiagonal() []float64 {
	p.op.Back(backend.Squared, p.d, Set(p.x, Product))
	return p.read(p.x, make([]float64, p.x.Len()))
}
