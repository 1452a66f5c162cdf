package device

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// matrixFree is some views of a scan, whose entries are computed in each product.
type matrixFree struct {
	*matrixfree.Block
	b     *clBackend
	free  *matrixfree.Scratch
	table *cl.Buffer
	width int
}

func (b *clBackend) newMatrixFree(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	block, err := matrixfree.NewBlock(m, rows)
	if err != nil {
		return nil, err
	}
	f := &matrixFree{Block: block, b: b, free: &b.sums, table: b.upload(b.reals(block.Table())), width: max(o.Width, 1)}
	if b.Err() != nil {
		return nil, b.Err()
	}
	b.closers[f] = true
	f.free.Users++
	return f, nil
}

func (f *matrixFree) NewRows(width int) backend.Vector {
	rows, _ := f.Dims()
	return f.b.NewVector(rows, width)
}

func (f *matrixFree) Stats() backend.Stats { return f.Block.Stats(f.table.Size()) }

func (f *matrixFree) Close() {
	if b := f.b; b.closers[f] {
		delete(b.closers, f)
		b.release(f.table)
		f.free.Leave(b)
	}
}

func (f *matrixFree) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	if f.Smear {
		f.b.Failed(matrixfree.ErrNoForward)
	}
	f.product(true, of, x, assigns)
}

func (f *matrixFree) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	f.product(false, of, y, assigns)
}

// product sums a product over each pair of the two vectors' buffers, and runs the assignments on it.
func (f *matrixFree) product(forward bool, of backend.Entries, v backend.Vector, assigns []expr.Assign) {
	b := f.b
	if !b.closers[f] {
		b.Failed(errors.New("an operator is used after Close"))
	}
	in := b.own(v)
	inputs, outputs := f.Sides(forward)
	if b.Stopped() != nil || b.Failed(backend.CheckOperand(v, inputs, f.width)) {
		return
	}
	b.Failed(f.free.Product(b, forward, expr.Shape{N: outputs, W: in.W}, assigns, func(sum backend.Vector) {
		if of == backend.Pattern {
			b.Failed(f.patternOnHost(forward, in, sum))
			return
		}
		x, y := in, b.own(sum)
		if !forward {
			x, y = y, x
		}
		for _, cells := range b.spans(x) {
			for _, rays := range b.spans(y) {
				(&pass{f, cells, rays, of, in.W}).run(forward)
			}
		}
	}))
}

// patternOnHost runs a Pattern product on the Go backend. A Pattern counts the
// faintest entry in full, so it needs double precision to find the entries that
// a stored matrix has. Methods take such a product once, for their weights.
func (f *matrixFree) patternOnHost(forward bool, in, out backend.Vector) error {
	host := fallback.New(fallback.Config{Double: f.b.target.Double})
	defer host.Close()
	op, err := host.NewOperator(f.Block, nil, backend.Options{MatrixFree: true, Width: f.width})
	if err != nil {
		return err
	}
	host.Watch(f.b.Context())
	product := op.Back
	if forward {
		product = op.Forward
	}
	from, to := host.NewVector(in.Len(), in.Width()), host.NewVector(out.Len(), out.Width())
	if err := copyVector(host, from, f.b, in); err != nil {
		return err
	}
	product(backend.Pattern, from, expr.Set(to, expr.Product))
	return copyVector(f.b, out, host, to)
}

// copyVector copies a vector from one backend to another.
func copyVector(target backend.Backend, to backend.Vector, source backend.Backend, from backend.Vector) error {
	size := from.Len() * from.Width()
	run := make([]float64, min(size, transferRun))
	for at := 0; at < size; at += len(run) {
		run = run[:min(len(run), size-at)]
		if err := source.Read(from, at, run); err != nil {
			return err
		}
		target.Write(to, at, run)
	}
	return nil
}

// span is the elements [from, to) of a vector, which fill one buffer.
type span struct {
	buffer   *cl.Buffer
	from, to int
}

