package paged

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Cut is how much of a problem is on a device at once. The rounding of a product depends on it.
type Cut struct {
	Slices int `json:"slices"` // of the volume, in a slab
	Views  int `json:"views"`  // at most, in a band
}

// Cost is what a cut takes.
type Cost struct {
	Device int64 // bytes on each device
	Host   int64 // bytes on the host, besides the store and the devices
	// Layers is more on the host, while formulas with neighbours run. No product does then.
	Layers int64
	work   float64 // of a forward and a back product, in visits of a slice by a view
}

// Cost returns what the cut takes for a scan whose blocks have at most so many views.
func (c Cut) Cost(p *projector.Projector, views int, info backend.Info) Cost {
	// Passing a slab or a band in and out, and reordering it on the device, costs as much as this many visits.
	const slabVisits, bandVisits = 12, 12
	real, plane, nz := int64(info.RealBytes()), p.Size[0]*p.Size[1], p.Size[2]
	size := equalParts(views, c.Views)
	groups, rows := sampleGroups(p, views, size), 0
	var tallest *matrixfree.Part
	for first := 0; first < nz; first += c.Slices {
		for _, g := range groups {
			band, _ := g.Slab(first, min(c.Slices, nz-first))
			if rows += band.Rows; tallest == nil || band.Rows > tallest.Rows {
				tallest = band
			}
		}
	}
	// The largest tile lies where the tallest does. A view that was not sampled may see one more row.
	largest := *p
	set := largest.Rays()
	set.Size[2], set.Rows, set.Row0 = c.Slices, min(tallest.Rows+1, p.Rows), tallest.Row0
	set.Views = slices.Repeat(tallest.Views[:1], size)
	table := matrixfree.ColumnNumbers * size * set.Columns * set.Parts[0] // of the tile before, which stays open
	bands := float64(rows) / float64(len(groups))                         // rows that a view's bands have together
	return Cost{
		Device: matrixfree.Estimate(&largest, info, 1).Bytes + real*int64(table), // the products are in place, so its sums are the tile
		Host:   int64(2*transferBytes(info)) + int64(hostCount())*(expr.MaxVectors+2)*chunk*real,
		Layers: real * int64(plane) * int64(max(c.Slices, 3*expr.MaxVectors/2)),
		work: float64(views)*(float64(nz)*(1+bands/float64(p.Rows))+bandVisits*bands*float64(p.Columns)/float64(plane)) +
			2*slabVisits*float64(nz)*math.Ceil(float64(views)/float64(size)),
	}
}

// sampleGroups returns groups whose bands are as tall as those of any block with so many views. A block
// may take its views from all over the scan. A circular scan's are alike, so a few of them stand for all.
func sampleGroups(p *projector.Projector, views, size int) (groups []group) {
	const enough = 64
	whole := matrixfree.Whole(p.Rays(), 0)
	if p.Geometry().Vectors != nil && views == len(p.Views) {
		return groupsOf(whole, size)
	}
	var some []int
	for view := 0; view < len(p.Views); view++ {
		if p.Geometry().Vectors != nil || view%(1+len(p.Views)/enough) == 0 {
			some = append(some, view)
		}
	}
	return []group{{Part: whole.OfViews(some)}}
}

// Choose returns the cut that is expected to be the fastest of those that fit, for so many devices and ranks
// together. If none fits, it returns the smallest.
func Choose(p *projector.Projector, views int, info backend.Info, workers int, fits func(Cost) bool) (best Cut, found bool) {
	// The kernels take slices in multiples of this.
	const lanes = 16
	nz, least := p.Size[2], math.Inf(1)
	best = Cut{1, 1}
	for slabs, last := workers, 0; last != 1; slabs += workers * (1 + slabs/workers/8) {
		height := (nz + slabs - 1) / slabs
		if rounded := (height + lanes - 1) / lanes * lanes; rounded < nz && rounded <= height+height/8 {
			height = rounded
		}
		if height == last {
			continue
		}
		last = height
		for groups := 1; groups < 2*views; groups += 1 + groups/2 {
			cut := Cut{height, (views + groups - 1) / groups}
			cost := cut.Cost(p, views, info)
			if cost.work >= least {
				break // more groups only add work
			}
			if fits(cost) {
				best, least, found = cut, cost.work, true
				break
			}
		}
	}
	return best, found
}
