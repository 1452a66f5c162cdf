package projector

import (
	"math"
	"slices"
)

// The line and Joseph models are one walk. A ray steps through the planes of
// cells across its main axis, along which it moves fastest. Within a plane it
// moves by at most one cell along each other axis, so there it lies between two
// cells' centres, at g cells past their common border. The upper cell's share is
//
//	clip(1/2 + g·Gain, 0, 1)
//
// Gain is 1/|slope| for chord lengths, and 1 for Joseph's interpolation. The
// matrix-free products of both backends follow the same rules.
const (
	// LevelSlope is the slope up to which a ray runs level with a border.
	LevelSlope = 5e-7
	// OnBorder is the distance, in cells, within which a level ray lies on a border.
	OnBorder = 1e-4
	// LevelGain is the gain of a level ray: it takes one cell, or half of each on a border.
	LevelGain = 1 / OnBorder

	// Negligible is the share below which a ray only grazes a cell's corner through rounding.
	Negligible = 1e-10
)

// track is a ray, ready to walk.
type track struct {
	first, end int // the planes in which it may meet the grid
	stride     int // between planes
	length     float64
	joseph     bool
	across     [2]crossing
}

// crossing is a ray's course along one of the other axes.
type crossing struct {
	start, slope float64 // its place in plane k is start + k·slope; cell j spans [j, j+1]
	gain         float64
	size, stride int
}

// Bias returns how many times faster a later axis must be, to become a ray's main one.
// Joseph's weights depend on the choice, so there rounding must not decide a tie.
func (s *RaySet) Bias() float64 {
	if s.Joseph {
		return 1 + 1.0/(1<<16)
	}
	return 1
}

// mainAxis returns the axis along which a ray moves fastest.
func (s *RaySet) mainAxis(d *Vec) int {
	axis, bias := 0, s.Bias()
	for a := 1; a < 3; a++ {
		if math.Abs(d[a]) > bias*math.Abs(d[axis]) {
			axis = a
		}
	}
	return axis
}

// Across returns the two axes other than main, the one that is faster in memory first.
func Across(main int) [2]int { return [2]int{(2 - main) / 2, 2 - main/2} }

// Strides returns the columns between neighbours along each axis.
func (s *RaySet) Strides() [3]int { return [3]int{1, s.Size[0], s.Size[0] * s.Size[1]} }

// Course is a ray's way along an axis across its main one. In the plane that lies
// k cells from the grid's centre, its place is Middle + k·Slope. Borders are at
// whole numbers, and border 0 is below cell size/2.
type Course struct{ Middle, Slope, Gain float64 }

// Near reports whether the course comes within reach of a place, in the planes plane ± planes.
func (c Course) Near(plane, planes, place, reach float64) bool {
	return math.Abs(c.Middle+plane*c.Slope-place) < reach+planes*math.Abs(c.Slope)
}

// Aim returns the main axis of a pixel's ray, its length within one plane, and
// its courses along the other two axes.
func (s *RaySet) Aim(view, row, column int) (main int, length float64, p, q Course) {
	var point, d Vec
	s.through(&point, &d, view, float64(row), float64(column))
	main = s.mainAxis(&d)
	step, axes := 1/d[main], Across(main)
	p = s.course(axes[0], point[axes[0]], point[main], d[axes[0]]*step)
	q = Course{Middle: 0.5, Gain: LevelGain}
	if !s.Flat {
		q = s.course(axes[1], point[axes[1]], point[main], d[axes[1]]*step)
	}
	return main, s.length(&d) * math.Abs(step), p, q
}

func (s *RaySet) course(axis int, place, mainPlace, slope float64) Course {
	c := Course{place - mainPlace*slope + float64(s.Size[axis]&1)/2, slope, 1}
	level := math.Abs(slope) <= LevelSlope
	switch {
	case s.Joseph && level:
		c.Slope = 0
	case s.Joseph:
	case level:
		c.Slope, c.Gain = 0, LevelGain
		if border := math.Round(c.Middle); math.Abs(c.Middle-border) <= OnBorder {
			c.Middle = border
		}
	default:
		c.Gain = 1 / math.Abs(slope)
	}
	return c
}

func (s *RaySet) track(view, row, column int) track {
	main, length, p, q := s.Aim(view, row, column)
	strides := s.Strides()
	t := track{end: s.Size[main], stride: strides[main], length: length, joseph: s.Joseph}
	for i, c := range [2]Course{p, q} {
		a := Across(main)[i]
		start := c.Middle + float64(s.Size[a]/2) - c.Slope*float64(s.Size[main]-1)/2
		t.across[i] = crossing{start, c.Slope, c.Gain, s.Size[a], strides[a]}
		t.first, t.end = t.across[i].within(0.5, t.first, t.end)
	}
	return t
}