func (b *clBackend) spans(v *vector) (spans []span) {
	if b.Err() != nil {
		return nil
	}
	from := 0
	for _, buffer := range v.segments {
		to := min(v.N, from+int(buffer.Size()/b.realBytes())/v.W)
		if to > from {
			spans = append(spans, span{buffer, from, to})
		}
		from = to
	}
	return spans
}

// pass is the part of a product that joins one buffer of cells to one buffer of rays.
type pass struct {
	*matrixFree
	cells, rays span
	of          backend.Entries
	width       int
}

// takesTiles reports whether products run in the cpu layout's kernels. Those need a
// real core's cache and vector units. Oclgrind takes them too, in order to check them.
func (b *clBackend) takesTiles() bool {
	d := b.device
	return !b.target.GPU && (nativeCPU(d) || strings.Contains(d.Platform.Name, "Oclgrind"))
}

func (p *pass) run(forward bool) {
	rows, _ := p.Dims()
	switch gpu := !p.b.takesTiles(); {
	case p.Smear && !gpu && p.rays.to-p.rays.from == rows:
		p.smearLines()
	case p.Smear:
		p.byCell("smearCells", 1)
	case gpu && forward:
		p.byRay()
	case gpu:
		p.byCell("backCells", 8*max(1, p.Density()))
	default:
		for _, tiling := range p.Tilings(tileShape(p.Flat, p.width)) {
			p.byTile(tiling, forward)
		}
	}
}

func (p *pass) kernel(file string, lanes int, name string) *cl.Kernel {
	return p.b.kernel(source{
		fmt.Sprint("WIDTH ", p.width), fmt.Sprint("FLAT ", flag(p.Flat)), fmt.Sprint("JOSEPH ", flag(p.Joseph)),
		fmt.Sprint("LANES ", lanes), "rays.cl", file,
	}, name)
}

// args returns the arguments that every kernel starts with, followed by more.
func (p *pass) args(viewFrom, viewTo, from, to int, more ...any) []any {
	return append([]any{
		p.table, p.cells.buffer, int64(p.cells.from), int64(p.cells.to), p.rays.buffer, int64(p.rays.from), int64(p.rays.to),
		viewFrom, viewTo, int64(from), int64(to), p.of == backend.Squared,
	}, more...)
}

// views returns the views that have rays in the pass.
func (p *pass) views() (from, to int) {
	return p.rays.from / p.RaysPerView(), (p.rays.to-1)/p.RaysPerView() + 1
}

// inRuns calls visit for consecutive runs of at most most that cover [from, to), until the work must be dropped.
func (p *pass) inRuns(from, to int, most float64, visit func(from, to int)) {
	if from >= to {
		return
	}
	n := int(min(max(most, 1), float64(to-from), 1<<30))
	for ; from < to && p.b.Stopped() == nil; from += n {
		visit(from, min(from+n, to))
	}
}

// A step is one ray crossing one plane. These give its cost in the pacer's units,
// when a core takes 16 rays at a time and when an item takes one.
const (
	tileStepWork = 4
	itemStepWork = 24
)

// itemSteps returns the steps that a launch of the gpu layout may take.
func (p *pass) itemSteps() float64 {
	if p.b.device.Type == cl.CPU {
		return paceWork / itemStepWork
	}
	return 32 * paceWork / itemStepWork
}

// byRay gives an item to each ray.
func (p *pass) byRay() {
	k, steps := p.kernel("rays_gpu.cl", 1, "forwardRays"), max(p.Size[0], p.Size[1], p.Size[2])*(1+p.width/8)
	p.inRuns(p.rays.from, p.rays.to, p.itemSteps()/float64(steps), func(from, to int) {
		p.b.launch(k, to-from, int64((to-from)*steps*itemStepWork), p.args(0, 0, from, to)...)
	})
}

