package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// edge is what one end of a sinogram reads in each view, or NaN where the object covers it.
type edge struct {
	levels []float64
	noise  float64 // of a level
}

// Air holds the line integral that each view reads where there is no object.
type Air struct {
	Levels []float64
	noise  float64 // of a level, before it was smoothed
}

// FindAir measures the air at the detector's edges. It returns nil if no
// edge of any sinogram is in the air for half the scan. A view that has none takes its neighbours'.
// Air is told by being level: a shadow slopes. leniency, which is 1 or more, scales the slope that may pass.
func FindAir(sinograms []correct.Sinogram, leniency float64) *Air {
	views, columns := sinograms[0].Views, sinograms[0].Columns
	width := max(4, correct.Margin(columns)&^1)
	if columns < 4*width {
		return nil
	}
	contrast := 0.0
	for _, s := range sinograms {
		contrast = max(contrast, span(s.Profile()))
	}
	const levelSlope = 0.003 // of the contrast, over half an edge
	var edges []edge
	for _, s := range sinograms {
		for _, first := range []int{0, columns - width} {
			if e, ok := readEdge(s, first, width, leniency*levelSlope*contrast); ok {
				edges = append(edges, e)
			}
		}
	}
	if edges == nil {
		return nil
	}
	// An edge that is level but darker than another lies behind something flat.
	const darker = 0.03
	usual := func(e edge) float64 { return median(slices.DeleteFunc(slices.Clone(e.levels), math.IsNaN)) }
	brightest := math.Inf(1)
	for _, e := range edges {
		brightest = min(brightest, usual(e))
	}
	edges = slices.DeleteFunc(edges, func(e edge) bool { return usual(e) > brightest+darker*contrast+e.noise })

	air, missing, noise := correct.NewSinogram(1, views), make([]bool, views), 0.0
	for v := range views {
		var seen []float64
		for _, e := range edges {
			if !math.IsNaN(e.levels[v]) {
				seen = append(seen, e.levels[v])
			}
		}
		missing[v] = seen == nil
		if !missing[v] {
			air.Data[v] = mean(seen)
		}
	}
	correct.Bridge(air, missing)
	for _, e := range edges {
		noise += e.noise / float64(len(edges)) / math.Sqrt(float64(len(edges)))
	}
	return &Air{calm(air.Data, noise), noise}
}

// readEdge measures the columns [first, first+width). A step between their halves of up to allowed, and noise, is level.
func readEdge(s correct.Sinogram, first, width int, allowed float64) (e edge, isAir bool) {
	e.levels = make([]float64, s.Views)
	steps := make([]float64, s.Views)
	var bends []float64
	for v := range s.Views {
		x := s.View(v)[first:][:width]
		e.levels[v], steps[v] = mean(x), mean(x[:width/2])-mean(x[width/2:])
		before, u := s.View(max(v-1, 0))[first:], 1+v%(width-2)
		bends = append(bends, math.Abs(x[u-1]-2*x[u]+x[u+1]-before[u-1]+2*before[u]-before[u+1])/math.Sqrt(12))
	}
	e.noise = sigmaOfMedian * median(bends) / math.Sqrt(float64(width))
	// The flat's own noise is the same in every view.
	fixed := fixedNoise(s.Profile()) / math.Sqrt(float64(width))
	usual := median(steps)
	if math.Abs(usual) > allowed+3*2*fixed {
		return e, false
	}
	const sure, likely = 5, 2.5 // standard errors
	// A shadow stays for some views, over which the noise falls to a third.
	covered, lasting := 0, correct.Blur(steps, 2.5)
	for v, step := range steps {
		switch off := math.Abs(step - usual); {
		case off > allowed+sure*2*e.noise, math.Abs(lasting[v]-usual) > allowed+likely*2*e.noise/3:
			e.levels[v] = math.NaN()
			covered++
		case off > likely*2*e.noise: // a shadow may touch one half
			e.levels[v] -= off / 2
		}
	}
	return e, covered <= s.Views/2
}

// fixedNoise returns the standard deviation of the noise in a curve that is mostly smooth.
func fixedNoise(x []float64) float64 {
	if len(x) < 3 {
		return 0
	}
	bends := make([]float64, len(x)-2)
	for i := range bends {
		bends[i] = math.Abs(x[i]-2*x[i+1]+x[i+2]) / math.Sqrt(6)
	}
	return sigmaOfMedian * median(bends)
}

// calm smooths levels where they differ from their neighbours' only by their noise, and keeps a real flicker.
func calm(levels []float64, noise float64) []float64 {
	const reach = 4
	if len(levels) <= 4*reach || fixedNoise(levels) > 2*noise {
		return levels
	}
	smooth := correct.MedianFilter(levels, reach)
	for v, level := range levels {
		if math.Abs(level-smooth[v]) > 4*noise {
			smooth[v] = level
		}
	}
	return smooth
}

// darkestAir is the most that air reads at its brightest. Beyond that the edges may well be behind something.
const darkestAir = 0.15

// MayBeCovered reports whether the edges are so dark throughout that only the user can say that they are air.
func (a Air) MayBeCovered() bool { return correct.Quantile(a.Levels, 0.02) > darkestAir }

// IsOff reports whether the beam plainly differs from the flat's. s is one of the scan's sinograms, and angles are in radians.
func (a Air) IsOff(s correct.Sinogram, angles []float64) bool {
	const plainly = 0.02 // in line integrals, which is 2% of the beam
	if profile := s.Profile(); s.Columns < leastColumns || span(profile) < 10*fixedNoise(profile) {
		return false // with no shadow to compare it with, nothing shows that the edge is air
	}
	darkest := darkestAir
	if Coverage(angles) < HalfTurn {
		darkest = plainly // a sheet that is tilted is level too, and thickens as a beam fades
	}
	low, high := correct.Quantile(a.Levels, 0.02), correct.Quantile(a.Levels, 0.98)
	if low > darkest {
		return false
	}
	// The object's mass is the same from all sides. Levelling by what is not air would upset that.
	before := make([]float64, s.Views)
	for v := range before {
		before[v] = mean(s.View(v))
	}
	after := floats.SubTo(make([]float64, s.Views), before, a.Levels)
	const parts, errors = 8, 4
	if max(-low, high) > plainly+errors*a.noise {
		return stat.PopStdDev(after, nil) <= stat.PopStdDev(before, nil)+0.02*math.Abs(mean(after))
	}
	// What is fainter shows in whole parts of the scan. So may a faint shadow, which however is neither negative nor everywhere.
	size := (s.Views + parts - 1) / parts
	ofParts := func(x []float64) (means []float64) {
		for part := range slices.Chunk(x[:s.Views/size*size], size) {
			means = append(means, mean(part))
		}
		return means
	}
	levels, limit := ofParts(a.Levels), plainly+errors*a.noise/math.Sqrt(float64(size))
	steadier := stat.PopStdDev(ofParts(after), nil) < stat.PopStdDev(ofParts(before), nil)
	return math.Abs(floats.Min(levels)) > limit || floats.Max(levels) > limit && steadier
}

// HalfTurn is the least Coverage that passes for half a turn.
const HalfTurn = 168
