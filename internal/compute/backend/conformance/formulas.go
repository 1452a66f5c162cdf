package conformance

import (
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

func init() {
	register(
		Case{Name: "formulas: every operation", Run: operations},
		Case{Name: "formulas: zeros, infinities and NaN", Run: specialValues},
		Case{Name: "formulas: simultaneous assignments", Run: simultaneous},
		Case{Name: "formulas: the most registers and constants", Run: largest},
		Case{Name: "formulas: a cancelled context drops work", Run: cancelled},
		Case{Name: "formulas: broadcasts and reductions", Run: func(c *Check) {
			for _, s := range []expr.Shape{{N: 1, W: 1}, {N: 1, W: 4}, {N: 3, W: 2}, {N: 37, W: 8}, {N: 67, W: 16}, {N: 4999, W: 1}} {
				broadcasts(c, s.N, s.W)
			}
		}},
		Case{Name: "formulas: neighbours on a grid", Run: func(c *Check) {
			neighbours(c, [3]int{3, 5, 43}, 1, 0, 1, 2)
			neighbours(c, [3]int{1, 2, 3}, 4, 0, 1, 2)
		}},
		Case{Name: "formulas: a vector over several buffers", Split: true, Run: func(c *Check) {
			broadcasts(c, 601, 16)
			neighbours(c, [3]int{3, 19, 19}, 8, 0)
		}},
	)
}

func pick(first bool, a, b float64) float64 {
	if first {
		return a
	}
	return b
}

// binaryFormulas pairs formulas with their meanings.
var binaryFormulas = []struct {
	name    string
	formula func(a, b expr.Expr) expr.Expr
	meaning func(a, b float64) float64
}{
	{"add", func(a, b expr.Expr) expr.Expr { return expr.Add(a, nil, b) }, func(a, b float64) float64 { return a + b }},
	{"sub", expr.Sub, func(a, b float64) float64 { return a - b }},
	{"mul", func(a, b expr.Expr) expr.Expr { return expr.Mul(nil, a, b) }, func(a, b float64) float64 { return a * b }},
	{"div", expr.Div, func(a, b float64) float64 { return pick(b == 0, 0, a/b) }},
	{"min", expr.Min, func(a, b float64) float64 { return pick(b < a, b, a) }},
	{"max", expr.Max, func(a, b float64) float64 { return pick(b > a, b, a) }},
	{"less", expr.Less, func(a, b float64) float64 { return pick(a < b, 1, 0) }},
	{"abs", func(a, _ expr.Expr) expr.Expr { return expr.Abs(a) }, func(a, _ float64) float64 { return math.Abs(a) }},
	{"sqrt", func(a, _ expr.Expr) expr.Expr { return expr.Sqrt(a) }, func(a, _ float64) float64 { return math.Sqrt(a) }},
	{"exp", func(a, _ expr.Expr) expr.Expr { return expr.Exp(a) }, func(a, _ float64) float64 { return math.Exp(a) }},
	{"log", func(a, _ expr.Expr) expr.Expr { return expr.Log(a) }, func(a, _ float64) float64 { return math.Log(a) }},
	{"pow", func(a, b expr.Expr) expr.Expr { return expr.Pow(expr.Abs(a), b) },
		func(a, b float64) float64 { return math.Pow(math.Abs(a), b) }},
	{"if", func(a, b expr.Expr) expr.Expr { return expr.If(a, b, expr.Const(7)) }, func(a, b float64) float64 { return pick(a > 0, b, 7) }},
}

func compareOperations(c *Check, a, b []float64) {
	va, vb, out := c.Vector(a, 1), c.Vector(b, 1), c.Vector(a, 1)
	for _, f := range binaryFormulas {
		c.Backend.Map(expr.Set(out, f.formula(va, vb)))
		for i, got := range c.Read(out) {
			c.Near(fmt.Sprintf("%s(%g, %g)", f.name, a[i], b[i]), []float64{got}, []float64{f.meaning(a[i], b[i])}, c.Tolerance())
		}
	}
}

func operations(c *Check) { compareOperations(c, c.Numbers(53, -20, 20), c.Numbers(53, -3, 3)) }

func specialValues(c *Check) {
	inf, nan := math.Inf(1), math.NaN()
	compareOperations(c, []float64{0, 0, 2, nan, -2, inf, -inf, 1, -1e30}, []float64{0, 2, 0, 1, nan, 2, 1, 1, 1})
	v, scalar := c.Vector([]float64{1, nan, 3}, 1), c.Vector([]float64{0}, 1)
	for _, how := range []backend.Fold{backend.FoldSum, backend.FoldMax} {
		c.Backend.Reduce(scalar, how, v)
		c.Near("a reduction over NaN", c.Read(scalar), []float64{nan}, 0)
	}
}

func simultaneous(c *Check) {
	a, b := c.Numbers(600, 1, 2), c.Numbers(600, 1, 2)
	va, vb := c.Vector(a, 2), c.Vector(b, 2)
	c.Backend.Map(expr.Set(va, vb), expr.Set(vb, va))
	c.Near("the first of a swap", c.Read(va), b, 0)
	c.Near("the second of a swap", c.Read(vb), a, 0)
}

// largest reads every operand twice, with all the vectors alive in between.
func largest(c *Check) {
	const n, vectors = 21, expr.MaxVectors - 3 // the target and two registers for the sum take the rest
	var operands []expr.Expr
	var numbers [][]float64
	for range vectors {
		numbers = append(numbers, c.Numbers(n, 1, 2))
		operands = append(operands, c.Vector(numbers[len(numbers)-1], 1))
	}
	want, sum := make([]float64, n), expr.Add(nil, operands...)
	for i := range want {
		for _, v := range numbers {
			want[i] += v[i]
		}
	}
	for k := range expr.MaxConsts {
		sum = expr.Add(expr.Div(sum, operands[k%vectors]), expr.Const(k))
		for i := range want {
			want[i] = want[i]/numbers[k%vectors][i] + float64(k)
		}
	}
	out := c.Vector(make([]float64, n), 1)
	c.Backend.Map(expr.Set(out, sum))
	c.Near("a long formula", c.Read(out), want, c.Tolerance())
}

func cancelled(c *Check) {
	data := c.Numbers(5, 1, 2)
	v := c.Vector(data, 1)
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	c.Backend.Watch(ctx)
	c.Backend.Map(expr.Set(v, expr.Zero))
	c.Near("a vector after cancelling", c.Read(v), data, 0)
	c.Backend.Watch(context.Background())
}

func broadcasts(c *Check, n, width int) {
	full, shared, scalars := c.Numbers(n*width, 1, 2), c.Numbers(n, 1, 2), c.Numbers(width, -2, -1)
	v, result := c.Vector(full, width), c.Vector(scalars, width)
	formula := expr.Add(expr.Mul(v, c.Vector(shared, 1), c.Vector(scalars, width)), c.Vector([]float64{0.5}, 1))
	want, sums, most := make([]float64, n*width), make([]float64, width), make([]float64, width)
	for i := range want {
		slice := i % width
		want[i] = full[i]*shared[i/width]*scalars[slice] + 0.5
		sums[slice], most[slice] = sums[slice]+want[i], pick(i < width, want[i], max(most[slice], want[i]))
	}
	what := fmt.Sprintf(" of %d x %d", n, width)
	c.Backend.Reduce(result, backend.FoldSum, formula)
	c.Near("the sum"+what, c.Read(result), sums, c.Tolerance())
	c.Backend.Reduce(result, backend.FoldMax, formula)
	c.Near("the maximum"+what, c.Read(result), most, c.Tolerance())
	c.Backend.Map(expr.Set(v, formula))
	c.Near("a formula"+what, c.Read(v), want, c.Tolerance())

	part := make([]float64, len(want)/2)
	c.Backend.Write(v, len(want)-len(part), full[:len(part)])
	c.OK(c.Backend.Read(v, len(want)-len(part), part))
	c.Near("the second half"+what, part, full[:len(part)], 0)
}

func neighbours(c *Check, size [3]int, width int, axes ...int) {
	data := c.Numbers(size[0]*size[1]*size[2]*width, 1, 2)
	v, out := c.Vector(data, width), c.Vector(data, width)
	for _, axis := range axes {
		stride := [3]int{size[1] * size[2], size[2], 1}[axis]
		ahead, behind := expr.Move{Stride: stride, Extent: size[axis], Step: 1}, expr.Move{Stride: stride, Extent: size[axis], Step: -1}
		c.Backend.Map(expr.Set(out, expr.Sub(expr.Neighbour(v, ahead), expr.Neighbour(v, behind))))
		want := make([]float64, len(data))
		for i := range want {
			place := i / width / stride % size[axis]
			if place+1 < size[axis] {
				want[i] += data[i+stride*width]
			}
			if place > 0 {
				want[i] -= data[i-stride*width]
			}
		}
		c.Near(fmt.Sprintf("neighbours along axis %d of %v x %d", axis, size, width), c.Read(out), want, c.Tolerance())
	}
}
