package fallback

import (
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/backend"
	"github.com/gpurecon/gpurecon/internal/layout"
	"github.com/gpurecon/gpurecon/internal/parallel"
)

// packedVector is a batch in a stored operator's order.
type packedVector[T real] struct {
	data    []T
	order   *layout.Order
	lanes   layout.Lanes
	width   int
	offsets [backend.MaxWidth]int // of each slice
}

func newPacked[T real](order *layout.Order, lanes layout.Lanes, width int) *packedVector[T] {
	p := &packedVector[T]{order: order, lanes: lanes, width: width}
	for slice := range width {
		p.offsets[slice] = lanes.Offset(order.Slots, slice)
	}
	return p
}

// natural reports whether the packed form is the vector itself.
func (p *packedVector[T]) natural() bool { return p.order.Source == nil && p.lanes.Size == p.width }

// oneSlice reports whether every number of a slot is a symmetry of the one slice.
func (p *packedVector[T]) oneSlice() bool { return p.width == 1 && p.lanes.Size == p.lanes.Symmetries }

// pass returns the numbers of one pass.
func (p *packedVector[T]) pass(pass int) []T {
	size := p.order.Slots * p.lanes.Size
	return p.data[pass*size:][:size]
}

// start returns where slice 0 of the lane slot*symmetries+k lies.
func (p *packedVector[T]) start(lane int) int {
	s := p.lanes.Symmetries
	return lane>>bits.TrailingZeros(uint(s))*p.lanes.Size + lane&(s-1)*p.lanes.Run
}

// pack fills the packed form from v.
func (p *packedVector[T]) pack(l *loops[T], v []T) {
	s, size, source := p.lanes.Symmetries, p.lanes.Size, p.order.Source
	parallel.Ranges(p.order.Slots, grain/size, func(_, from, to int) {
		if p.oneSlice() {
			l.gather(p.data[from*s:to*s], v, source[from*s:to*s])
			return
		}
		for pass := range p.lanes.Passes(p.width) {
			clear(p.pass(pass)[from*size : to*size])
		}
		for lane := from * s; lane < to*s; lane++ {
			element := lane
			if source != nil {
				element = int(source[lane])
			}
			if element >= 0 {
				p.scatter(p.data[p.start(lane):], v[element*p.width:][:p.width])
			}
		}
	})
}

// unpack fills to with the vector's numbers from position at.
func (p *packedVector[T]) unpack(l *loops[T], to []T, at int) {
	switch {
	case p.natural():
		copy(to, p.data[at:])
		return
	case p.oneSlice():
		l.gather(to, p.data, p.order.Place[at:at+len(to)])
		return
	}
	for element := at / p.width; len(to) > 0; element, to = element+1, to[p.width:] {
		lane := element
		if p.order.Place != nil {
			lane = int(p.order.Place[element])
		}
		p.collect(to[:p.width], p.data[p.start(lane):])
	}
}

// scatter puts an element's slices in their places, and collect fetches them. Runs of four move together.
func (p *packedVector[T]) scatter(slot, slices []T) {
	if p.lanes.Run < 4 || len(slices) < 4 {
		for slice, number := range slices {
			slot[p.offsets[slice]] = number
		}
		return
	}
	for slice := 0; slice < len(slices); slice += 4 {
		four := [4]T(slices[slice:])
		*(*[4]T)(slot[p.offsets[slice]:]) = four
	}
}

func (p *packedVector[T]) collect(slices, slot []T) {
	if p.lanes.Run < 4 || len(slices) < 4 {
		for slice := range slices {
			slices[slice] = slot[p.offsets[slice]]
		}
		return
	}
	for slice := 0; slice < len(slices); slice += 4 {
		four := [4]T(slot[p.offsets[slice]:])
		*(*[4]T)(slices[slice:]) = four
	}
}
