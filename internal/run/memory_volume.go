package run

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run/paged"
)

// This file plans for a volume whose slices are coupled, where it does not fit in one piece.

// Paged reports whether the volume passes through the devices in slabs, and the vectors live on the host.
func (p MemoryPlan) Paged() bool { return p.Cut != paged.Cut{} }

// canPage reports whether a plan that does not fit could be replaced by a paged one.
func (r *Run) canPage(p MemoryPlan) bool {
	scan, isScan := r.outline.Matrix.(*projector.Projector)
	return isScan && !scan.Flat && matrixfree.Supports(scan) == nil && p.Operator == MatrixFree && p.need.Blocks > 0 && !p.need.Stored
}

// page returns the paged plan with the given cut, or for none with the best one.
func (r *Run) page(p MemoryPlan, cut paged.Cut) MemoryPlan {
	scan, info, n := r.outline.Matrix.(*projector.Projector), r.Pool.Info(), p.need
	views, devices := (r.outline.Views+n.Blocks-1)/n.Blocks, int64(r.Pool.Devices())
	// onHost is what a cut takes there, besides the arrays that may go to files.
	onHost := func(c paged.Cost) int64 {
		fixed := n.Held + n.Setup + n.Staging + r.gatheredBytes() + c.Host*devices
		if info.GPU {
			return fixed + c.Layers
		}
		return fixed + max(c.Device*devices+c.Layers/2, n.LeastStart) + r.headroom(info, n, backend.MaxWidth)
	}
	fits := func(c paged.Cost) bool {
		return onHost(c) <= r.HostLimit() && max(c.Device, n.LeastStart) <= p.Limit
	}
	if cut == (paged.Cut{}) {
		cut, _ = paged.Choose(scan, views, info, r.Pool.Devices()*r.World.Size(), fits)
	}
	cost := cut.Cost(scan, views, info)
	rows, cols := scan.Dims()
	product := int64(info.RealBytes()) * int64(max(cols, rows/r.outline.Views*views))
	p.Cut, p.fits, p.buffer = cut, fits(cost), 0
	p.OperatorBytes, p.VectorBytes, p.HostBytes = max(cost.Device, n.LeastStart), n.Vectors+product, onHost(cost)
	// The vectors are read far more often than the data and the image, so they have the first claim on memory.
	room := max(0, r.HostLimit()-p.HostBytes)
	p.VectorRoom = min(room, p.VectorBytes)
	numbers := n.In + n.Out + n.StartHeld
	p.NumberRoom = min(room-p.VectorRoom, numbers)
	p.DiskBytes = p.VectorBytes + numbers - p.VectorRoom - p.NumberRoom
	p.HostBytes += p.VectorRoom + p.NumberRoom
	p.Bytes = p.HostBytes
	if info.GPU {
		p.Bytes = p.OperatorBytes
	}
	return p
}

// tallest returns the plan with the tallest slabs that fit, or else that with single slices.
func (r *Run) tallest() (p MemoryPlan, err error) {
	// The kernels take slices in multiples of this.
	const lanes = 16
	slices, workers := r.outline.Slices.Slices(), r.Pool.Devices()*r.World.Size()
	for slabs := workers; p.Width != 1 && !p.fits && err == nil; slabs += workers * (1 + slabs/workers/8) {
		height := (slices + slabs - 1) / slabs
		if rounded := (height + lanes - 1) / lanes * lanes; rounded < slices && rounded <= height+height/8 {
			height = rounded
		}
		p, err = r.estimate(MatrixFree, height)
	}
	return p, err
}

// placeBands gives the bands of a tall task's slabs the memory that is left, and files beyond that.
func (r *Run) placeBands(p *MemoryPlan, info backend.Info) {
	bands, room := p.need.Band*int64(min(p.Slabs, 2*r.Pool.Devices())), r.HostLimit()-p.HostBytes
	if !info.GPU {
		room = min(p.Limit, r.HostLimit()) - p.Bytes - r.headroom(info, p.need, backend.MaxWidth)
	}
	p.NumberRoom = min(max(0, room), bands)
	p.DiskBytes, p.HostBytes = bands-p.NumberRoom, p.HostBytes+p.NumberRoom
	if !info.GPU {
		p.Bytes += p.NumberRoom
	}
}

// checkDisk refuses a plan whose temporary files the disk cannot hold. A dry run may be planning for another machine.
func (r *Run) checkDisk(p MemoryPlan) error {
	_, ranks := r.World.Node()
	err := spill.CheckRoom(p.DiskBytes * int64(ranks))
	if err != nil && r.DryRun {
		r.Warn(err.Error())
		return nil
	}
	if err == nil && p.Paged() && !r.DryRun {
		r.Note("the volume does not fit in one piece, so it passes through the device " + p.paging())
	}
	return err
}

// paging tells how a paged plan works.
func (p MemoryPlan) paging() string {
	return fmt.Sprintf("in slabs of %s, with %s in the host's memory and %s in temporary files",
		units.Count(p.Cut.Slices, "slice"), units.Bytes(p.VectorRoom+p.NumberRoom), units.Bytes(p.DiskBytes))
}
