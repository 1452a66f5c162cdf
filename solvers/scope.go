package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// scope owns vectors of one width, and frees them together.
type scope struct {
	*solver
	width int
	owned []Vector
	part  Vector // scratch for sumBlocksNow
}

func (s *solver) newScope(width int) *scope { return &scope{solver: s, width: width} }

func (c *scope) own(v Vector) Vector {
	c.owned = append(c.owned, v)
	return v
}

func (c *scope) free() {
	c.be.Free(c.owned...)
	c.owned, c.part = nil, nil
}

func (c *scope) scalar() Vector       { return c.own(c.be.NewVector(1, c.width)) }
func (c *scope) columns() Vector      { return c.own(c.be.NewVector(c.n, c.width)) }
func (c *scope) rows(b *block) Vector { return c.own(b.NewRows(c.width)) }

// allRows returns a vector for each block.
func (c *scope) allRows() []Vector {
	list := make([]Vector, len(c.blocks))
	for i, b := range c.blocks {
		list[i] = c.rows(b)
	}
	return list
}

// assignNow sets v to a formula's value and returns it.
func (c *scope) assignNow(v Vector, value Expr) Vector {
	c.be.Map(Set(v, value))
	return v
}

// reduceNow reduces a formula to new scalars.
func (c *scope) reduceNow(how backend.Fold, e Expr) Vector {
	to := c.scalar()
	c.be.Reduce(to, how, e)
	return to
}

// sumBlocksNow sets the scalars to to the sum of a formula over all blocks' rows.
func (c *scope) sumBlocksNow(to Vector, term func(*block) Expr) Vector {
	c.blockSumSteps(to, term).run()
	return to
}

// blockSumSteps is sumBlocksNow as steps for later.
func (c *scope) blockSumSteps(to Vector, term func(*block) Expr) (p program) {
	if c.part == nil {
		c.part = c.scalar()
	}
	p.reduce(c.be, to, backend.FoldSum, term(c.blocks[0]))
	for _, b := range c.blocks[1:] {
		p.reduce(c.be, c.part, backend.FoldSum, term(b))
		p.assign(c.be, Set(to, Add(to, c.part)))
	}
	return p
}

// backSumSteps returns steps that set to to the sum of the blocks' back products.
func (c *scope) backSumSteps(to Vector, of backend.Entries, y []Vector) (p program) {
	var sum Expr
	for _, b := range c.blocks {
		p.back(b, of, y[b.index], Set(to, Add(sum, Product)))
		sum = to
	}
	return p
}

// lanes holds a number for each slice of a batch.
type lanes [backend.MaxWidth]float64

// perSlice returns a number for each slice as a factor.
func (c *scope) perSlice(values *lanes) Expr {
	if c.width == 1 {
		return Const(values[0])
	}
	v := c.scalar()
	c.be.Write(v, 0, values[:c.width])
	return v
}

// read fetches scalars, waiting for the backend. One scalar serves all slices.
func (s *solver) read(v Vector, into *lanes) *lanes {
	s.fail(s.be.Read(v, 0, into[:v.Width()]))
	for i := v.Width(); i < len(into); i++ {
		into[i] = into[v.Width()-1]
	}
	return into
}

func (s *solver) fetch(v Vector) *lanes { return s.read(v, new(lanes)) }

// only is e where the mask is not 0, and else 0. A nil mask keeps everything.
func only(mask Vector, e Expr) Expr {
	if mask == nil || e == nil {
		return e
	}
	return If(mask, e, Zero)
}

// program is a list of calls to a backend. Their formulas are built once, so
// running it allocates nothing.
type program []func()

func (p program) run() {
	for _, step := range p {
		step()
	}
}

func (p *program) then(steps ...func()) { *p = append(*p, steps...) }

func (p *program) forward(b *block, of backend.Entries, x Vector, assigns ...Assign) {
	p.then(func() { b.Forward(of, x, assigns...) })
}

func (p *program) back(b *block, of backend.Entries, y Vector, assigns ...Assign) {
	p.then(func() { b.Back(of, y, assigns...) })
}

func (p *program) assign(be backend.Backend, assigns ...Assign) {
	p.then(func() { be.Map(assigns...) })
}

func (p *program) reduce(be backend.Backend, to Vector, how backend.Fold, e Expr) {
	p.then(func() { be.Reduce(to, how, e) })
}
