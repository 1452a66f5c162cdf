package projector

import (
	"math"
	"math/bits"
	"slices"
	"sync"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/gpurecon/gpurecon/host/geometry"
)

// The wide model cuts a pixel into equal parts, and takes the mean of Joseph's
// weights over the rays through their centres.
const (
	// WidestGap is the RayGap up to which one ray for each pixel serves.
	WidestGap = 1.25 + 1e-6
	// partGap is how far apart, in cells, the rays of a pixel's parts lie at most.
	partGap = 1.05
	// mostParts bounds the parts along each side of a pixel.
	mostParts = 32
)

// RayGap returns how far apart, in cells, the rays of neighbouring pixels pass the
// axis: along the detector's columns or its rows, whichever is more. g must be
// resolved. Its model, and the size and place of its volume, do not matter.
func RayGap(g geometry.Geometry) float64 {
	gaps := gapsOf(g, viewsOf(g))
	return max(gaps[0], gaps[1])
}

// gapsOf returns the median over the views of the gap between columns, and of that between rows.
func gapsOf(g geometry.Geometry, views []View) (gaps [2]float64) {
	var all [2][]float64
	for _, v := range views {
		along := r3.Unit(vector(v.Direction))
		for i, step := range [2]Vec{v.U, v.V} {
			all[i] = append(all[i], r3.Norm(r3.Cross(vector(step), along)))
		}
	}
	for i, list := range all {
		slices.Sort(list)
		gaps[i] = list[len(list)/2]
	}
	if g.Stack() || len(g.Volume.Size) == 2 {
		gaps[1] = 0
	}
	return gaps
}

// partsFor returns into how many parts a pixel's side is cut.
func partsFor(gap float64) int {
	if gap <= WidestGap {
		return 1
	}
	return int(min(math.Ceil(gap/partGap-1e-6), mostParts))
}

// Wide reports whether a pixel has more than one ray.
func (s *RaySet) Wide() bool { return s.Parts[0]*s.Parts[1] > 1 }

// OneWay reports whether a row's weights depend on which way its ray runs, as they do where a pixel's rays diverge.
func (s *RaySet) OneWay() bool { return s.Wide() && s.Diverging }

// shared returns the set with one ray for each pixel, whose lengths count for one part's share.
func (s *RaySet) shared() RaySet {
	part := *s
	part.Parts = [2]int{1, 1}
	for a := range part.Spacing {
		part.Spacing[a] /= float64(s.Parts[0] * s.Parts[1])
	}
	return part
}

// Part returns the rays through part k of each pixel. The matrices of all the parts add up to that of s.
func (s *RaySet) Part(k int) RaySet {
	part, across, down := s.shared(), s.Parts[0], s.Parts[1]
	part.Column0 -= (float64(k%across)+0.5)/float64(across) - 0.5
	part.Row0 -= (float64(k/across)+0.5)/float64(down) - 0.5
	return part
}

// Fine returns the rays of a detector that has a pixel for each part. The rows of a pixel's parts add up to its row in s.
func (s *RaySet) Fine() RaySet {
	if !s.Wide() {
		return *s
	}
	fine, across, down := s.shared(), float64(s.Parts[0]), float64(s.Parts[1])
	fine.Columns, fine.Rows = s.Columns*s.Parts[0], s.Rows*s.Parts[1]
	fine.Column0, fine.Row0 = (s.Column0+0.5)*across-0.5, (s.Row0+0.5)*down-0.5
	fine.Views = slices.Clone(s.Views)
	for i, v := range s.Views {
		fine.Views[i].U, fine.Views[i].V = array(r3.Scale(1/across, vector(v.U))), array(r3.Scale(1/down, vector(v.V)))
	}
	return fine
}

// appendWide appends the entries of all the parts of row i's pixel, and joins those of one cell.
func (s *RaySet) appendWide(i int, index []int32, value []float64) ([]int32, []float64) {
	had, hadValues := len(index), len(value)
	for k := range s.Parts[0] * s.Parts[1] {
		part := s.Part(k)
		index, value = part.AppendRow(i, index, value)
	}
	n := join(index[had:], value[hadValues:])
	return index[:had+n], value[:hadValues+n]
}

// hashTables holds join's tables.
var hashTables = sync.Pool{New: func() any { return new([]int32) }}

// join adds each entry to the first one of its cell, and returns how many are left.
func join(cells []int32, weights []float64) (n int) {
	const goldenRatio = 0x9e3779b1
	kept, sizeBits := hashTables.Get().(*[]int32), bits.Len(uint(len(cells)))+1
	defer hashTables.Put(kept)
	table := slices.Grow((*kept)[:0], 1<<sizeBits)[:1<<sizeBits] // 1 + the place of a cell's entry
	*kept = table
	clear(table)
	for k, cell := range cells {
		slot := int(uint32(cell) * goldenRatio >> (32 - sizeBits))
		for table[slot] != 0 && cells[table[slot]-1] != cell {
			slot = (slot + 1) & (len(table) - 1)
		}
		if table[slot] != 0 {
			weights[table[slot]-1] += weights[k]
			continue
		}
		cells[n], weights[n] = cell, weights[k]
		n++
		table[slot] = int32(n)
	}
	return n
}
