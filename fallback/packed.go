package fallback

import (
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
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

// inFours reports whether an element's slices move four at a time, and fill every slot.
func (p *packedVector[T]) inFours() bool { return p.lanes.Run >= 4 && p.width%p.lanes.Slices() == 0 }

// pack fills the packed form from v.
func (p *packedVector[T]) pack(v []T) {
	s, size := p.lanes.Symmetries, p.lanes.Size
	parallel.Ranges(p.order.Slots, grain/size, func(_, from, to int) {
		switch {
		case p.oneSlice():
			gather(p.data[from*s:to*s], v, p.order.Source[from*s:to*s])
		case p.inFours():
			p.packFours(v, from*s, to*s)
		default:
			for pass := range p.lanes.Passes(p.width) {
				clear(p.pass(pass)[from*size : to*size])
			}
			for lane := from * s; lane < to*s; lane++ {
				if element := lookUp(p.order.Source, lane); element >= 0 {
					slot := p.data[p.start(lane):]
					for slice, number := range v[element*p.width:][:p.width] {
						slot[p.offsets[slice]] = number
					}
				}
			}
		}
	})
}

// unpack fills to with the vector's numbers from position at.
func (p *packedVector[T]) unpack(to []T, at int) {
	switch {
	case p.natural():
		copy(to, p.data[at:])
	case p.oneSlice():
		gather(to, p.data, p.order.Place[at:at+len(to)])
	case p.inFours():
		p.unpackFours(to, at/p.width)
	default:
		for element := at / p.width; len(to) > 0; element, to = element+1, to[p.width:] {
			slot := p.data[p.start(lookUp(p.order.Place, element)):]
			for slice := range p.width {
				to[slice] = slot[p.offsets[slice]]
			}
		}
	}
}

// lookUp reads one of an Order's tables.
func lookUp(table []int32, i int) int {
	if table == nil {
		return i
	}
	return int(table[i])
}

// Moving fours is most of the cost of a stack's small blocks, and is bound by cache misses.
// So the places are found first, and short loops then keep many misses under way.
const placesAtOnce = 64

func (p *packedVector[T]) packFours(v []T, from, to int) {
	var sources, places [placesAtOnce]int
	for ; from < to; from += placesAtOnce {
		n := 0
		for lane := from; lane < min(to, from+placesAtOnce); lane++ {
			if element := lookUp(p.order.Source, lane); element >= 0 {
				sources[n], places[n], n = element*p.width, p.start(lane), n+1
				continue
			}
			for slice := 0; slice < p.width; slice += 4 {
				clear(p.data[p.start(lane)+p.offsets[slice]:][:4])
			}
		}
		for slice := 0; slice < p.width; slice += 4 {
			moveFours(p.data[p.offsets[slice]:], v[slice:], places[:n], sources[:n])
		}
	}
}

func (p *packedVector[T]) unpackFours(to []T, first int) {
	var targets, places [placesAtOnce]int
	for ; len(to) > 0; first += placesAtOnce {
		n := min(len(to)/p.width, placesAtOnce)
		for i := range n {
			targets[i], places[i] = i*p.width, p.start(lookUp(p.order.Place, first+i))
		}
		for slice := 0; slice < p.width; slice += 4 {
			moveFours(to[slice:], p.data[p.offsets[slice]:], targets[:n], places[:n])
		}
		to = to[n*p.width:]
	}
}

func moveFours[T real](to, from []T, toPlaces, fromPlaces []int) {
	for i, at := range fromPlaces[:len(toPlaces)] {
		four := [4]T(from[at : at+4])
		*(*[4]T)(to[toPlaces[i] : toPlaces[i]+4]) = four
	}
}
