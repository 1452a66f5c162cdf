package fallback

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// accelerate puts AVX2 assembly in place of the float32 loops, where the processor has it.
func accelerate[T real](generic *loops[T]) {
	l, single := any(generic).(*loops[float32])
	if !single || !layout.Vectorised(false) {
		return
	}
	l.vectorised = "AVX2"
	for op, fast := range map[expr.Op]stripLoop{expr.OpAbs: absAVX2, expr.OpSqrt: sqrtAVX2, expr.OpExp: expAVX2, expr.OpLog: logAVX2} {
		l.unary[op] = func(to, a []float32) { fast.run(to, a, a, a) }
	}
	for op, fast := range map[expr.Op]stripLoop{
		expr.OpAdd: addAVX2, expr.OpSub: subAVX2, expr.OpMul: mulAVX2, expr.OpDiv: divAVX2,
		expr.OpMin: minAVX2, expr.OpMax: maxAVX2, expr.OpLess: lessAVX2,
	} {
		l.binary[op] = func(to, a, b []float32) { fast.run(to, a, b, b) }
	}
	l.choose = stripLoop(chooseAVX2).run
	l.spread = func(to, from []float32, width int) {
		if width%8 != 0 {
			spreadLoop(to, from, width)
		} else if len(from) > 0 {
			spreadAVX2(&to[:len(from)*width][0], &from[0], len(from), width)
		}
	}
	l.forward = map[int]func(*cell[float32]){1: onCell(forward1AVX2), 8: onCell(forward8AVX2), 16: onCell(forward16AVX2)}
	l.back = map[int]func(*cell[float32]){1: onCell(back1AVX2), 8: onCell(back8AVX2), 16: onCell(back16AVX2)}
	l.forwardBraids, l.backBraids = onCell(forwardBraidsAVX2), onCell(backBraidsAVX2)
}

// stripLoop computes n numbers, a positive multiple of 8, from up to three operands.
type stripLoop func(to, a, b, c *float32, n int)

// run computes len(to) numbers. The last few go through a padded copy, so that
// a number's result does not depend on its position.
func (f stripLoop) run(to, a, b, c []float32) {
	a, b, c = a[:len(to)], b[:len(to)], c[:len(to)]
	whole := len(to) &^ 7
	if whole > 0 {
		f(&to[0], &a[0], &b[0], &c[0], whole)
	}
	if whole < len(to) {
		var tail [4][8]float32
		for i, operand := range [][]float32{a, b, c} {
			copy(tail[1+i][:], operand[whole:])
		}
		f(&tail[0][0], &tail[1][0], &tail[2][0], &tail[3][0], 8)
		copy(to[whole:], tail[0][:])
	}
}

func absAVX2(to, a, b, c *float32, n int)
func sqrtAVX2(to, a, b, c *float32, n int)
func expAVX2(to, a, b, c *float32, n int)
func logAVX2(to, a, b, c *float32, n int)
func addAVX2(to, a, b, c *float32, n int)
func subAVX2(to, a, b, c *float32, n int)
func mulAVX2(to, a, b, c *float32, n int)
func divAVX2(to, a, b, c *float32, n int)
func minAVX2(to, a, b, c *float32, n int)
func maxAVX2(to, a, b, c *float32, n int)
func lessAVX2(to, a, b, c *float32, n int)
func chooseAVX2(to, a, b, c *float32, n int)
func spreadAVX2(to, from *float32, n, width int)

// onCell passes a cell, which has at least one bundle, to its assembly.
func onCell(f func(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)) func(*cell[float32]) {
	return func(c *cell[float32]) {
		f(&c.heads[0], len(c.heads), &c.index[0], &c.value[0], &c.tile[0], &c.rows[0], c.turn)
	}
}

func forward1AVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func forward8AVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func forward16AVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func back1AVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func back8AVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func back16AVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func forwardBraidsAVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
func backBraidsAVX2(heads *uint32, words int, index *uint16, value, tile, rows *float32, turn *[8]int32)
