package expr

import (
	"errors"
	"fmt"
	"slices"
)

// Op is an operation of a Program. The OpenCL kernels use the same numbers.
type Op uint8

// The operations. A, B and C are registers unless noted.
const (
	OpConst   Op = iota // Consts[A]
	OpLoad              // Vectors[A], at full length and width
	OpShared            // Vectors[A], whose one slice serves all
	OpScalar            // Vectors[A], whose one element serves all
	OpUniform           // Vectors[A], of one element and one slice
	OpShift             // Vectors[A], moved by Moves[B]; anything where that leaves the grid
	OpInside            // 1 where Moves[B] stays in the grid
	OpProduct           // the matrix product
	OpStore             // Vectors[B] = A
	OpAdd
	OpSub
	OpMul
	OpDiv
	OpMin
	OpMax
	OpLess
	OpAbs
	OpSqrt
	OpExp
	OpLog
	OpIf
)

// Limits of one call. A larger formula must be split over several.
const (
	MaxVectors   = 12
	MaxConsts    = 16
	MaxRegisters = 12
)

// Instruction computes register To.
type Instruction struct {
	Op          Op
	To, A, B, C uint8
}

// Program is a list of formulas compiled for a register machine. To never
// equals a register that the same instruction reads, and all stores come last.
type Program struct {
	Shape
	Code    []Instruction
	Vectors []Vector // a vector has one more place here for each move that reads it
	Consts  []float64
	Moves   []Move
	Result  uint8 // the register that a reduction folds
}

// Compile translates assignments, whose targets must all have one shape.
// product is the shape of Product, or zero where there is none.
func Compile(assigns []Assign, product Shape) (*Program, error) {
	if len(assigns) == 0 || slices.ContainsFunc(assigns, func(a Assign) bool { return a.To == nil }) {
		return nil, errors.New("a formula has no target")
	}
	c := newCompiler(shapeOf(assigns[0].To))
	c.hasProduct = product != Shape{}
	if c.hasProduct && product != c.Shape {
		return nil, fmt.Errorf("a product of %d x %d is assigned to a vector of %d x %d", product.N, product.W, c.N, c.W)
	}
	for _, a := range assigns {
		c.count(a.Value)
	}
	results := make([]uint8, len(assigns))
	for i, a := range assigns {
		results[i] = c.emit(a.Value)
	}
	for i, a := range assigns {
		if shapeOf(a.To) != c.Shape {
			c.fail("targets of %d x %d and %d x %d are assigned together", c.N, c.W, a.To.Len(), a.To.Width())
		}
		if slices.Contains(c.shifted, a.To) {
			c.fail("a vector is assigned while its neighbours are read")
		}
		c.Code = append(c.Code, Instruction{Op: OpStore, A: results[i], B: c.place(a.To, -1)})
	}
	return c.finish()
}

// CompileReduction translates a formula that is to be folded into the scalars
// to. Its length is that of its longest vector.
func CompileReduction(to Vector, e Expr) (*Program, error) {
	if to == nil || to.Len() != 1 {
		return nil, errors.New("a reduction needs a target of length 1")
	}
	c := newCompiler(Shape{1, to.Width()})
	c.count(e)
	c.N = c.longest
	c.Result = c.emit(e)
	return c.finish()
}

func shapeOf(v Vector) Shape { return Shape{v.Len(), v.Width()} }

type compiler struct {
	*Program
	hasProduct bool
	longest    int
	uses       map[Expr]int   // reads that are still to come
	register   map[Expr]uint8 // where each computed formula is
	busy       [MaxRegisters]bool
	moveOf     []int // for each of Vectors, the move that reads it, or −1
	shifted    []Vector
	err        error
}

func newCompiler(s Shape) *compiler {
	return &compiler{Program: &Program{Shape: s}, longest: 1, uses: map[Expr]int{}, register: map[Expr]uint8{}}
}

