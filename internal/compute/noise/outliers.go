package noise

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

const (
	// outlierHeight is how many deviations of the noise an outlier stands out by.
	outlierHeight = 6
	// peakWidth is how far to either side a peak's height is measured from.
	peakWidth = 2
	// fading is the most by which a true detail's peak shrinks from one view to the next.
	fading = 3
)

// Mender removes outliers from the sinograms of one scan. It is safe for concurrent use.
type Mender struct {
	columns int
	order   []int // the views by angle
	reach   int   // columns that a point of the object may move between neighbouring views
}

// NewMender prepares for a scan.
func NewMender(p *projector.Projector) *Mender {
	return newMender(len(p.Views), p.Columns, p.Column0, p.Geometry().Degrees, func(from, to int) float64 {
		a, b := p.Direction(from), p.Direction(to)
		return math.Acos(min(a[0]*b[0]+a[1]*b[1]+a[2]*b[2], 1))
	})
}

// newMender takes the views' angles if they have any, and a function that gives the radians between two views.
func newMender(views, columns int, center float64, degrees []float64, between func(from, to int) float64) *Mender {
	m := &Mender{columns: columns, order: make([]int, views)}
	for v := range m.order {
		m.order[v] = v
	}
	if degrees != nil {
		slices.SortStableFunc(m.order, func(a, b int) int { return cmp.Compare(turn(degrees[a]), turn(degrees[b])) })
	}
	steps := []float64{0}
	for i, v := range m.order[1:] {
		steps = append(steps, between(m.order[i], v))
	}
	slices.Sort(steps)
	radius := max(center, float64(columns)-center)
	m.reach = 1 + int(min(math.Ceil(steps[len(steps)*9/10]*radius), float64(columns)))
	return m
}

// MendAlone mends one sinogram of a circular scan by its own noise, and returns how many values it replaced.
func MendAlone(sinogram []float32, degrees []float64, center float64) int {
	columns := len(sinogram) / len(degrees)
	s := sample{Mender: newMender(len(degrees), columns, center, degrees, func(from, to int) float64 {
		return math.Abs(math.Remainder(degrees[to]-degrees[from], 360)) * math.Pi / 180
	})}
	s.add(slices.Clone(sinogram))
	return len(s.Mend(sinogram, columns, s.levels(1, 1).Expected))
}

func turn(degrees float64) float64 { return degrees - 360*math.Floor(degrees/360) }

// Outlier is a value that Mend has replaced, its place, and how far it stood out.
type Outlier struct {
	At            int
	Value, Height float32
}

// Mend replaces a sinogram's outliers by the median of the rays around them. View v starts at data[v*stride].
// An outlier is a narrow peak or dip, far above the noise sigma, that does not go on in the views on both sides.
// That of a wire or a bead does, however thin it is.
func (m *Mender) Mend(data []float32, stride int, sigma float64) (outliers []Outlier) {
	last := len(m.order) - 1
	if last < 2 || m.columns < 2*(peakWidth+1) {
		return nil
	}
	view := func(i int) []float32 { return data[m.order[mirror(i, last)]*stride:][:m.columns] }
	least := float32(outlierHeight * sigma)
	var medians []float32
	for i, v := range m.order {
		before, own, after := view(i-1), view(i), view(i+1)
		for c, b := range own {
			if c > peakWidth && within(b-own[c-peakWidth], least) && within(b-own[c-peakWidth-1], least) {
				continue // as most rays do, at little cost
			}
			h := height(own, c)
			if (h > least || h < -least) && !(m.goesOn(before, c, h) && m.goesOn(after, c, h)) {
				outliers = append(outliers, Outlier{v*stride + c, own[c], h})
				medians = append(medians, medianAround(before, own, after, c))
			}
		}
	}
	for k, o := range outliers {
		data[o.At] = medians[k]
	}
	return outliers
}

func within(v, limit float32) bool { return math.Abs(float64(v)) <= float64(limit) }

// mirror reflects an index into the range from 0 to last.
func mirror(i, last int) int { return last - max(last-max(i, -i), max(i, -i)-last) }

// height returns how far a ray rises above both of its sides, or sinks below them. A side is two rays, so that another outlier
// hides nothing.
func height(view []float32, c int) float32 {
	side := func(step int) (low, high float32) {
		near := c + step*peakWidth
		if far := near + step; far < 0 || far >= len(view) {
			step, near = -step, c-step*peakWidth
		}
		return min(view[near], view[near+step]), max(view[near], view[near+step])
	}
	leftLow, leftHigh := side(-1)
	rightLow, rightHigh := side(1)
	return max(view[c]-max(leftLow, rightLow), 0) + min(view[c]-min(leftHigh, rightHigh), 0)
}

// goesOn reports whether a view has a peak like h within reach of column c.
func (m *Mender) goesOn(view []float32, c int, h float32) bool {
	for k := max(c-m.reach, 0); k <= min(c+m.reach, m.columns-1); k++ {
		if height(view, k)/h > 1.0/fading {
			return true
		}
	}
	return false
}

func medianAround(before, own, after []float32, c int) float32 {
	left, right := mirror(c-1, len(own)-1), mirror(c+1, len(own)-1)
	around := [...]float32{before[left], before[c], before[right], own[left], own[right], after[left], after[c], after[right]}
	slices.Sort(around[:])
	return (around[3] + around[4]) / 2
}
