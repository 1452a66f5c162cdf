package calibrate

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Cylinder is an upright one.
type Cylinder struct {
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Radius float64 `json:"radius"`
}

// FitCylinder returns the cylinder whose shadow best matches the edges of the object's, widened until it holds
// the object. Its unit is a column as seen at the axis. found is false if too few views show an edge.
func FitCylinder(s correct.Sinogram, rays Rays) (c Cylinder, found bool) {
	// A ray at angle t that grazes the cylinder passes the axis at x cos t + y sin t ± radius.
	var terms, offsets []float64
	for v, edges := range shadowEdges(s) {
		for i, side := range []float64{-1, 1} {
			if math.IsNaN(edges[i]) {
				continue
			}
			angle, offset := rays.Angles[v], edges[i]-rays.Center
			if rays.Focal > 0 {
				fan := math.Atan(offset / rays.Focal)
				angle, offset = angle-fan, rays.Focal*math.Sin(fan)
			}
			terms, offsets = append(terms, side*math.Cos(angle), side*math.Sin(angle), 1), append(offsets, side*offset)
		}
	}
	if len(offsets) < max(6, s.Views/2) {
		return c, false
	}
	design := mat.NewDense(len(offsets), 3, terms)
	var best, fitted mat.VecDense
	if best.SolveVec(design, mat.NewVecDense(len(offsets), offsets)) != nil {
		return c, false
	}
	fitted.MulVec(design, &best)
	floats.Sub(offsets, fitted.RawVector().Data)
	c = Cylinder{best.AtVec(0), best.AtVec(1), best.AtVec(2) + max(0, correct.Quantile(offsets, 0.98))}
	return c, c.Radius > 0
}

// shadowEdges returns where each view's shadow begins and ends, or NaN where the detector does not show that.
func shadowEdges(s correct.Sinogram) [][2]float64 {
	const faintest = 0.05 // of the thickest part
	smooth := correct.NewSinogram(s.Views, s.Columns)
	var ends, noise []float64
	for v := range s.Views {
		view := smooth.View(v)
		copy(view, correct.MedianFilter(s.View(v), 1))
		ends, noise = append(ends, min(view[0], view[s.Columns-1])), append(noise, fixedNoise(s.View(v)))
	}
	air := median(ends)
	top := correct.Quantile(smooth.Data, 0.99)
	threshold := air + max(faintest*(top-air), 4*median(noise))
	edges := make([][2]float64, s.Views)
	for v := range edges {
		edges[v] = [2]float64{math.NaN(), math.NaN()}
		view := smooth.View(v)
		above, _ := floats.Find(nil, func(b float64) bool { return b > threshold }, view, -1)
		if len(above) == 0 || air > top/2 {
			continue
		}
		for i, step := range []int{-1, 1} {
			in := above[i*(len(above)-1)]
			if out := in + step; out >= 0 && out < s.Columns {
				edges[v][i] = float64(in) + float64(step)*(view[in]-threshold)/(view[in]-view[out])
			}
		}
	}
	return edges
}
