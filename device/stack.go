package device

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// The launches of stack.cl: matrix-free products of a stack of slices, in the gpu layout.
const (
	stagedViews = 64 // in one launch of a back product; they decide the order of its sums
	patchSide   = 8  // stack.cl's PATCH
	courseReals = 4  // numbers in a ray's course
	updateWork  = 3  // for one cell, view and slice
	shareWork   = 6  // for one cell and view, whatever the slices
)

// isStack reports whether stack.cl can run the pass. Its kernels need each vector in one buffer.
func (p *pass) isStack() bool {
	rows, cols := p.Dims()
	return p.Flat && p.Columns > 1 && p.cells.to-p.cells.from == cols && p.rays.to-p.rays.from == rows && p.viewsPerStage() > 0
}

func (p *pass) viewsPerStage() int {
	viewBytes := int64(p.Columns*max(p.width, courseReals)) * p.b.realBytes()
	return int(min(stagedViews, int64(len(p.Views)), p.b.target.MaxBuffer/viewBytes))
}

func (p *pass) stackKernel(name string) *cl.Kernel {
	return p.kernel(1, name, fmt.Sprint("SQUARED ", flag(p.of == backend.Squared)), "items.cl", "stack.cl")
}

// quads returns the items that share a ray.
func (p *pass) quads() int { return max(1, p.width/4) }

func (p *pass) cellViewWork() float64 { return float64(shareWork + updateWork*p.width) }

func (p *pass) forwardStack() {
	b, k := p.b, p.stackKernel("forwardStack")
	work := float64(max(p.Size[0], p.Size[1])) * p.cellViewWork()
	b.inLaunches(k, 0, p.rays.to, b.fillingItems()/p.quads(), work, func(from, to int) {
		b.launch(k, (to-from)*p.quads(), int64(float64(to-from)*work), p.table, p.cells.buffer, p.rays.buffer, from, to)
	})
}

func (p *pass) backStack() {
	name, density := "backStack", max(1, p.Density())
	if p.Smear {
		name, density = "smearStack", 1
	}
	const patch = patchSide * patchSide
	b, stage, k, views := p.b, p.stackKernel("stageViews"), p.stackKernel(name), p.viewsPerStage()
	planes := b.borrow("staged views", int64(views*p.Columns*p.width)*b.realBytes())
	courses := b.borrow("staged courses", int64(views*p.Columns*courseReals)*b.realBytes())
	patches := roundUp(p.Size[0], patchSide) * roundUp(p.Size[1], patchSide) / patch
	p.inRuns(0, len(p.Views), float64(views), func(viewFrom, viewTo int) {
		rays := (viewTo - viewFrom) * p.Columns
		b.launch(stage, rays*p.quads(), int64(rays*p.width),
			p.table, p.rays.buffer, planes, courses, viewFrom*p.Columns, viewTo*p.Columns, !p.Smear)
		work := float64(patch*(viewTo-viewFrom)) * density * p.cellViewWork()
		b.inLaunches(k, 0, patches, b.fillingItems()/patch, work, func(from, to int) {
			b.launch(k, (to-from)*patch, int64(float64(to-from)*work),
				p.table, p.cells.buffer, planes, courses, p.Columns, viewFrom, viewTo, from, to)
		})
	})
}
