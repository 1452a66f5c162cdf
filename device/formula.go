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

// opNames are the kernels' names of the operations.
var opNames = []string{
	expr.OpConst: "CONST", expr.OpLoad: "LOAD", expr.OpShared: "SHARED", expr.OpScalar: "SCALAR", expr.OpUniform: "UNIFORM",
	expr.OpShift: "SHIFT", expr.OpInside: "INSIDE", expr.OpProduct: "PRODUCT", expr.OpStore: "STORE",
	expr.OpAdd: "ADD", expr.OpSub: "SUB", expr.OpMul: "MUL", expr.OpDiv: "DIV", expr.OpMin: "MIN", expr.OpMax: "MAX",
	expr.OpLess: "LESS", expr.OpAbs: "ABS", expr.OpSqrt: "SQRT", expr.OpExp: "EXP", expr.OpLog: "LOG", expr.OpIf: "IF",
}

// coreSource returns the program of reductions and stored products, and of the interpreter where that is used.
func coreSource(gpu, straight bool) source {
	s := source{"lanes.cl", "operations.cl", "packed.cl", "fold.cl"}
	if !straight {
		for op, name := range opNames {
			s = append(s, fmt.Sprint("OP_", name, " ", op))
		}
		s = append(s, fmt.Sprint("REGISTERS ", expr.MaxRegisters), "formula.cl")
	}
	if gpu {
		return append(s, fmt.Sprint("SLICE_HEIGHT ", layout.SliceHeight), "SIZE 1", "sliced.cl", "SIZE 2", "sliced.cl", "SIZE 4", "sliced.cl")
	}
	for _, kind := range [][2]int{{1, 4}, {8, 4}, {16, 4}, {32, 4}, {16, 1}, {32, 1}} {
		s = append(s, fmt.Sprint("SIZE ", kind[0]), fmt.Sprint("INDICES ", kind[1]), "tiled.cl")
	}
	return s
}

func (b *clBackend) coreKernel(name string) *cl.Kernel { return b.kernel(b.core, name) }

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
	if b.straight {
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
	for first := 0; first < size; first += window {
		n := min(window, size-first)
		vectors, work := b.operands(p, first, n), int64(n*len(p.Code))
		args := []any{
			n, int64(first), log2(p.W), rounds, int(how), partial, first / window * items,
			product.buffer, product.table, product.table != nil, product.describe(),
		}
		if b.straight {
			b.launch(b.straightKernel(p), items, work, append(args, b.straightOperands(p, vectors, first)...)...)
		} else {
			b.launchInGroups(b.coreKernel("formula"), items, 1, work, append(args, b.interpreterOperands(p, vectors)...)...)
		}
	}
	return partial, partials
}

// operand is where a formula finds one of its vectors: the buffer, and what is added to positions in it.
type operand struct {
	buffer *cl.Buffer
	offset int
}

// operands returns a program's vectors for the n positions from first.
func (b *clBackend) operands(p *expr.Program, first, n int) []operand {
	vectors := make([]operand, len(p.Vectors))
	for _, in := range p.Code {
		var o operand
		switch in.Op {
		case expr.OpLoad, expr.OpStore:
			o.buffer, o.offset = b.locate(b.own(p.Vectors[placeOf(in)]), first)
		case expr.OpShared:
			o.buffer, o.offset = b.locate(b.own(p.Vectors[in.A]), first/p.W)
		case expr.OpScalar, expr.OpUniform:
			o.buffer = b.whole(p.Vectors[in.A])
		case expr.OpShift:
			move := p.Moves[in.B]
			o.buffer, o.offset = b.shifted(b.own(p.Vectors[in.A]), in.A, first, n, move.Step*move.Stride*p.W)
		default:
			continue
		}
		vectors[placeOf(in)] = o
	}
	return vectors
}

// placeOf returns which of a program's vectors an instruction reads or writes, if it has one.
func placeOf(in expr.Instruction) uint8 {
	if in.Op == expr.OpStore {
		return in.B
	}
	return in.A
}

// leaving returns the period with which a move's positions repeat, and those [from, to) in it that leave the grid.
func leaving(move expr.Move, width int) (period, from, to int64) {
	face := int64(move.Stride * width)
	period = face * int64(move.Extent)
	if move.Step > 0 {
		return period, period - face, period
	}
	return period, 0, face
}

// interpreterOperands returns the arguments of formula.cl that follow the window's.
func (b *clBackend) interpreterOperands(p *expr.Program, vectors []operand) []any {
	code := make([]instruction, len(p.Code))
	for i, in := range p.Code {
		code[i] = instruction{op: int32(in.Op), to: int32(in.To), a: int32(in.A), b: int32(in.B), c: int32(in.C)}
		switch in.Op {
		case expr.OpLoad, expr.OpStore, expr.OpShared, expr.OpShift:
			code[i].offset = int32(vectors[placeOf(in)].offset)
		case expr.OpInside:
			code[i].period, code[i].leaveFrom, code[i].leaveTo = leaving(p.Moves[in.B], p.W)
		}
	}
	bytes := cl.Bytes(code)
	if b.code[string(bytes)] == nil {
		b.code[string(bytes)] = b.upload(bytes)
	}
	var constants [expr.MaxConsts]float64
	copy(constants[:], p.Consts)
	args := []any{b.code[string(bytes)], len(p.Code), int(p.Result)}
	for four := range slices.Chunk(constants[:], 4) {
		args = append(args, b.reals(four))
	}
	for _, v := range append(vectors, make([]operand, expr.MaxVectors-len(vectors))...) {
		args = append(args, v.buffer)
	}
	return args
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
