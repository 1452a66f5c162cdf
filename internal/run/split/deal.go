package split

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// Viewed is a matrix whose rows come in views. A view stays whole on one part, as matrix-free operators need.
type Viewed interface {
	backend.Matrix
	RaysPerView() int
}

// OwnRows is a matrix of which this rank has read only the rows that Keeps accepts. The others are empty.
type OwnRows struct{ *sparse.CSR }

// Keeps returns the test for a rank's OwnRows. A row's rank must be known before
// the matrix is, so short runs go to the ranks in turn, which evens out their entries.
func Keeps(w *mpi.World) func(row int) bool {
	const run = 61 // a prime, so that the turns do not fall in with a pattern of the rows
	return func(row int) bool { return row/run%w.Size() == w.Rank() }
}

// elsewhere stands for any part of another rank.
const elsewhere = -1

// deal returns the part of each of the rows, and the matrix to give the parts. It
// depends on no timing, so the ranks agree without a word, and so do two runs.
func (b *Backend) deal(m backend.Matrix, rows []int) ([]int32, backend.Matrix) {
	switch m := m.(type) {
	case Viewed:
		return dealViews(m, rows, b.total), m
	case OwnRows:
		keeps := Keeps(b.world)
		owners := dealEntries(m, rows, len(b.parts))
		for k, row := range rows {
			owners[k] += int32(b.first)
			if !keeps(row) {
				owners[k] = elsewhere
			}
		}
		return owners, m.CSR
	}
	return dealEntries(m, rows, b.total), m
}

// dealEntries gives the parts consecutive rows with nearly equal numbers of entries.
func dealEntries(m backend.Matrix, rows []int, parts int) []int32 {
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
func dealViews(m Viewed, rows []int, parts int) []int32 {
	rays, count := m.RaysPerView(), map[int]int{}
	type view struct {
		index int
		key   float64
	}
	var views []view
	for _, row := range rows {
		v := row / rays
		count[v]++
		if count[v] == 1 {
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
func symmetryKey(m Viewed, view int) (key float64) {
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