func (c *compiler) fail(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func (c *compiler) finish() (*Program, error) {
	if len(c.Vectors) > MaxVectors || len(c.Consts) > MaxConsts {
		c.fail("a formula has %d vectors and %d constants; the limits are %d and %d", len(c.Vectors), len(c.Consts), MaxVectors, MaxConsts)
	}
	if c.err != nil {
		return nil, c.err
	}
	return c.Program, nil
}

func (c *compiler) count(e Expr) {
	c.uses[e]++
	if c.uses[e] > 1 {
		return
	}
	switch e := e.(type) {
	case Vector:
		c.longest = max(c.longest, e.Len())
	case *node:
		if e.op == OpShift {
			c.longest = max(c.longest, e.args[0].(Vector).Len())
			return
		}
		for _, arg := range e.args {
			c.count(arg)
		}
	}
}

// emit returns the register that holds e, computing it unless it is there already.
func (c *compiler) emit(e Expr) uint8 {
	if r, ok := c.register[e]; ok {
		return r
	}
	var in Instruction
	var read []Expr
	switch e := e.(type) {
	case Const:
		in = Instruction{Op: OpConst, A: indexOrAppend(&c.Consts, float64(e))}
	case product:
		if !c.hasProduct {
			c.fail("a formula uses Product outside a product")
		}
		in.Op = OpProduct
	case Vector:
		in = Instruction{Op: c.loadOp(e), A: c.place(e, -1)}
	case *node:
		in, read = c.emitNode(e)
	default:
		c.fail("a formula has a nil operand")
	}
	free := slices.Index(c.busy[:], false)
	if free < 0 {
		c.fail("a formula needs more than %d registers", MaxRegisters)
		return 0
	}
	in.To, c.busy[free] = uint8(free), true
	c.register[e] = in.To
	c.Code = append(c.Code, in)
	for _, arg := range read {
		c.uses[arg]--
		if c.uses[arg] == 0 {
			c.busy[c.register[arg]] = false
		}
	}
	return in.To
}

// emitNode returns n's instruction, and the formulas whose registers it reads.
func (c *compiler) emitNode(n *node) (Instruction, []Expr) {
	in := Instruction{Op: n.op}
	if n.op != OpShift && n.op != OpInside {
		for i, arg := range n.args {
			*[]*uint8{&in.A, &in.B, &in.C}[i] = c.emit(arg)
		}
		return in, n.args
	}
	if m := n.move; m.Stride < 1 || m.Extent < 1 || c.N%(m.Stride*m.Extent) != 0 || m.Step*m.Step != 1 {
		c.fail("the move %+v does not fit a vector of %d", m, c.N)
	}
	in.B = indexOrAppend(&c.Moves, n.move)
	if n.op == OpShift {
		v := n.args[0].(Vector)
		if shapeOf(v) != c.Shape {
			c.fail("neighbours are read from a vector of %d x %d in a formula of %d x %d", v.Len(), v.Width(), c.N, c.W)
		}
		in.A = c.place(v, int(in.B))
		c.shifted = append(c.shifted, v)
	}
	return in, nil
}

func (c *compiler) loadOp(v Vector) Op {
	switch shapeOf(v) {
	case c.Shape:
		return OpLoad
	case Shape{1, 1}:
		return OpUniform
	case Shape{c.N, 1}:
		return OpShared
	case Shape{1, c.W}:
		return OpScalar
	}
	c.fail("a vector of %d x %d is used in a formula of %d x %d", v.Len(), v.Width(), c.N, c.W)
	return OpLoad
}

func (c *compiler) place(v Vector, move int) uint8 {
	for i, have := range c.Vectors {
		if have == v && c.moveOf[i] == move {
			return uint8(i)
		}
	}
	c.Vectors, c.moveOf = append(c.Vectors, v), append(c.moveOf, move)
	return uint8(len(c.Vectors) - 1)
}

func indexOrAppend[T comparable](list *[]T, v T) uint8 {
	i := slices.Index(*list, v)
	if i < 0 {
		i, *list = len(*list), append(*list, v)
	}
	return uint8(i)
}
