package fallback

import (
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// steps holds the hot loops of the matrix-free products. They start as plain
// Go, and accelerateSteps replaces those that have assembly.
type steps[T real] struct {
	narrowest int // the fewest slices in a wide slot

	// weigh gives, for each ray and plane, its slot's place and its corners' shares.
	weigh func(corners int, rays []aimed[T], f *frame[T], at []uint32, shares []T)
	// gather sets each ray's values to its sum over the slots, and spread adds them to the slots.
	gather, spread func(r rayRun[T])
	// locate gives, for each cell of a line, the first of the pixels around its
	// image. shares has four parts, one for each of those pixels.
	locate func(l *lineImage[T], at []uint32, shares []T)
	// smear adds two neighbouring pixels to each cell's sum, by the first two parts of shares.
	smear func(width int, sums, pixels []T, at []uint32, shares []T)
}

func plainSteps[T real]() *steps[T] {
	return &steps[T]{2, weighLoop[T], gatherRays[T], spreadRays[T], locateLoop[T], smearLoop[T]}
}

// aimed is a ray's two projector.Courses. The assembly knows this layout, and those of frame and lineImage.
type aimed[T real] struct {
	p, q  [3]T // middle, slope, gain
	sense T    // the product of the slopes, or 0 where the two axes' shares are independent
	_     T
}

func (r *aimed[T]) set(p, q projector.Course, joseph bool) {
	r.p[0], r.p[1], r.p[2], r.q[0], r.q[1], r.q[2] = T(p.Middle), T(p.Slope), T(p.Gain), T(q.Middle), T(q.Slope), T(q.Gain)
	if r.sense = T(p.Slope * q.Slope); joseph {
		r.sense = 0
	}
}

// frame places a tile.
type frame[T real] struct {
	plane T // the first one, from the grid's centre
	slotting
}

// slotting places a tile's slots. The pairs are for the two axes across the main one.
type slotting struct {
	planes      uint32
	planeStride uint32
	border      [2]int32  // that of the first slot
	spare       [2]uint32 // the slot for every border outside
	stride      [2]uint32
}

// rayRun is some weighed rays, all with the same number of steps, a multiple of 8.
type rayRun[T real] struct {
	slots          []T
	at             []uint32
	shares, values []T
	rays, corners  int
}

// lineImage is a line of cells as a view sees it: cell i is at start + i·step, in a matrixfree.Map's terms.
type lineImage[T real] struct {
	start, step  [3]T
	origin, last [2]T
	nearest      T
	columns      uint32
}

// nearest rounds to a whole number: adding and taking away the rounder pushes the fraction out.
func nearest[T real](v T) T {
	rounder := T(0x1.8p52)
	if unsafe.Sizeof(v) == 4 {
		rounder = 0x1.8p23
	}
	return T(v+rounder) - rounder
}

// crossing returns the place of a ray's slot along one axis, and the upper cell's share.
func (f *frame[T]) crossing(axis int, course *[3]T, plane T) (uint32, T) {
	place := course[0] + plane*course[1]
	border := nearest(place)
	return min(uint32(int32(border)-f.border[axis]), f.spare[axis]) * f.stride[axis], min(max(1.5+(place-border)*course[2], 1), 2) - 1
}

func weighLoop[T real](corners int, rays []aimed[T], f *frame[T], at []uint32, shares []T) {
	n := 0
	for i := range rays {
		r, plane := &rays[i], f.plane
		for k := range f.planes {
			slot, a := f.crossing(0, &r.p, plane)
			if corners == 2 {
				shares[2*n], shares[2*n+1] = 1-a, a
			} else {
				row, b := f.crossing(1, &r.q, plane)
				slot += row
				s := (*[4]T)(shares[4*n:])
				if r.sense == 0 {
					s[0], s[1], s[2], s[3] = (1-a)*(1-b), a*(1-b), (1-a)*b, a*b
				} else {
					both := pick(r.sense > 0, min(a, b), max(b-(1-a), 0))
					s[0], s[1], s[2], s[3] = (1-a)-(b-both), a-both, b-both, both
				}
			}
			at[n] = slot + k*f.planeStride
			n, plane = n+1, plane+1
		}
	}
}

func gatherRays[T real](r rayRun[T]) {
	steps, lanes := len(r.at)/r.rays, len(r.values)/r.rays
	for i := range r.rays {
		at, shares, values := r.at[i*steps:][:steps], r.shares[i*steps*r.corners:], r.values[i*lanes:][:lanes]
		for lane := 0; lane < lanes; lane += 2 {
			var a, b, c, d T
			switch {
			case lanes > 1:
				for k, slot := range at {
					w, low, high := (*[2]T)(shares[2*k:]), (*[2]T)(r.slots[int(slot)+lane:]), (*[2]T)(r.slots[int(slot)+lanes+lane:])
					a, b, c, d = a+w[0]*low[0], b+w[1]*high[0], c+w[0]*low[1], d+w[1]*high[1]
				}
				values[lane], values[lane+1] = a+b, c+d
				continue
			case r.corners == 2:
				for k, slot := range at {
					w, x := (*[2]T)(shares[2*k:]), (*[2]T)(r.slots[slot:])
					a, b = a+w[0]*x[0], b+w[1]*x[1]
				}
			default:
				for k, slot := range at {
					w, x := (*[4]T)(shares[4*k:]), (*[4]T)(r.slots[slot:])
					a, b, c, d = a+w[0]*x[0], b+w[1]*x[1], c+w[2]*x[2], d+w[3]*x[3]
				}
			}
			values[0] = (a + b) + (c + d)
		}
	}
}

func spreadRays[T real](r rayRun[T]) {
	steps, lanes := len(r.at)/r.rays, len(r.values)/r.rays
	for i := range r.rays {
		at, shares, values := r.at[i*steps:][:steps], r.shares[i*steps*r.corners:], r.values[i*lanes:][:lanes]
		v := values[0]
		for k, slot := range at {
			switch {
			case lanes > 1:
				w, low, high := (*[2]T)(shares[2*k:]), r.slots[slot:][:lanes], r.slots[int(slot)+lanes:][:lanes]
				for lane, v := range values {
					low[lane], high[lane] = low[lane]+w[0]*v, high[lane]+w[1]*v
				}
			case r.corners == 2:
				w, x := (*[2]T)(shares[2*k:]), (*[2]T)(r.slots[slot:])
				x[0], x[1] = x[0]+w[0]*v, x[1]+w[1]*v
			default:
				w, x := (*[4]T)(shares[4*k:]), (*[4]T)(r.slots[slot:])
				x[0], x[1], x[2], x[3] = x[0]+w[0]*v, x[1]+w[1]*v, x[2]+w[2]*v, x[3]+w[3]*v
			}
		}
	}
}

func locateLoop[T real](l *lineImage[T], at []uint32, shares []T) {
	n := len(at)
	for i := range at {
		var zoom T
		if depth := l.start[2] + T(i)*l.step[2]; depth > l.nearest {
			zoom = 1 / depth
		}
		var pixel, part [2]T
		for a := range 2 {
			place := min(max((l.start[a]+T(i)*l.step[a])*zoom+l.origin[a], 0), l.last[a])
			pixel[a] = max(min(nearest(place-0.5), l.last[a]-1), 0)
			part[a] = place - pixel[a]
		}
		right := part[0] * zoom * zoom
		left := zoom*zoom - right
		at[i] = uint32(pixel[1])*l.columns + uint32(pixel[0])
		shares[i], shares[n+i], shares[2*n+i], shares[3*n+i] = left-left*part[1], right-right*part[1], left*part[1], right*part[1]
	}
}

func smearLoop[T real](width int, sums, pixels []T, at []uint32, shares []T) {
	for i, pixel := range at {
		a, b, pair := shares[i], shares[len(at)+i], pixels[int(pixel)*width:][:2*width]
		for s := range width {
			sums[i*width+s] += a*pair[s] + b*pair[width+s]
		}
	}
}
