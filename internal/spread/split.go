package spread

import (
	"cmp"
	"hash/maphash"
	"iter"
	"math"
	"slices"
	"sort"

	"github.com/gpurecon/gpurecon/internal/backend"
	"github.com/gpurecon/gpurecon/internal/parallel"
)

// split says which of an operator's rows each of this rank's parts holds. A part keeps them in the operator's order.
type split struct {
	runs [][]run
	key  uint64 // a hash of all the ranks' shares
}

// run is length rows that start at from in the operator, and at local in a part.
type run struct{ from, local, length int }

var seed = maphash.MakeSeed()

// newSplit takes each row's part, and keeps the shares of count parts from first.
func newSplit(owners []int32, first, count int) *split {
	s, held := &split{runs: make([][]run, count)}, make([]int, count)
	for from, to := 0, 0; from < len(owners); from = to {
		for to < len(owners) && owners[to] == owners[from] {
			to++
		}
		s.key = maphash.Comparable(seed, [3]uint64{s.key, uint64(to), uint64(owners[from])})
		if i := int(owners[from]) - first; i >= 0 && i < count {
			s.runs[i] = append(s.runs[i], run{from, held[i], to - from})
			held[i] += to - from
		}
	}
	return s
}

// holds reports whether part i has any element. With no split, every part has all.
func (s *split) holds(i int) bool { return s == nil || len(s.runs[i]) > 0 }

func (s *split) equal(t *split) bool { return s == t || s != nil && t != nil && s.key == t.key }

// pick returns part i's share of rows.
func (s *split) pick(i int, rows []int) (share []int) {
	for _, r := range s.runs[i] {
		share = append(share, rows[r.from:r.from+r.length]...)
	}
	return share
}

// pieces yields what part i holds of data, which starts at the interleaved
// position at, with each piece's position in that part.
func (s *split) pieces(i, width, at int, data []float64) iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		runs := s.runs[i]
		for _, r := range runs[sort.Search(len(runs), func(k int) bool { return (runs[k].from+runs[k].length)*width > at }):] {
			from, to := max(r.from*width, at), min((r.from+r.length)*width, at+len(data))
			if from >= to || !yield(from+(r.local-r.from)*width, data[from-at:to-at]) {
				return
			}
		}
	}
}

// Scan is a matrix whose rows come in views. A view stays whole on one part, as matrix-free operators need.
type Scan interface {
	backend.Matrix
	RaysPerView() int
}

// deal returns the part of each of the rows. It depends on nothing but its
// arguments, so the ranks agree without a word, and so do two runs.
func deal(m backend.Matrix, rows []int, parts int) []int32 {
	if scan, ok := m.(Scan); ok {
		return dealViews(scan, rows, parts)
	}
	weights := make([]int, len(rows))
	parallel.Ranges(len(rows), 1024, func(_, from, to int) {
		var index []int32
		var value []float64
		for k := from; k < to; k++ {
			index, value = m.AppendRow(rows[k], index[:0], value[:0])
			weights[k] = len(index) + 1
		}
	})
	return cut(weights, parts)
}

// cut divides a list into consecutive parts of nearly equal weight.
func cut(weights []int, parts int) []int32 {
	var total, before int
	for _, w := range weights {
		total += w
	}
	owners := make([]int32, len(weights))
	for k, w := range weights {
		owners[k] = int32((2*before + w) * parts / (2 * total))
		before += w
	}
	return owners
}

// dealViews keeps together the views that the grid's symmetries map onto each
// other. Apart, every part would have to store what one does for them all.
func dealViews(m Scan, rows []int, parts int) []int32 {
	rays, count := m.RaysPerView(), map[int]int{}
	type view struct {
		index int
		key   float64
	}
	var views []view
	for _, row := range rows {
		v := row / rays
		if count[v]++; count[v] == 1 {
			views = append(views, view{v, symmetryKey(m, v)})
		}
	}
	slices.SortStableFunc(views, func(a, b view) int { return cmp.Compare(a.key, b.key) })

	const tolerance, largestGroup = 1e-4, 16 // eight symmetries, and two turns
	var weights []int
	group := map[int]int{}
	for k, start := 0, 0; k < len(views); k++ {
		if k == 0 || views[k].key-views[start].key > tolerance || k-start == largestGroup {
			weights, start = append(weights, 0), k
		}
		group[views[k].index] = len(weights) - 1
		weights[len(weights)-1] += count[views[k].index]
	}
	groups, owners := cut(weights, parts), make([]int32, len(rows))
	for k, row := range rows {
		owners[k] = groups[group[row/rays]]
	}
	return owners
}

// symmetryKey returns a number that is equal for views which a quarter turn or a
// mirror exchanges: the angle of the middle rays, folded. A scan that has no
// such symmetries gets the view's own number.
func symmetryKey(m Scan, view int) (key float64) {
	planar, ok := m.(backend.Planar)
	if !ok {
		return float64(view)
	}
	rays := m.RaysPerView()
	for _, ray := range []int{(rays - 1) / 2, rays / 2} {
		nx, ny, _, ok := planar.Line(view*rays + ray)
		if !ok {
			return float64(view)
		}
		key += math.Abs(math.Remainder(math.Atan2(ny, nx), math.Pi/2))
	}
	return key
}
