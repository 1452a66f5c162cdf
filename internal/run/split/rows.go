package split

import (
	"hash/maphash"
	"sort"
)

// split says which of an operator's rows each of this rank's parts holds. A part keeps them in the operator's order.
type split struct {
	runs [][]run
	key  uint64 // a hash of every row's part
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

// pieces returns what part i holds of data, which starts at the interleaved
// position at. In that part they follow one another, from start.
func (s *split) pieces(i, width, at int, data []float64) (start int, pieces [][]float64) {
	runs := s.runs[i]
	for _, r := range runs[sort.Search(len(runs), func(k int) bool { return (runs[k].from+runs[k].length)*width > at }):] {
		from, to := max(r.from*width, at), min((r.from+r.length)*width, at+len(data))
		if from >= to {
			break
		}
		if pieces == nil {
			start = from + (r.local-r.from)*width
		}
		pieces = append(pieces, data[from-at:to-at])
	}
	return start, pieces
}
