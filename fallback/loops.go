package fallback

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// loops holds the hot loops. They start as plain Go, and accelerate replaces
// those that have assembly for this processor.
type loops[T real] struct {
	vectorised string // the instruction set in use, or ""

	unary  [expr.OpIf]func(to, a []T)
	binary [expr.OpIf]func(to, a, b []T)
	choose func(to, cond, a, b []T)
	// spread repeats each number of from width times.
	spread func(to, from []T, width int)
	// forward and back multiply by one cell of a stored matrix, for each size of slot.
	forward, back map[int]func(*cell[T])
	// Likewise for a cell of braids, whose slots have 16 numbers.
	forwardBraids, backBraids func(*cell[T])
}

func plainLoops[T real]() *loops[T] {
	return &loops[T]{
		unary: [expr.OpIf]func(to, a []T){
			expr.OpAbs: viaFloat64[T](math.Abs), expr.OpSqrt: viaFloat64[T](math.Sqrt),
			expr.OpExp: viaFloat64[T](math.Exp), expr.OpLog: viaFloat64[T](math.Log),
		},
		binary: [expr.OpIf]func(to, a, b []T){
			expr.OpAdd: addLoop[T], expr.OpSub: subLoop[T], expr.OpMul: mulLoop[T], expr.OpDiv: divLoop[T],
			expr.OpMin: minLoop[T], expr.OpMax: maxLoop[T], expr.OpLess: lessLoop[T],
		},
		choose:        chooseLoop[T],
		spread:        spreadLoop[T],
		forward:       map[int]func(*cell[T]){1: forwardSingle[T], 8: forwardPacks[T], 16: forwardPacks[T]},
		back:          map[int]func(*cell[T]){1: backSingle[T], 8: backPacks[T], 16: backPacks[T]},
		forwardBraids: forwardPacks[T], backBraids: backPacks[T],
	}
}

func viaFloat64[T real](f func(float64) float64) func(to, a []T) {
	return func(to, a []T) {
		for i := range to {
			to[i] = T(f(float64(a[i])))
		}
	}
}

func pick[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

func addLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = a[i] + b[i]
	}
}

func subLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = a[i] - b[i]
	}
}

func mulLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = a[i] * b[i]
	}
}

func divLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = pick(b[i] == 0, 0, a[i]/b[i])
	}
}

func minLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = pick(b[i] < a[i], b[i], a[i])
	}
}

func maxLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = pick(b[i] > a[i], b[i], a[i])
	}
}

func lessLoop[T real](to, a, b []T) {
	for i := range to {
		to[i] = pick[T](a[i] < b[i], 1, 0)
	}
}

func chooseLoop[T real](to, cond, a, b []T) {
	for i := range to {
		to[i] = pick(cond[i] > 0, a[i], b[i])
	}
}

// gather sets to[i] = from[index[i]], or 0 where the index is negative.
func gather[T real](to, from []T, index []int32) {
	for i, k := range index[:len(to)] {
		if uint(k) < uint(len(from)) {
			to[i] = from[k]
		} else {
			to[i] = 0
		}
	}
}

func spreadLoop[T real](to, from []T, width int) {
	for k, v := range from {
		fill(to[k*width:][:width], v)
	}
}
