package paged

import (
	"cmp"
	"errors"
	"slices"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

const (
	// chunk is the number of elements that a formula works on at once. Its operands then stay in the cache.
	chunk = 1 << 15
	// mostHosts is more cores than the memory's bandwidth can keep busy.
	mostHosts = 8
)

// host runs formulas on chunks, on one core.
type host struct {
	backend.Backend
	buffer []byte
	locals []backend.Vector // one for each operand, kept for the next chunk
}

func hostCount() int { return min(parallel.Workers(), mostHosts) }

func newHosts(double bool) []*host {
	hosts := make([]*host, hostCount())
	for i := range hosts {
		hosts[i] = &host{Backend: fallback.New(fallback.Config{Double: double}), buffer: make([]byte, 8*chunk)}
	}
	return hosts
}

// local returns the i-th of the host's vectors, with n elements.
func (h *host) local(i, n int) backend.Vector {
	for len(h.locals) <= i {
		h.locals = append(h.locals, nil)
	}
	if h.locals[i] == nil || h.locals[i].Len() != n {
		h.Free(h.locals[i])
		h.locals[i] = h.NewVector(n, 1)
	}
	return h.locals[i]
}

// operand is a vector in a formula.
type operand struct {
	*vector
	read, written bool
}

// operandsOf lists a program's vectors, and returns nil if the backend has failed.
func (b *Backend) operandsOf(p *expr.Program, err error) (operands []operand) {
	if b.failed(err) {
		return nil
	}
	for _, in := range p.Code {
		place := in.A
		if in.Op == expr.OpStore {
			place = in.B
		} else if !slices.Contains([]expr.Op{expr.OpLoad, expr.OpShared, expr.OpScalar, expr.OpUniform, expr.OpShift}, in.Op) {
			continue
		}
		v := b.own(p.Vectors[place])
		if v == nil {
			return nil
		}
		i := slices.IndexFunc(operands, func(o operand) bool { return o.vector == v })
		if i < 0 {
			i, operands = len(operands), append(operands, operand{vector: v})
		}
		if in.Op == expr.OpStore {
			operands[i].written = true
		} else {
			operands[i].read = true
		}
	}
	return operands
}

// window is the elements [from, to) that one call works on. Those from first to end count, and the rest is their halo.
type window struct{ from, first, end, to int }

// onWindow loads a window of the operands, calls compute with what stands for each on the host, and saves the targets.
func (b *Backend) onWindow(h *host, operands []operand, w window, compute func(local func(expr.Expr) expr.Expr)) error {
	for i, o := range operands {
		if o.N == 1 {
			b.load(h.Backend, h.local(i, 1), o.vector, 0, h.buffer)
		} else if local := h.local(i, w.to-w.from); o.read {
			b.load(h.Backend, local, o.vector, w.from, h.buffer)
		}
	}
	compute(func(e expr.Expr) expr.Expr {
		if i := slices.IndexFunc(operands, func(o operand) bool { return o.vector == e }); i >= 0 {
			return h.locals[i]
		}
		return e
	})
	for i, o := range operands {
		if !o.written {
			continue
		}
		if err := b.save(h.Backend, h.locals[i], w.first-w.from, w.end-w.first, o.vector, w.first, h.buffer); err != nil {
			return err
		}
	}
	return h.Wait()
}

// inWindows calls body for n elements, step at a time and with a halo on either side, on some hosts at once.
func inWindows(hosts []*host, n, step, halo int, body func(h *host, index int, w window) error) error {
	errs, windows := make([]error, len(hosts)), (n+step-1)/step
	parallel.For(min(len(hosts), windows), func(_, i int) {
		// Neighbouring windows share a file's pages and locks, so each host has a stretch of its own.
		each := (windows + len(hosts) - 1) / len(hosts)
		for index := i * each; index < min(windows, (i+1)*each) && errs[i] == nil; index++ {
			first, end := index*step, min(n, (index+1)*step)
			errs[i] = body(hosts[i], index, window{max(0, first-halo), first, end, min(n, end+halo)})
		}
	})
	return cmp.Or(errs...)
}

// inChunks calls body for each chunk of n elements.
func (b *Backend) inChunks(n int, body func(h *host, index int, w window) error) error {
	return inWindows(b.hosts, n, chunk, 0, body)
}

// inLayers calls body for some slices of a volume at a time, with one more on either side.
// All the hosts' operands together take at most about the room of a slab.
func (b *Backend) inLayers(operands []operand, n int, body func(h *host, layers int, local func(expr.Expr) expr.Expr)) error {
	// Thinner windows are mostly halo, and thicker ones only take more memory.
	const thin, thick = 8, 18
	if n%b.plane != 0 {
		return errors.New("a formula with neighbours is not over the volume")
	}
	room := b.cut.Slices / len(operands)
	hosts := b.hosts[:min(max(1, room/thin), len(b.hosts))]
	step := max(1, min(room/len(hosts), thick)-2) * b.plane
	err := inWindows(hosts, n, step, b.plane, func(h *host, _ int, w window) error {
		return b.onWindow(h, operands, w, func(local func(expr.Expr) expr.Expr) { body(h, (w.to-w.from)/b.plane, local) })
	})
	for _, h := range hosts {
		h.Free(h.locals...)
		h.locals = nil
	}
	return err
}

// Map implements backend.Backend.
func (b *Backend) Map(assigns ...expr.Assign) {
	if b.idle() {
		return
	}
	p, err := expr.Compile(assigns, expr.Shape{})
	operands := b.operandsOf(p, err)
	switch {
	case b.err != nil:
	case len(p.Moves) > 0:
		b.settle(b.mapWithNeighbours(p, operands, assigns))
	default:
		b.settle(b.inChunks(p.N, func(h *host, _ int, w window) error {
			return b.onWindow(h, operands, w, func(local func(expr.Expr) expr.Expr) { h.Map(expr.Replace(assigns, local)...) })
		}))
	}
}

func (b *Backend) mapWithNeighbours(p *expr.Program, operands []operand, assigns []expr.Assign) error {
	return b.inLayers(operands, p.N, func(h *host, layers int, local func(expr.Expr) expr.Expr) {
		h.Map(expr.ReplaceMoves(expr.Replace(assigns, local), func(m expr.Move) expr.Move {
			if m.Stride == b.plane && m.Stride*m.Extent == p.N {
				m.Extent = layers
			}
			return m
		})...)
	})
}

// PenaltyGradient implements backend.Penalised.
func (b *Backend) PenaltyGradient(to, x backend.Vector, p backend.Penalty) {
	if b.idle() || b.failed(p.Check(to, x)) {
		return
	}
	operands := []operand{{vector: b.own(to), written: true}, {vector: b.own(x), read: true}}
	if b.err != nil {
		return
	}
	b.settle(b.inLayers(operands, x.Len(), func(h *host, layers int, _ func(expr.Expr) expr.Expr) {
		some := p
		some.Grid[0] = layers
		h.Backend.(backend.Penalised).PenaltyGradient(h.locals[0], h.locals[1], some)
	}))
}

// Reduce implements backend.Backend. The chunks' results are folded in their order, whatever the number of cores.
func (b *Backend) Reduce(to backend.Vector, how backend.Fold, e expr.Expr) {
	if b.idle() {
		return
	}
	p, err := expr.CompileReduction(to, e)
	operands := b.operandsOf(p, err)
	if b.err != nil {
		return
	}
	if len(p.Moves) > 0 { // a halo must not count
		values := b.NewVector(p.N, 1)
		defer b.Free(values)
		b.Map(expr.Set(values, e))
		b.Reduce(to, how, values)
		return
	}
	results := make([]float64, max(1, (p.N+chunk-1)/chunk))
	b.settle(b.inChunks(p.N, func(h *host, index int, w window) error {
		result := h.local(len(operands), 1)
		err := b.onWindow(h, operands, w, func(local func(expr.Expr) expr.Expr) {
			h.Reduce(result, how, expr.Replace([]expr.Assign{expr.Set(result, e)}, local)[0].Value)
		})
		return cmp.Or(err, h.Read(result, 0, results[index:index+1]))
	}))
	for _, result := range results[1:] {
		if how == backend.FoldMax {
			results[0] = max(results[0], result)
		} else {
			results[0] += result
		}
	}
	b.Write(to, 0, results[:1])
}
