package svh

import (
	"math"
	"math/rand/v2"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// mapper applies a transform on a backend.
type mapper struct {
	be      backend.Backend
	n       int
	gain    []float64
	rest    Expr
	op      backend.Operator // Vᵀ
	excess  backend.Vector   // gain − rest
	scratch map[int]*scratch // by width
}

type scratch struct{ parts, columns backend.Vector }

// basis is Vᵀ as a backend's matrix.
type basis struct{ *Transform }

func (b basis) Dims() (rows, cols int) { return len(b.gain), b.n }

func (b basis) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	for j, v := range b.vectors.Data[i*b.n:][:b.n] {
		if v != 0 {
			index, value = append(index, int32(j)), append(value, v)
		}
	}
	return index, value
}

func (t *Transform) newMapper(be backend.Backend, width int) (*mapper, error) {
	op, err := be.NewOperator(basis{t}, nil, backend.Options{Width: width, Plain: true})
	if err != nil {
		return nil, err
	}
	p := &mapper{be: be, n: t.n, gain: t.gain, op: op, excess: op.NewRows(1), scratch: map[int]*scratch{}}
	p.setRest(t.rest)
	return p, nil
}

// setRest sets the gain of the untreated directions.
func (p *mapper) setRest(rest float64) {
	excess := make([]float64, len(p.gain))
	for k, g := range p.gain {
		excess[k] = g - rest
	}
	p.rest = Const(rest)
	p.be.Write(p.excess, 0, excess)
}

func (p *mapper) scratchFor(width int) *scratch {
	if p.scratch[width] == nil {
		p.scratch[width] = &scratch{p.op.NewRows(width), p.be.NewVector(p.n, width)}
	}
	return p.scratch[width]
}

// apply sets dst to P x. They may be one vector.
func (p *mapper) apply(dst, x backend.Vector) {
	parts := p.scratchFor(x.Width()).parts
	p.op.Forward(backend.Plain, x, Set(parts, Mul(Product, p.excess)))
	p.op.Back(backend.Plain, parts, Set(dst, Add(Product, Mul(x, p.rest))))
}

func (p *mapper) close() {
	for _, s := range p.scratch {
		p.be.Free(s.parts, s.columns)
	}
	p.be.Free(p.excess)
	p.op.Close()
}

// composed is a block of rows of Ã = A P, whose products are those of A and P in turn.
type composed struct {
	backend.Operator // A's rows
	p                *mapper
	ownsMapper       bool
}

// NewOperator returns Ã for products on be. It keeps A sparse.
func (t *Transform) NewOperator(be backend.Backend) (backend.Operator, error) {
	p, err := t.newMapper(be, 1)
	if err != nil {
		return nil, err
	}
	op, err := be.NewOperator(t.a, nil, backend.Options{Plain: true})
	if err != nil {
		p.close()
		return nil, err
	}
	return &composed{op, p, true}, nil
}

func (c *composed) Forward(of backend.Entries, x backend.Vector, assigns ...Assign) {
	if of != backend.Plain {
		c.probe(of, x, c.p.be.NewVector(x.Len(), x.Width()), c.NewRows(x.Width()), c.Forward, assigns)
		return
	}
	mapped := c.p.scratchFor(x.Width()).columns
	c.p.apply(mapped, x)
	c.Operator.Forward(of, mapped, assigns...)
}

func (c *composed) Back(of backend.Entries, y backend.Vector, assigns ...Assign) {
	if of != backend.Plain {
		c.probe(of, y, c.NewRows(y.Width()), c.p.be.NewVector(c.p.n, y.Width()), c.Back, assigns)
		return
	}
	product := c.p.scratchFor(y.Width()).columns
	c.Operator.Back(of, y, Set(product, Product))
	c.p.apply(product, product)
	c.p.be.Map(withProduct(assigns, product)...)
}

func withProduct(assigns []Assign, product Expr) []Assign {
	return Replace(assigns, func(e Expr) Expr {
		if e == Product {
			return product
		}
		return e
	})
}

// probes is the number of products behind each estimate, which is then good to about a fifth.
const probes = 64

// probe estimates Σ_j f(ã_ij) v_j, for v ≥ 0, without Ã's entries, which are too
// many. Methods take only their weights from such sums. With normal deviates z,
// the mean of (Ã √v z)² is Σ ã² v; with Cauchy's, the geometric mean of |Ã v z|
// is Σ |ã| v. It frees its scratch vectors in and sum.
func (c *composed) probe(of backend.Entries, v, in, sum backend.Vector, multiply func(backend.Entries, backend.Vector, ...Assign),
	assigns []Assign) {
	be := c.p.be
	total := be.NewVector(1, v.Width())
	defer be.Free(in, sum, total)
	random := rand.New(rand.NewPCG(2016, 2))
	draw, count, mean := random.NormFloat64, probes, Div(sum, Const(probes))
	scale, term, estimate := Sqrt(v), Square(Product), mean
	switch of {
	case backend.Absolute:
		draw = func() float64 { return math.Tan(math.Pi * (random.Float64() - 0.5)) }
		scale, term, estimate = v, If(Abs(Product), Log(Abs(Product)), Const(-1000)), Exp(mean)
	case backend.Pattern: // a row or column of Ã is full, or empty
		be.Reduce(total, backend.FoldSum, v)
		count, estimate = 1, If(sum, total, Zero)
	}
	deviates := make([]float64, v.Len()*v.Width())
	for range count {
		for i := range deviates {
			if i%v.Width() == 0 {
				deviates[i] = draw()
			} else { // every slice gets the same weights, whatever its lane
				deviates[i] = deviates[i-1]
			}
		}
		be.Write(in, 0, deviates)
		be.Map(Set(in, Mul(in, scale)))
		multiply(backend.Plain, in, Set(sum, Add(sum, term)))
	}
	be.Map(Set(sum, estimate))
	be.Map(withProduct(assigns, sum)...)
}

func (c *composed) Stats() backend.Stats {
	s := c.Operator.Stats()
	s.Entries += 2 * int64(len(c.p.gain)) * int64(s.Cols)
	s.Negative = true
	return s
}

func (c *composed) Close() {
	c.Operator.Close()
	if c.ownsMapper {
		c.p.close()
	}
}

// composing is a backend whose operators stand for their matrix times P.
type composing struct {
	backend.Backend
	p *mapper
}

func (b composing) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	op, err := b.Backend.NewOperator(m, rows, o)
	if err != nil {
		return nil, err
	}
	return &composed{op, b.p, false}, nil
}