// within narrows the planes [first, end) to those in which the ray is within reach of the grid.
func (c crossing) within(reach float64, first, end int) (int, int) {
	low, high := -reach-c.start, float64(c.size)+reach-c.start
	if c.slope == 0 {
		if low > 0 || high < 0 {
			return 0, 0
		}
		return first, end
	}
	from, to := low/c.slope, high/c.slope
	from, to = max(math.Ceil(min(from, to)), float64(first)), min(math.Floor(max(from, to))+1, float64(end))
	if !(from < to) {
		return 0, 0
	}
	return int(from), int(to)
}

// at returns the upper of the two cells in plane k, and its share.
func (c *crossing) at(k float64) (upper int, share float64) {
	// The conversions forbid fused multiply-adds, which would round unlike the assembly.
	place := c.start + float64(k*c.slope)
	upper = int(place + 0.5)
	return upper, 0.5 + float64((place-float64(upper))*c.gain)
}

// clip limits a share to [0, 1] without a branch, which would be mispredicted.
// Floats that are not negative are ordered as their bits are.
func clip(share float64) float64 {
	const one = 0x3ff << 52
	return math.Float64frombits(uint64(min(max(int64(math.Float64bits(share)), 0), one)))
}

// kept is 1 if a share counts, else 0.
func kept(share float64) int {
	if share > Negligible {
		return 1
	}
	return 0
}

// inside is 1 if 0 ≤ j < size, else 0.
func inside(j, size int) int {
	if uint(j) < uint(size) {
		return 1
	}
	return 0
}

// room makes space for more entries, and returns the lists at their full length.
func room(index []int32, value []float64, more int) ([]int32, []float64) {
	return slices.Grow(index, more)[:len(index)+more], slices.Grow(value, more)[:len(value)+more]
}

// appendSlice walks a ray that lies in a slice.
func (t *track) appendSlice(index []int32, value []float64) ([]int32, []float64) {
	const overrun = 8 // entries that the assembly may write past the last plane's
	had, hadValues := len(index), len(value)
	index, value = room(index, value, 2*(t.end-t.first)+overrun)
	n := walkSlice(*t, index[had:], value[hadValues:])
	return index[:had+n], value[:hadValues+n]
}

// walkSlice is replaced by assembly where the processor has it.
var walkSlice = track.walkSlice

// walkSlice writes each entry, and then keeps it or not. It returns how many it kept.
func (t track) walkSlice(cells []int32, weights []float64) int {
	weights = weights[:len(cells)]
	c, length, n := t.across[0], t.length, 0
	for k, plane, base := t.first, float64(t.first), t.first*t.stride; k < t.end; k, plane, base = k+1, plane+1, base+t.stride {
		j, a := c.at(plane)
		a = clip(a)
		cell := base + j*c.stride
		cells[n], weights[n] = int32(cell-c.stride), (1-a)*length
		n += kept(1-a) & inside(j-1, c.size)
		cells[n], weights[n] = int32(cell), a*length
		n += kept(a) & inside(j, c.size)
	}
	return n
}

// appendVolume walks a ray through a volume, four cells to a plane.
func (t *track) appendVolume(index []int32, value []float64) ([]int32, []float64) {
	had, hadValues := len(index), len(value)
	index, value = room(index, value, 4*(t.end-t.first))
	cells := index[had:]
	weights := value[hadValues:][:len(cells)]
	p, q, length, n := t.across[0], t.across[1], t.length, 0
	sense := p.slope * q.slope
	if t.joseph {
		sense = 0
	}
	for k, plane, base := t.first, float64(t.first), t.first*t.stride; k < t.end; k, plane, base = k+1, plane+1, base+t.stride {
		i, a := p.at(plane)
		j, b := q.at(plane)
		a = clip(a)
		cell := base + i*p.stride + j*q.stride
		if math.Abs(b-0.5) >= 0.5 { // as in most planes of a cone's chords, the ray crosses no border along q
			lower := 1 - kept(b)
			row := inside(j-lower, q.size)
			cell -= lower * q.stride
			cells[n], weights[n] = int32(cell-p.stride), (1-a)*length
			n += kept(1-a) & inside(i-1, p.size) & row
			cells[n], weights[n] = int32(cell), a*length
			n += kept(a) & inside(i, p.size) & row
			continue
		}
		// both is the share of the cell that is the upper one along both axes.
		both := a * b
		if sense > 0 {
			both = a - clip(a-b)
		} else if sense < 0 {
			both = clip(a + b - 1)
		}
		lowP, highP, lowQ, highQ := inside(i-1, p.size), inside(i, p.size), inside(j-1, q.size), inside(j, q.size)
		neither := 1 - a - b + both
		cells[n], weights[n] = int32(cell-p.stride-q.stride), neither*length
		n += kept(neither) & lowP & lowQ
		cells[n], weights[n] = int32(cell-q.stride), (a-both)*length
		n += kept(a-both) & highP & lowQ
		cells[n], weights[n] = int32(cell-p.stride), (b-both)*length
		n += kept(b-both) & lowP & highQ
		cells[n], weights[n] = int32(cell), both*length
		n += kept(both) & highP & highQ
	}
	return index[:had+n], value[:hadValues+n]
}
