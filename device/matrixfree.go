package device

import (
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
	table *cl.Buffer
}

func (b *clBackend) newMatrixFree(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	block, err := matrixfree.NewBlock(m, rows)
	if err != nil {
		return nil, err
	}
	return b.newSummed(block, o, &matrixFree{block, b, b.upload(b.reals(block.Table()))})
}

func (f *matrixFree) bytes() int64 { return f.table.Size() }
func (f *matrixFree) release()     { f.b.release(f.table) }

// add sums a product over each pair of the two vectors' buffers.
func (f *matrixFree) add(forward bool, of backend.Entries, in, sum *vector) {
	b := f.b
	if of == backend.Pattern && !f.Smear && b.takesTiles() {
		b.Failed(f.patternOnHost(forward, in, sum))
		return
	}
	x, y := in, sum
	if !forward {
		x, y = y, x
	}
	for _, cells := range b.spans(x) {
		for _, rays := range b.spans(y) {
			(&pass{f, cells, rays, of, in.W}).run(forward)
		}
	}
}

// patternOnHost adds a Pattern product on the Go backend. Where the device is the
// host's processor, that is faster than pattern.cl, whose items take a cell at a time.
func (f *matrixFree) patternOnHost(forward bool, in, out backend.Vector) error {
	host := fallback.New(fallback.Config{Double: f.b.target.Double})
	defer host.Close()
	op, err := host.NewOperator(f.Block, nil, backend.Options{MatrixFree: true, Width: in.Width()})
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
	if err := copyVector(host, to, f.b, out); err != nil {
		return err
	}
	product(backend.Pattern, from, expr.Set(to, expr.Add(to, expr.Product)))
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
	case p.of == backend.Pattern && !p.Smear:
		p.pattern(forward)
	case gpu && p.isStack() && forward:
		p.forwardStack()
	case gpu && p.isStack():
		p.backStack()
	case p.Smear && !gpu && p.rays.to-p.rays.from == rows:
		p.smearLines()
	case p.Smear:
		p.byCell(p.itemKernel("smearCells"), 1)
	case gpu && forward:
		p.byRay(p.itemKernel("forwardRays"), 1)
	case gpu:
		p.byCell(p.itemKernel("backCells"), 8*max(1, p.Density()))
	default:
		for _, tiling := range p.Tilings(tileShape(p.Flat, p.width)) {
			p.byTile(tiling, forward)
		}
	}
}

// kernel returns a kernel of the parts that follow rays.cl, whose items take the given rays at once.
func (p *pass) kernel(lanes int, name string, parts ...string) *cl.Kernel {
	return p.b.kernel(append(source{
		fmt.Sprint("WIDTH ", p.width), fmt.Sprint("FLAT ", flag(p.Flat)), fmt.Sprint("JOSEPH ", flag(p.Joseph)),
		fmt.Sprint("LANES ", lanes), "rays.cl",
	}, parts...), name)
}

func (p *pass) itemKernel(name string) *cl.Kernel {
	return p.kernel(1, name, "items.cl", "rays_gpu.cl")
}
func (p *pass) tileKernel(name string) *cl.Kernel { return p.kernel(16, name, "rays_cpu.cl") }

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

// byRay gives an item to each ray, for which a plane costs the given steps.
func (p *pass) byRay(k *cl.Kernel, steps float64, more ...any) {
	work := steps * float64(max(p.Size[0], p.Size[1], p.Size[2])*(1+p.width/8)*itemStepWork)
	p.b.inLaunches(k, p.rays.from, p.rays.to, p.b.fillingItems(), work, func(from, to int) {
		p.b.launch(k, to-from, int64(float64(to-from)*work), p.args(0, 0, from, to, more...)...)
	})
}

// byCell gives an item to each cell, for which a view costs the given steps. A
// launch takes few views, so that their projections stay in the cache.
func (p *pass) byCell(k *cl.Kernel, steps float64, more ...any) {
	first, end := p.views()
	p.inRuns(first, end, 32, func(viewFrom, viewTo int) {
		work := (steps + float64(p.width/8)) * float64((viewTo-viewFrom)*itemStepWork)
		p.b.inLaunches(k, p.cells.from, p.cells.to, p.b.fillingItems(), work, func(from, to int) {
			p.b.launch(k, to-from, int64(float64(to-from)*work), p.args(viewFrom, viewTo, from, to, more...)...)
		})
	})
}

// smearLines gives an item to each line of cells.
func (p *pass) smearLines() {
	k, nx := p.tileKernel("smearLines"), p.Size[0]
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
			k := p.tileKernel("forwardTiles")
			p.inRuns(0, t.Len(), most, func(from, to int) {
				p.b.launch(k, teams*bands, int64(work)*int64(to-from), p.args(viewFrom, viewTo, from, to, shape, scratch, slots, bands)...)
			})
			return
		}
		k := p.tileKernel("backTiles")
		p.inRuns(0, t.Len(), float64(roundUp(int(most)+1, workers)), func(from, to int) {
			p.b.launch(k, min(workers, to-from), int64(work)*int64(to-from), p.args(viewFrom, viewTo, from, to, shape, scratch, slots)...)
		})
	})
}

// paceWork is the work of a launch whose size must not depend on measured time.
const paceWork = hostRate * launchSeconds