// byCell gives an item to each cell, for which a view costs the given steps. A
// launch takes few views, so that their projections stay in the cache.
func (p *pass) byCell(name string, steps float64) {
	k := p.kernel("rays_gpu.cl", 1, name)
	steps += float64(p.width / 8)
	first, end := p.views()
	p.inRuns(first, end, 32, func(viewFrom, viewTo int) {
		each := steps * float64(viewTo-viewFrom)
		p.inRuns(p.cells.from, p.cells.to, p.itemSteps()/each, func(from, to int) {
			p.b.launch(k, to-from, int64(float64(to-from)*each*itemStepWork), p.args(viewFrom, viewTo, from, to)...)
		})
	})
}

// smearLines gives an item to each line of cells.
func (p *pass) smearLines() {
	k, nx := p.kernel("rays_cpu.cl", 16, "smearLines"), p.Size[0]
	p.inRuns(0, len(p.Views), 16, func(viewFrom, viewTo int) {
		work := tileStepWork * nx * (viewTo - viewFrom)
		p.inRuns(p.cells.from/nx, (p.cells.to-1)/nx+1, float64(p.cores())*paceWork/float64(work), func(from, to int) {
			p.b.launchInGroups(k, to-from, 1, int64((to-from)*work), p.args(viewFrom, viewTo, from, to)...)
		})
	})
}

// cores returns the number of items that the cpu layout keeps busy.
func (p *pass) cores() int { return max(2, p.b.device.ComputeUnits) }

// tileShape returns a tile's cells along the main axis and across it: at most
// 600 KiB of slots. The kernel for wide batches allows 16 planes.
func tileShape(flat bool, width int) [3]int {
	switch {
	case !flat:
		return [3]int{16, 64, 32}
	case width == 1:
		return [3]int{64, 1024, 1}
	}
	return [3]int{16, 256, 1}
}

// byTile takes the rays of one main axis through its tiles.
func (p *pass) byTile(t matrixfree.Tiling, forward bool) {
	// A slot holds a batch of a slice. Otherwise it holds the corners, for one slice after the other.
	slots, numbers, slices := t.Shape[0]*(t.Shape[1]+3), max(p.width, 2), 1
	if !p.Flat {
		slots, numbers, slices = slots*(t.Shape[2]+2), 4, p.width
	}
	slots = roundUp(slots, 16)
	itemBytes := int64(slots*numbers) * p.b.realBytes()
	if itemBytes > p.b.target.MaxBuffer && t.Shape != [3]int{1, 1, 1} {
		p.byTile(t.Halved(), forward)
		return
	}
	workers := int(max(1, min(int64(p.cores()), p.b.target.MaxBuffer/itemBytes)))
	scratch, shape := p.b.borrow("tiles", int64(workers)*itemBytes), ints(t.Shape[0], t.Shape[1], t.Shape[2], t.Axes[0])
	viewWork := float64(t.Cells()*slices) * max(p.Density(), 0.25) * tileStepWork
	first, end := p.views()
	// The views of a back product's launch decide the order of its sums, so they do not depend on the cores.
	p.inRuns(first, end, paceWork/viewWork*float64(1+flag(forward)*(workers-1)), func(viewFrom, viewTo int) {
		work := viewWork * float64(viewTo-viewFrom+2)
		most := float64(workers) * paceWork / work
		if forward {
			teams, bands := p.Teams(viewTo-viewFrom, workers)
			k := p.kernel("rays_cpu.cl", 16, "forwardTiles")
			p.inRuns(0, t.Len(), most, func(from, to int) {
				p.b.launch(k, teams*bands, int64(work)*int64(to-from), p.args(viewFrom, viewTo, from, to, shape, scratch, slots, bands)...)
			})
			return
		}
		k := p.kernel("rays_cpu.cl", 16, "backTiles")
		p.inRuns(0, t.Len(), float64(roundUp(int(most)+1, workers)), func(from, to int) {
			p.b.launch(k, min(workers, to-from), int64(work)*int64(to-from), p.args(viewFrom, viewTo, from, to, shape, scratch, slots)...)
		})
	})
}

// paceWork is the work of a launch whose size must not depend on measured time.
const paceWork = hostRate * launchSeconds
