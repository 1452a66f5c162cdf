package fbp

import (
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

const (
	leastViews   = 32      // in a group, to outweigh its pass over the volume
	leastNumbers = 1 << 19 // in a group, to outweigh its launches
	runNumbers   = 1 << 17 // that a core filters at once
	readNumbers  = 1 << 20 // of a batch, that are read back at once
)

// width returns the width of a slab's vectors.
func (d *detector) width(slab span) int {
	if d.g.Stack() {
		return slab.count
	}
	return 1
}

// shape sizes the groups of views for a batch or a slab. Filtered, a group takes about half
// of the slab's own memory, or a quarter where the device holds two measured groups besides.
func (d *detector) shape(slab span, info backend.Info) filter.Shape {
	s := filter.Shape{Window: d.Window, Rows: slab.count, Measured: slab.count, Interleaved: d.g.Stack()}
	if !d.g.Stack() {
		upright := d.upright(slab)
		band, _ := d.measured(upright)
		s.Rows, s.Measured = upright.count, band.count
	}
	_, ny, nx := d.g.Grid()
	views, perView, numbers := d.g.Views(), max(s.Rows*s.Kept, s.Measured*s.Columns), slab.count*ny*nx/2
	if info.Layout == "gpu" {
		numbers /= 2
	}
	most := max(leastViews, max(numbers, leastNumbers)/perView)
	if info.MaxBuffer > 0 {
		most = min(most, (int(info.MaxBuffer)/info.RealBytes()-filter.Step)/perView)
	}
	most = max(most&^1, 2)
	groups := (views + most - 1) / most
	s.Group = min(views, ((views+groups-1)/groups+1)&^1)
	s.Run = min(s.Group, max(parallel.Workers()*runNumbers/perView&^1, 2))
	return s
}

// Bytes returns the memory for a whole cone or a batch of a stack, on the backend and on the host together.
func Bytes(p *projector.Projector, info backend.Info, width int) int64 {
	if !p.Flat {
		width = p.Size[2]
	}
	onBackend, onHost := SlabBytes(p, info, 0, max(width, 1))
	return onBackend + onHost
}

// SlabBytes returns the memory for the slices [first, first+count), besides the caller's volume and data.
// For a stack, count is the batch's width.
func SlabBytes(p *projector.Projector, info backend.Info, first, count int) (onBackend, onHost int64) {
	g := p.Geometry()
	if g.Beam == geometry.Vectors {
		return 0, 0
	}
	d, slab := newDetector(g), span{first, count}
	s, cells := d.shape(slab, info), count*p.Size[0]*p.Size[1]
	tables, weights := FilterBytes(g, d.Window)
	staged, cosines := s.Run*s.Measured*s.Columns, s.Rows*s.Columns
	if p.Flat {
		cosines = 0
	}
	if d.width(slab) > 1 {
		staged = max(staged, min(cells, readNumbers))
	}
	onBackend, onHost = s.Bytes(info, weights+cosines)
	filtered := s.Group * s.Rows * s.Kept
	if info.GPU && s.Group < g.Views() { // a group's memory is free only once the queue has passed it
		filtered *= 2
	}
	const perView = 32 // numbers that describe a view
	onBackend += int64(cells+filtered+perView*g.Views())*int64(info.RealBytes()) + d.smearBytes(slab, s.Group, info)
	return onBackend, onHost + tables + 4*int64(staged+cosines) + 8*perView*int64(g.Views())
}

// smearBytes returns what the back projection of a group takes, besides its two vectors.
func (d *detector) smearBytes(slab span, views int, info backend.Info) int64 {
	g := d.geometry(slab)
	g.Degrees = g.Degrees[:views]
	group, err := projector.New(g)
	if err != nil { // New or Slab will say so
		return 0
	}
	return matrixfree.SmearBytes(matrixfree.NewSmear(group), info, d.width(slab))
}
