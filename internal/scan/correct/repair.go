package correct

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Unlit marks the columns whose dark-corrected flat is not positive in some
// view, or is under a twentieth of its neighbours'.
func Unlit(open Sinogram) []bool {
	least := slices.Clone(open.View(0))
	for v := 1; v < open.Views; v++ {
		for u, x := range open.View(v) {
			if x < least[u] {
				least[u] = x
			}
		}
	}
	around := MedianFilter(least, 3)
	dead := make([]bool, open.Columns)
	for u, x := range least {
		dead[u] = x <= 0 || x < around[u]/20
	}
	return dead
}

// MarkStuck adds to dead the runs of up to three columns whose raw counts never
// change, and whose transmission t is far from that on both sides of them.
// steady is what Steady returned for the raw counts.
func MarkStuck(dead, steady []bool, t Sinogram) {
	if !slices.Contains(steady, true) {
		return
	}
	profile := t.Profile()
	for u, x := range profile {
		if !steady[u] {
			continue
		}
		// An object that is symmetric about the axis is steady too, so among
		// steady columns only a value that no object gives is a fault.
		var sides []float64
		for _, step := range []int{-1, 1} {
			for j := u + step; j >= 0 && j < t.Columns && (j-u)*step <= 3; j += step {
				if !steady[j] || (x <= 0 || x > brighterThanAir) && profile[j] != x {
					sides = append(sides, profile[j])
					break
				}
			}
		}
		if len(sides) == 2 || len(sides) == 1 && (u == 0 || u == t.Columns-1) {
			low, high := floats.Min(sides), floats.Max(sides)
			dead[u] = dead[u] || x > high+0.2 || x < low-0.2 || x <= 0 && low > 0.02
		}
	}
}

// MarkLone adds to dead the single columns whose transmission t stands apart from
// both neighbours' through the scan, where no object could cause that. These are
// pixels that give only noise, that are far brighter than the air, or whose
// dark-corrected flat, open, has caught a stray photon.
func MarkLone(dead []bool, t, open Sinogram) {
	if t.Views < 8 || t.Columns < 3 {
		return
	}
	profile, flat := t.Profile(), []float64(nil)
	for u, x := range profile {
		left, right := mirror(u-1, t.Columns), mirror(u+1, t.Columns)
		low, high := min(profile[left], profile[right]), max(profile[left], profile[right])
		switch {
		case dead[left] || dead[right]:
		case low > leastOutlier && x < low/100:
			dead[u] = true
		case x > 1.5*max(high, 1): // one stray photon can raise a mean that far, but not a median
			column := make([]float64, t.Views)
			for v := range column {
				column[v] = t.View(v)[u]
			}
			dead[u] = dead[u] || Quantile(column, 0.5) > 1.5*max(high, 1)
		case low > 0 && x < 0.8*low:
			if flat == nil {
				flat = open.Profile()
			}
			// The counts themselves must be like the neighbours'.
			counts := min(profile[left]*flat[left], profile[right]*flat[right])
			dead[u] = dead[u] || flat[u] > 1.25*max(flat[left], flat[right]) && x*flat[u] > 0.8*counts
		}
	}
}

// Steady marks the columns that hold the same value in every one of at least eight views.
func Steady(s Sinogram) []bool {
	steady := make([]bool, s.Columns)
	if s.Views < 8 {
		return steady
	}
	for u, first := range s.View(0) {
		v := 1
		for v < s.Views && s.Data[v*s.Columns+u] == first {
			v++
		}
		steady[u] = v == s.Views
	}
	return steady
}

// Bridge replaces the dead columns by straight lines between their live
// neighbours, and returns how many are dead. If all are, it changes nothing.
func Bridge(s Sinogram, dead []bool) (count int) {
	for from := 0; from < s.Columns; from++ {
		if !dead[from] {
			continue
		}
		to := from
		for to < s.Columns && dead[to] {
			to++
		}
		count += to - from
		if count == s.Columns {
			break
		}
		left, right := from-1, to
		if left < 0 {
			left = right
		} else if right == s.Columns {
			right = left
		}
		for v := range s.Views {
			view := s.View(v)
			for u := from; u < to; u++ {
				view[u] = view[left] + (view[right]-view[left])*float64(u-from+1)/float64(to-from+1)
			}
		}
		from = to
	}
	return count
}

const (
	brighterThanAir = 1.2 // a transmission that no object gives
	leastOutlier    = 0.1 // the least jump in transmission that may be an outlier
)

// RemoveOutliers replaces, in transmission, the values that stand far above
// their neighbours in the view and in the views before and after, as a stray
// photon's do, and lone values of zero or less. It returns their number.
// Sharp edges, thin wires and noise pass through unchanged.
func RemoveOutliers(t Sinogram) (count int) {
	if t.Views < 3 || t.Columns < 5 {
		return 0
	}
	for v := range t.Views {
		view := t.View(v)
		before, after := t.View(mirror(v-1, t.Views))[:len(view)], t.View(mirror(v+1, t.Views))[:len(view)]
		noise := -1.0
		for u, x := range view {
			// What is brighter than the air may have hit the same pixel in two views running.
			likeBefore, likeAfter := x-before[u] < leastOutlier, x-after[u] < leastOutlier
			if x > 0 && (likeBefore && likeAfter || (likeBefore || likeAfter) && x <= brighterThanAir) {
				continue
			}
			if noise < 0 {
				noise = roughness(view)
			}
			if usual, is := outlier(before, view, after, u, noise); is {
				view[u] = usual
				count++
			}
		}
	}
	return count
}

// mirror folds an index that is just outside [0, n) about the end value, so that no index maps to itself.
func mirror(i, n int) int { return min(max(i, -i), 2*(n-1)-i) }

// outlier judges column u of view by its eight neighbours, and returns their median.
func outlier(before, view, after []float64, u int, noise float64) (usual float64, is bool) {
	x, n, reach := view[u], len(view), 1
	if x > brighterThanAir {
		reach = 2 // it may be a spot some pixels wide
	}
	left, right := mirror(u-1, n), mirror(u+1, n)
	around := [8]float64{
		before[left], before[u], before[right], after[left], after[u], after[right],
		view[mirror(u-reach, n)], view[mirror(u+reach, n)],
	}
	if x <= 0 && before[u] < leastOutlier {
		return 0, false // a shadow
	}
	slices.Sort(around[:])
	gap := math.Max(leastOutlier, math.Max(6*noise, 2*(around[6]-around[1])))
	if x <= 0 {
		return (around[3] + around[4]) / 2, around[0] > gap
	}
	high := around[7]
	if x > brighterThanAir {
		high = around[6]
	}
	return (around[3] + around[4]) / 2, x-high > gap
}

// Blank returns the number of views in which every count is zero.
func Blank(counts Sinogram) (views int) {
	for v := range counts.Views {
		if !slices.ContainsFunc(counts.View(v), func(x float64) bool { return x != 0 }) {
			views++
		}
	}
	return views
}
