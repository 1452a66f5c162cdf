package matrixfree

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Part is some of a scan's views, slices and detector rows, as a matrix of its own.
type Part struct {
	projector.RaySet
	entries float64
}

// Whole returns the part that is all of a scan.
func Whole(rays *projector.RaySet, entries int64) *Part { return &Part{*rays, float64(entries)} }

// Entries estimates the part's non-zeros.
func (p *Part) Entries() int64 { return int64(p.entries) }

// OfViews returns the given views, in that order.
func (p *Part) OfViews(views []int) *Part {
	part := &Part{p.RaySet, p.entries * float64(len(views)) / float64(len(p.Views))}
	part.Views = make([]projector.View, len(views))
	for i, view := range views {
		part.Views[i] = p.Views[view]
	}
	return part
}

// Slab returns the slices [first, first+count), with the band of detector rows whose rays may meet
// them, and that band's first row. The band may be empty. The slabs' matrices add up to p.
func (p *Part) Slab(first, count int) (slab *Part, firstRow int) {
	slab = &Part{p.RaySet, p.entries * float64(count) / float64(p.Size[2])}
	slab.Size[2], slab.Views = count, make([]projector.View, len(p.Views))
	for i, v := range p.Views {
		v.Point[2] -= float64(2*first+count-p.Size[2]) / 2
		slab.Views[i] = v
	}
	low, high := slab.shadow()
	firstRow = int(min(max(math.Ceil(low), 0), float64(p.Rows)))
	end := int(min(max(math.Floor(high)+1, float64(firstRow)), float64(p.Rows)))
	slab.Rows, slab.Row0 = end-firstRow, p.Row0-float64(firstRow)
	return slab, firstRow
}

// shadow returns the range of rows, in all views, whose pixels can have an entry.
func (p *Part) shadow() (low, high float64) {
	// A ray has entries up to a cell from a cell's centre, and lies within half a row of its pixel's.
	const reach, halfRow = 0.5 + 1e-3, 0.5
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range p.Views {
		m := mapOf(v, p.Diverging)
		for corner := range 8 {
			var at projector.Vec
			for a := range at {
				at[a] = (float64(p.Size[a])/2 + reach) * float64(corner>>a&1*2-1)
			}
			_, row, depth := m.At(at[0], at[1], at[2])
			if depth <= NearestDepth {
				return 0, float64(p.Rows)
			}
			low, high = min(low, row/depth), max(high, row/depth)
		}
	}
	return low + p.Row0 - halfRow, high + p.Row0 + halfRow
}
