package calibrate

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// FindBadViews returns the views in which something blocks the beam, and those that show
// nothing of the object. Both begin and end abruptly, which an object's own thick side does not.
// Only line integrals from counts have a scale by which to tell a blocked view.
func FindBadViews(sinograms []correct.Sinogram, counts bool) (bad []int) {
	views := sinograms[0].Views
	if views < leastViews || sinograms[0].Columns < leastColumns {
		return nil
	}
	// Each view's brightest part, its mean, and how much its parts differ.
	least, means, contrast := make([]float64, views), make([]float64, views), make([]float64, views)
	parts := correct.NewSinogram(views, 2*leastBins)
	for i, s := range sinograms {
		clear(parts.Data)
		bin := s.Columns / parts.Columns
		parts.AddBinned(s, bin, 1/float64(bin))
		for v := range views {
			x := parts.View(v)
			if i == 0 || floats.Min(x) < least[v] {
				least[v] = floats.Min(x)
			}
			means[v] += mean(x) / float64(len(sinograms))
			contrast[v] = max(contrast[v], span(x))
		}
	}
	isBad := make([]bool, views)
	const nothing, something = 0.08, 0.5 // of the usual contrast
	usual := correct.Quantile(contrast, 0.6)
	for _, run := range runs(views, func(v int) bool { return contrast[v] < nothing*usual }) {
		if abrupt(run, views, func(_, outside int) bool { return contrast[outside] > something*usual }) {
			mark(isBad, run)
		}
	}
	const blocked, shaded = 1.5, 0.3 // under a quarter of the beam arrives, or three quarters
	open, usualMean := correct.Quantile(least, 0.25), median(means)
	for _, run := range runs(views, func(v int) bool { return counts && least[v] > open+blocked }) {
		jumps := func(inside, outside int) bool {
			next := min(max(2*outside-inside, 0), views-1)
			return least[inside]-min(least[outside], least[next]) > 0.75*(least[inside]-open)
		}
		if !abrupt(run, views, jumps) {
			continue
		}
		// What blocks the beam may cover a part of the detector for some views more.
		for range views / 16 {
			if run[0] > 0 && means[run[0]-1] > usualMean+shaded {
				run[0]--
			}
			if run[1] < views && means[run[1]] > usualMean+shaded {
				run[1]++
			}
		}
		mark(isBad, run)
	}
	for v, is := range isBad {
		if is {
			bad = append(bad, v)
		}
	}
	if 2*len(bad) > views {
		return nil
	}
	return bad
}

// runs returns each longest range [from, to) of views for which is holds.
func runs(views int, is func(v int) bool) (found [][2]int) {
	for v := range views {
		switch n := len(found); {
		case !is(v):
		case n > 0 && found[n-1][1] == v:
			found[n-1][1]++
		default:
			found = append(found, [2]int{v, v + 1})
		}
	}
	return found
}

// abrupt reports whether the data jump at each end of a run that lies within the scan.
func abrupt(run [2]int, views int, jumps func(inside, outside int) bool) bool {
	return (run[0] == 0 || jumps(run[0], run[0]-1)) && (run[1] == views || jumps(run[1]-1, run[1]))
}

func mark(views []bool, run [2]int) { copy(views[run[0]:], slices.Repeat([]bool{true}, run[1]-run[0])) }

// Motion returns how much a sinogram changes from one part of the scan to another, which is how much it can tell of the angles.
func Motion(s correct.Sinogram) float64 {
	const parts = 12
	whole, sum := s.Profile(), 0.0
	for i := 0; i < parts && s.Views >= parts; i++ {
		sum += math.Pow(floats.Distance(s.Part(i*s.Views/parts, (i+1)*s.Views/parts).Profile(), whole, 2), 2)
	}
	return math.Sqrt(sum)
}
