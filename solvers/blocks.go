package solvers

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// span is the rows or columns from, and up to but without, to.
type span struct{ from, to int }

func (s span) len() int { return s.to - s.from }

// block is some of the matrix's rows.
type block struct {
	backend.Operator
	index int // its place in the order of visits
	spans []span
}

func (b *block) rows() int {
	n := 0
	for _, s := range b.spans {
		n += s.len()
	}
	return n
}

// rowList lists the block's rows, or is nil if they are all m.
func (b *block) rowList(m int) []int {
	if b.rows() == m {
		return nil
	}
	list := make([]int, 0, b.rows())
	for _, s := range b.spans {
		for i := s.from; i < s.to; i++ {
			list = append(list, i)
		}
	}
	return list
}

func viewsOf(sys problem.System, rows int) ([]span, error) {
	sizes := sys.ViewRows
	if sizes == nil && sys.Views > 0 {
		sizes = slices.Repeat([]int{rows / sys.Views}, sys.Views)
	}
	var views []span
	at := 0
	for _, size := range sizes {
		if size > 0 {
			views = append(views, span{at, at + size})
			at += size
		}
	}
	if sizes != nil && at != rows {
		return nil, fmt.Errorf("%d views of %d rays in all do not fit a matrix of %d rows", len(sizes), at, rows)
	}
	return views, nil
}

// partition returns each block's rows, in the order of visits.
func (s *solver) partition() [][]span {
	count := s.set.Blocks
	if count == 1 {
		return [][]span{{{0, s.m}}}
	}
	parts := make([][]span, count)
	class := natural(len(s.views))
	if s.method.momentum {
		class = s.directionClasses(count)
	}
	for place, k := range s.ordered(count) {
		if !s.scan() {
			first := func(k int) int { return (k*s.m + count - 1) / count }
			parts[place] = []span{{first(k), first(k + 1)}}
		}
		for v, view := range s.views {
			if class[v]%count == k {
				parts[place] = append(parts[place], view)
			}
		}
	}
	return parts
}

// ordered returns the numbers below n in the settings' order.
func (s *solver) ordered(n int) []int {
	switch s.set.Order {
	case "random":
		return s.random().Perm(n)
	case "spread":
		return spread(n)
	}
	return natural(n)
}

func (s *solver) random() *rand.Rand { return rand.New(rand.NewPCG(s.set.Seed, 0x9e3779b97f4a7c15)) }

func natural(n int) []int {
	list := make([]int, n)
	for i := range list {
		list[i] = i
	}
	return list
}

// spread visits the numbers below n so that each lies far from the last few: the
// k-th is the rank of k steps round a circle by the golden section.
func spread(n int) []int {
	turn := make([]float64, n)
	for k := range turn {
		_, turn[k] = math.Modf(float64(k) / (math.Phi * math.Phi))
	}
	byTurn := natural(n)
	slices.SortFunc(byTurn, func(a, b int) int { return cmp.Compare(turn[a], turn[b]) })
	list := make([]int, n)
	for rank, k := range byTurn {
		list[k] = rank
	}
	return list
}
