package device

import (
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// straightKernel returns a program as a kernel of its own. Sizes, widths and
// constants are arguments, so one kernel serves a formula for every problem.
func (b *clBackend) straightKernel(p *expr.Program) *cl.Kernel {
	key := string(append(append([]byte(nil), cl.Bytes(p.Code)...), p.Result))
	if b.formulas[key] == nil {
		b.formulas[key] = b.kernel(straightSource(p), "formula")
	}
	return b.formulas[key]
}

func straightSource(p *expr.Program) source {
	var operands, steps strings.Builder
	for i := range p.Vectors {
		fmt.Fprintf(&operands, ", global real *v%d, int offset%[1]d", i)
	}
	for i := range p.Consts {
		fmt.Fprintf(&operands, ", real c%d", i)
	}
	for i := range p.Moves {
		fmt.Fprintf(&operands, ", long4 move%d", i)
	}
	var holder [expr.MaxRegisters]int // the step whose value a register holds
	for i, in := range p.Code {
		switch name := opNames[in.Op]; in.Op {
		case expr.OpStore:
			fmt.Fprintf(&steps, " DO_LOAD(%d) = r%d;", in.B, holder[in.A])
			continue
		case expr.OpInside:
			fmt.Fprintf(&steps, " const real4 r%d = DO_INSIDE(%d);", i, in.B)
		case expr.OpConst, expr.OpLoad, expr.OpShared, expr.OpScalar, expr.OpUniform, expr.OpShift, expr.OpProduct:
			fmt.Fprintf(&steps, " const real4 r%d = DO_%s(%d);", i, name, in.A)
		default:
			fmt.Fprintf(&steps, " const real4 r%d = DO_%s(real4, r%d, r%d, r%d);", i, name, holder[in.A], holder[in.B], holder[in.C])
		}
		holder[in.To] = i
	}
	if p.Code[len(p.Code)-1].Op != expr.OpStore {
		fmt.Fprintf(&steps, " result = r%d;", holder[p.Result])
	}
	return source{"lanes.cl", "operations.cl", "OPERANDS " + operands.String(), "STEPS" + steps.String(), "straight.cl"}
}

// straightOperands returns the arguments that straightSource declares, for the window that starts at first.
func (b *clBackend) straightOperands(p *expr.Program, vectors []operand, first int) (args []any) {
	for _, v := range vectors {
		args = append(args, v.buffer, v.offset)
	}
	for _, c := range p.Consts {
		args = append(args, c)
	}
	for _, move := range p.Moves {
		period, from, to := leaving(move, p.W)
		args = append(args, cl.Bytes([]int64{period, from, to, int64(first) % period}))
	}
	return args
}
