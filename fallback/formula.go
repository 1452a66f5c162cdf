package fallback

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

const (
	// strip is how many numbers an instruction handles at once: enough to hide
	// its dispatch, and few enough for the registers to stay in the first-level cache.
	strip = 512
	// grain is how many numbers a worker takes at once.
	grain = 32 * strip
)

// job is a program with its operands.
type job[T real] struct {
	*expr.Program
	vectors [][]T
	product *packedVector[T]
}

// machine is one worker's registers.
type machine[T real] struct {
	own       [expr.MaxRegisters][strip]T
	registers [expr.MaxRegisters][]T // each is own memory, a constant or part of a vector
	constants [expr.MaxConsts][strip]T
	sums      [strip]T
	job       *job[T] // whose constants are set
}

func (b *goBackend[T]) Map(assigns ...expr.Assign) { b.assign(assigns, nil) }

// assign runs assignments in which expr.Product reads product.
func (b *goBackend[T]) assign(assigns []expr.Assign, product *packedVector[T]) {
	var shape expr.Shape
	if product != nil {
		shape = expr.Shape{N: product.order.Len, W: product.width}
	}
	if j := b.newJob(expr.Compile(assigns, shape)); j != nil {
		j.product = product
		b.run(j, func(*machine[T], int) {})
	}
}

func (b *goBackend[T]) Reduce(to backend.Vector, how backend.Fold, e expr.Expr) {
	out := b.data(to)
	j := b.newJob(expr.CompileReduction(to, e))
	if j == nil {
		return
	}
	start, fold := 0.0, func(a, b float64) float64 { return a + b }
	if how == backend.FoldMax {
		start, fold = math.Inf(-1), func(a, b float64) float64 { return max(a, b) }
	}
	// Each grain has its own partial results, so the sum does not depend on the workers.
	partial := make([]float64, (j.N*j.W+grain-1)/grain*j.W)
	fill(partial, start)
	b.run(j, func(m *machine[T], at int) {
		numbers, end := m.registers[j.Result], at+strip
		if how == backend.FoldSum { // a grain's strips are added up first, with vector instructions
			if at%grain == 0 {
				clear(m.sums[:])
			}
			b.loops.binary[expr.OpAdd](m.sums[:len(numbers)], m.sums[:], numbers)
			if numbers = m.sums[:min(strip, j.N*j.W)]; end%grain != 0 && end < j.N*j.W {
				return
			}
		}
		own := partial[at/grain*j.W:][:j.W]
		for slice := range own {
			own[slice] = fold(own[slice], foldSlice(how, numbers[slice:], j.W))
		}
	})
	for slice := range out {
		total := start
		for i := slice; i < len(partial); i += j.W {
			total = fold(total, partial[i])
		}
		out[slice] = T(total)
	}
}

// foldSlice folds every width-th number.
func foldSlice[T real](how backend.Fold, v []T, width int) float64 {
	if how == backend.FoldMax {
		most := v[0]
		for i := width; i < len(v); i += width {
			most = max(most, v[i])
		}
		return float64(most)
	}
	sum := 0.0
	for i := 0; i < len(v); i += width {
		sum += float64(v[i])
	}
	return sum
}

// newJob returns nil where the work must be dropped.
func (b *goBackend[T]) newJob(p *expr.Program, err error) *job[T] {
	if b.Stopped() != nil || b.Failed(err) {
		return nil
	}
	j := &job[T]{Program: p, vectors: make([][]T, len(p.Vectors))}
	for i, v := range p.Vectors {
		j.vectors[i] = b.data(v)
	}
	if b.Err() != nil {
		return nil
	}
	return j
}

// run executes a job strip by strip, and calls done after each.
func (b *goBackend[T]) run(j *job[T], done func(m *machine[T], at int)) {
	for len(b.machines) < parallel.Workers() {
		b.machines = append(b.machines, new(machine[T]))
	}
	parallel.Ranges(j.N*j.W, grain, func(worker, from, to int) {
		m := b.machines[worker]
		if m.job != j {
			m.job = j
			for i, c := range j.Consts {
				fill(m.constants[i][:min(strip, j.N*j.W)], T(c))
			}
		}
		for at := from; at < to; at += strip {
			m.execute(b.loops, j, at, min(strip, to-at))
			done(m, at)
		}
	})
}

// execute runs the program on the n numbers from position at.
func (m *machine[T]) execute(l *loops[T], j *job[T], at, n int) {
	r := &m.registers
	for i, in := range j.Code {
		to := m.own[in.To][:n]
		switch in.Op {
		case expr.OpStore:
			m.store(j, j.Code[i:], at)
			return
		case expr.OpConst:
			to = m.constants[in.A][:n]
		case expr.OpLoad:
			to = j.vectors[in.A][at : at+n]
		case expr.OpShared:
			l.spread(to, j.vectors[in.A][at/j.W:(at+n)/j.W], j.W)
		case expr.OpScalar, expr.OpUniform:
			repeat(to, j.vectors[in.A])
		case expr.OpShift:
			move := j.Moves[in.B]
			to = window(to, j.vectors[in.A], at+move.Step*move.Stride*j.W)
		case expr.OpInside:
			inside(to, j.Moves[in.B], j.W, at)
		case expr.OpProduct:
			j.product.unpack(to, at)
		case expr.OpIf:
			l.choose(to, r[in.A], r[in.B], r[in.C])
		case expr.OpAbs, expr.OpSqrt, expr.OpExp, expr.OpLog:
			l.unary[in.Op](to, r[in.A])
		default:
			l.binary[in.Op](to, r[in.A], r[in.B])
		}
		r[in.To] = to
	}
}

// store runs a program's stores. A register may be a view of a vector that an
// earlier store overwrites, so the later ones are saved first.
func (m *machine[T]) store(j *job[T], stores []expr.Instruction, at int) {
	for _, in := range stores[1:] {
		if v, own := m.registers[in.A], m.own[in.A][:]; &v[0] != &own[0] {
			m.registers[in.A] = own[:copy(own, v)]
		}
	}
	for _, in := range stores {
		copy(j.vectors[in.B][at:], m.registers[in.A])
	}
}

func fill[T real](to []T, v T) {
	for i := range to {
		to[i] = v
	}
}

// repeat fills to with copies of pattern.
func repeat[T real](to, pattern []T) {
	for n := copy(to, pattern); n < len(to); {
		n += copy(to[n:], to[:n])
	}
}

// window returns len(spare) numbers of v from position at, which may overhang either end.
func window[T real](spare, v []T, at int) []T {
	if at >= 0 && at+len(spare) <= len(v) {
		return v[at : at+len(spare)]
	}
	clear(spare)
	if at < len(v) && -at < len(spare) {
		copy(spare[max(0, -at):], v[max(0, at):])
	}
	return spare
}

// inside marks where a move stays within its grid, from position at.
func inside[T real](to []T, move expr.Move, width, at int) {
	face := move.Stride * width // positions in a row that the move takes outside
	period := face * move.Extent
	first := -(at % period)
	if move.Step > 0 {
		first += period - face
	}
	to[0] = 1
	repeat(to, to[:1])
	for ; first < len(to); first += period {
		clear(to[max(first, 0):min(max(first+face, 0), len(to))])
	}
}
