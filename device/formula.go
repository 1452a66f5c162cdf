package device

import (
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// coreSources holds the program of formulas and stored products, for the cpu and the gpu layout.
var coreSources = func() [2]source {
	var s source
	for op, name := range []string{
		expr.OpConst: "CONST", expr.OpLoad: "LOAD", expr.OpShared: "SHARED", expr.OpScalar: "SCALAR", expr.OpUniform: "UNIFORM",
		expr.OpShift: "SHIFT", expr.OpInside: "INSIDE", expr.OpProduct: "PRODUCT", expr.OpStore: "STORE",
		expr.OpAdd: "ADD", expr.OpSub: "SUB", expr.OpMul: "MUL", expr.OpDiv: "DIV", expr.OpMin: "MIN", expr.OpMax: "MAX",
		expr.OpLess: "LESS", expr.OpAbs: "ABS", expr.OpSqrt: "SQRT", expr.OpExp: "EXP", expr.OpLog: "LOG", expr.OpIf: "IF",
	} {
		s = append(s, fmt.Sprint("OP_", name, " ", op))
	}
	s = append(s, fmt.Sprint("REGISTERS ", expr.MaxRegisters), fmt.Sprint("SLICE_HEIGHT ", layout.SliceHeight), "packed.cl", "formula.cl")
	tiled := slices.Clone(s)
	for _, kind := range [][2]int{{1, 4}, {8, 4}, {16, 4}, {32, 4}, {16, 1}, {32, 1}} {
		tiled = append(tiled, fmt.Sprint("SIZE ", kind[0]), fmt.Sprint("INDICES ", kind[1]), "tiled.cl")
	}
	return [2]source{tiled, append(s, "SIZE 1", "sliced.cl", "SIZE 2", "sliced.cl", "SIZE 4", "sliced.cl")}
}()

func (b *clBackend) coreKernel(name string) *cl.Kernel {
	return b.kernel(coreSources[flag(b.target.GPU)], name)
}

// instruction is formula.cl's Instruction.
type instruction struct {
	op, to, a, b, c, offset    int32
	period, leaveFrom, leaveTo int64
}

// noFold makes the formula kernel a plain map.
const noFold backend.Fold = -1

func (b *clBackend) Map(assigns ...expr.Assign) { b.assign(assigns, &packedVector{}) }

// assign runs assignments in which expr.Product reads product.
func (b *clBackend) assign(assigns []expr.Assign, product *packedVector) {
	var shape expr.Shape
	if product.order != nil {
		shape = expr.Shape{N: product.order.Len, W: product.width}
	}
	if p, err := expr.Compile(assigns, shape); b.Stopped() == nil && !b.Failed(err) {
		b.runFormula(p, noFold, product)
	}
}

// fanIn is how many numbers one item folds at each level of a reduction.
const fanIn = 64

func (b *clBackend) Reduce(to backend.Vector, how backend.Fold, e expr.Expr) {
	p, err := expr.CompileReduction(to, e)
	if b.Stopped() != nil || b.Failed(err) {
		return
	}
	in, inputs := b.runFormula(p, how, &packedVector{})
	for level := 0; ; level++ {
		out, outputs := b.whole(to), p.W
		if inputs > fanIn*p.W {
			outputs = roundUp((inputs+fanIn-1)/fanIn, p.W)
			out = b.borrow([]string{"odd level", "even level"}[level%2], int64(outputs)*b.realBytes())
		}
		b.launch(b.coreKernel("fold"), outputs, int64(inputs), out, outputs, in, inputs, int(how))
		if outputs == p.W {
			return
		}
		in, inputs = out, outputs
	}
}

// formulaItems returns how a window of n positions is shared out: the items,
// the strips that each takes, and the partial results that each leaves.
func (b *clBackend) formulaItems(n int, how backend.Fold) (items, rounds, partials int) {
	strip, rounds, partials, multiple := 512, 8, 16, 1
	if b.target.GPU {
		strip, partials, multiple = 4, 4, usualGroup
		if how == noFold {
			rounds = 1
		}
	}
	return roundUp((n+strip*rounds-1)/(strip*rounds), multiple), rounds, partials
}

// runFormula launches a program on each window of positions that lies in one
// buffer of each vector. With a fold it returns the partial results.
func (b *clBackend) runFormula(p *expr.Program, how backend.Fold, product *packedVector) (partial *cl.Buffer, partials int) {
	size, window := p.N*p.W, p.N*p.W
	if int64(roundUp(size, padding))*b.realBytes() > b.target.MaxBuffer {
		window = b.segmentLength()
	}
	items, rounds, each := b.formulaItems(window, how)
	if how != noFold && size > 0 {
		partials = (size + window - 1) / window * items * each
		partial = b.borrow("partial results", int64(partials)*b.realBytes())
	}
	// A cancelled call assigns all its windows or none.
	defer b.Watch(b.Context())
	b.Watch(context.Background())
	var constants [expr.MaxConsts]float64
	copy(constants[:], p.Consts)
	for first := 0; first < size; first += window {
		n := min(window, size-first)
		code, buffers := b.bind(p, first, n)
		args := []any{
			code, len(p.Code), b.reals(constants[:4]), b.reals(constants[4:8]), b.reals(constants[8:12]), b.reals(constants[12:]),
			n, int64(first), log2(p.W), rounds, int(how), int(p.Result), partial, first / window * items,
			product.buffer, product.table, product.table != nil, product.describe(),
		}
		for _, buffer := range buffers {
			args = append(args, buffer)
		}
		b.launch(b.coreKernel("formula"), items, int64(n*len(p.Code)), args...)
	}
	return partial, partials
}

// bind returns a program's code and buffers for the n positions from first.
func (b *clBackend) bind(p *expr.Program, first, n int) (*cl.Buffer, [expr.MaxVectors]*cl.Buffer) {
	var buffers [expr.MaxVectors]*cl.Buffer
	code := make([]instruction, len(p.Code))
	for i, in := range p.Code {
		code[i] = instruction{op: int32(in.Op), to: int32(in.To), a: int32(in.A), b: int32(in.B), c: int32(in.C)}
		place, offset := in.A, 0
		switch in.Op {
		case expr.OpStore:
			place = in.B
			fallthrough
		case expr.OpLoad:
			buffers[place], offset = b.locate(b.own(p.Vectors[place]), first)
		case expr.OpShared:
			buffers[place], offset = b.locate(b.own(p.Vectors[place]), first/p.W)
		case expr.OpScalar, expr.OpUniform:
			buffers[place] = b.whole(p.Vectors[place])
		case expr.OpShift:
			move := p.Moves[in.B]
			buffers[place], offset = b.shifted(b.own(p.Vectors[place]), place, first, n, move.Step*move.Stride*p.W)
		case expr.OpInside:
			move := p.Moves[in.B]
			face := int64(move.Stride * p.W)
			code[i].period, code[i].leaveTo = face*int64(move.Extent), face
			if move.Step > 0 {
				code[i].leaveFrom, code[i].leaveTo = code[i].period-face, code[i].period
			}
		}
		code[i].offset = int32(offset)
	}
	bytes := cl.Bytes(code)
	if b.code[string(bytes)] == nil {
		b.code[string(bytes)] = b.upload(bytes)
	}
	return b.code[string(bytes)], buffers
}

// shifted returns a buffer and an offset that show v moved by some positions,
// for the window of n from first. Where v has segments, that takes a copy.
func (b *clBackend) shifted(v *vector, place uint8, first, n, by int) (*cl.Buffer, int) {
	if len(v.segments) == 1 {
		return v.segments[0], by
	}
	copied := b.borrow(fmt.Sprint("shifted ", place), int64(b.segmentLength())*b.realBytes())
	from, to := max(first+by, 0), min(first+by+n, v.N*v.W)
	b.copyOut(copied, from-first-by, v, from, to-from)
	return copied, 0
}
