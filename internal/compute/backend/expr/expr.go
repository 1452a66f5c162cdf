// Package expr describes element-wise formulas over a backend's vectors. A
// method states its row map and its update here, once, and every backend runs it.
//
// Operands broadcast. A vector of width 1 is shared by all the slices of a
// batch, and a vector of length 1 holds one scalar for each slice.
package expr

// Expr is a formula: a Vector, a Const, Product, or what this package's functions return.
type Expr interface{ isExpr() }

// Vector is Len() elements in a backend's memory, each holding Width() slices side by side.
type Vector interface {
	Expr
	Len() int
	Width() int
}

// Shape is embedded by a backend's vector type to make it a Vector. Vectors
// must be pointers, since they are told apart by identity.
type Shape struct{ N, W int }

func (Shape) isExpr() {}

// Len returns the number of elements.
func (s Shape) Len() int { return s.N }

// Width returns the number of slices.
func (s Shape) Width() int { return s.W }

// Const is a number.
type Const float64

func (Const) isExpr() {}

// Zero and One are the commonest constants.
const (
	Zero Const = 0
	One  Const = 1
)

type product struct{}

func (product) isExpr() {}

// Product stands for A x in a forward product's formulas, and for Aᵀ y in a back product's.
var Product Expr = product{}

// node applies an operation. Nodes are shared by identity: a formula kept in a
// variable and used twice is computed once.
type node struct {
	op   Op
	args []Expr
	move Move
}

func (*node) isExpr() {}

func apply(op Op, args ...Expr) Expr { return &node{op: op, args: args} }

// chain applies op from the left, passing over nil operands.
func chain(op Op, first Expr, rest ...Expr) Expr {
	for _, e := range rest {
		if first == nil {
			first = e
		} else if e != nil {
			first = apply(op, first, e)
		}
	}
	return first
}

// Add is a sum. A nil term is left out.
func Add(a Expr, more ...Expr) Expr { return chain(OpAdd, a, more...) }

// Mul is a product. A nil factor, such as an absent weight, is left out.
func Mul(a Expr, more ...Expr) Expr { return chain(OpMul, a, more...) }

// Sub is a − b.
func Sub(a, b Expr) Expr { return apply(OpSub, a, b) }

// Neg is −a.
func Neg(a Expr) Expr { return Sub(Zero, a) }

// Square is a².
func Square(a Expr) Expr { return Mul(a, a) }

// Div is a / b, and 0 where b is 0: an empty row or column takes no part.
func Div(a, b Expr) Expr { return apply(OpDiv, a, b) }

// Min is b where b < a, else a. A NaN in a survives, so that a bound cannot hide one.
func Min(a, b Expr) Expr { return chain(OpMin, a, b) }

// Max is b where b > a, else a. A NaN in a survives.
func Max(a, b Expr) Expr { return chain(OpMax, a, b) }

// Clip limits a to [lo, hi]. A nil bound is no bound.
func Clip(a, lo, hi Expr) Expr { return Min(Max(a, lo), hi) }

// Abs is |a|.
func Abs(a Expr) Expr { return apply(OpAbs, a) }

// Sqrt is √a.
func Sqrt(a Expr) Expr { return apply(OpSqrt, a) }

// Exp is eᵃ.
func Exp(a Expr) Expr { return apply(OpExp, a) }

// Log is the natural logarithm.
func Log(a Expr) Expr { return apply(OpLog, a) }

// Pow is aᵇ, for a ≥ 0. It is not OpenCL's pow, which PoCL 3.1 gets wrong on vectors of double.
func Pow(a, b Expr) Expr { return If(Less(Abs(b), Const(1e-30)), One, Exp(Mul(b, Log(a)))) }

// Less is 1 where a < b, else 0.
func Less(a, b Expr) Expr { return apply(OpLess, a, b) }

// If is then where cond > 0, else otherwise. A NaN on the side not taken does no harm.
func If(cond, then, otherwise Expr) Expr { return apply(OpIf, cond, then, otherwise) }

// Move is one step along an axis of a grid that is stored in a vector.
type Move struct {
	Stride int // elements between neighbours on the axis
	Extent int // elements along the axis
	Step   int // +1 or −1
}

// Neighbour is v's value one move away, and 0 where the move leaves the grid.
// v must have the formula's full length and width, and must not be assigned by the same call.
func Neighbour(v Vector, m Move) Expr {
	return If(Inside(m), &node{op: OpShift, args: []Expr{v}, move: m}, Zero)
}

// Inside is 1 where the move stays within the grid, else 0.
func Inside(m Move) Expr { return &node{op: OpInside, move: m} }

// Assign stores a formula in a vector. The assignments of one call are
// simultaneous: every formula sees the values from before the call.
type Assign struct {
	To    Vector
	Value Expr
}

// Set assigns value to v.
func Set(v Vector, value Expr) Assign { return Assign{v, value} }

// Replace returns the assignments with every operand e, and every target,
// exchanged for swap(e). Operands are vectors and Product. A backend that wraps
// others uses it to pass formulas on.
func Replace(assigns []Assign, swap func(Expr) Expr) []Assign {
	done := map[*node]Expr{}
	var walk func(Expr) Expr
	walk = func(e Expr) Expr {
		switch e := e.(type) {
		case Vector, product:
			return swap(e)
		case *node:
			if done[e] == nil {
				copied := &node{op: e.op, move: e.move, args: make([]Expr, len(e.args))}
				for i, arg := range e.args {
					copied.args[i] = walk(arg)
				}
				done[e] = copied
			}
			return done[e]
		}
		return e
	}
	out := make([]Assign, len(assigns))
	for i, a := range assigns {
		out[i].To, _ = walk(a.To).(Vector)
		out[i].Value = walk(a.Value)
	}
	return out
}
