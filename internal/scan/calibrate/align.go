package calibrate

import (
	"context"
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// improveShifts fits the slice and each view's shift together, and adds to shifts what it finds.
// A small shift adds a multiple of the view's own slope, so the fit is excused for that, and the multiple is read off.
func (f *fit) improveShifts(s correct.Sinogram, shifts []float64) {
	const probe, iterations = 0.25, 20 // bins
	data, slopes := f.data(s, shifts, 0), f.data(s, shifts, probe*f.bin)
	floats.Sub(slopes.Data, f.data(s, shifts, -probe*f.bin).Data)
	floats.Scale(1/(2*probe), slopes.Data)
	multiple := func(misfit correct.Sinogram, v int) float64 {
		return floats.Dot(misfit.View(v), slopes.View(v)) / (floats.Dot(slopes.View(v), slopes.View(v)) + math.SmallestNonzeroFloat32)
	}
	residual := f.solve(data, iterations, func(misfit correct.Sinogram) {
		for v := range misfit.Views {
			floats.AddScaled(misfit.View(v), -multiple(misfit, v), slopes.View(v))
		}
	})
	for v := range shifts {
		shifts[v] -= f.bin * min(max(multiple(residual, v), -1), 1)
	}
}

// ShiftsAcross returns how many columns each view's axis lies beyond the centre, by matching the views
// to ever finer slices. A shift of a cos t + b sin t only moves the object, so none of that is left in.
func ShiftsAcross(ctx context.Context, s correct.Sinogram, rays Rays) ([]float64, error) {
	const coarsest, finest = 16, 192
	s = unitScale(s)
	shifts := make([]float64, s.Views)
	last := max(2*coarsest, min(finest, s.Columns/3, 2*s.Views/3))
	for bins := coarsest; ; bins = min(2*bins, last) {
		rounds := 2
		if bins == coarsest {
			rounds = 4
		}
		slack := floats.Norm(shifts, math.Inf(1))
		f := newFit(s, rays, bins, slack)
		for i := 0; i < rounds && f.bins >= leastBins; i++ {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			f.improveShifts(s, shifts)
		}
		RemoveHarmonics(shifts, rays.Angles, 1, 1)
		if bins == last {
			return shifts, nil
		}
	}
}

// RemoveHarmonics takes from values the best sum of cos kt and sin kt, for k from low to high.
// If low is 0 it returns the constant, and its standard error.
func RemoveHarmonics(values, angles []float64, low, high int) (constant, uncertainty float64) {
	var terms []float64
	for _, t := range angles {
		for k := low; k <= high; k++ {
			sin, cos := math.Sincos(float64(k) * t)
			terms = append(terms, cos)
			if k > 0 {
				terms = append(terms, sin)
			}
		}
	}
	n := len(values)
	design := mat.NewDense(n, len(terms)/n, terms)
	var gram, inverse mat.Dense
	gram.Mul(design.T(), design)
	if n <= len(terms)/n || inverse.Inverse(&gram) != nil {
		return 0, math.Inf(1)
	}
	var moments, weights, part mat.VecDense
	moments.MulVec(design.T(), mat.NewVecDense(n, values))
	weights.MulVec(&inverse, &moments)
	part.MulVec(design, &weights)
	floats.Sub(values, part.RawVector().Data)
	return weights.AtVec(0), rms(values) * math.Sqrt(inverse.At(0, 0))
}

// ShiftsAlong returns how many rows each view has moved along the axis, or nil if the object is too much alike
// at all heights to tell. masses has, for each view, the sum of each detector row, which turning does not change.
func ShiftsAlong(masses correct.Sinogram) []float64 {
	rows := masses.Columns
	if rows < leastBins {
		return nil
	}
	masses = unitScale(masses)
	shifts := make([]float64, masses.Views)
	for bin := max(narrowestBin, float64(rows)/16); ; bin = max(narrowestBin, bin/2) {
		f := fit{bin: bin}
		agreement := 0.0
		for range 4 {
			// The bins must stay clear of the ends, beyond which a long object goes on.
			free := floats.Norm(shifts, math.Inf(1))/bin + 2
			f.first = int(math.Ceil(free))
			f.bins = int(float64(rows-1)/bin-free) - f.first + 1
			if f.bins < 3 {
				return nil
			}
			agreement = f.matchProfiles(masses, shifts)
		}
		const leastAgreement = 0.7
		switch {
		case agreement < leastAgreement && floats.Norm(shifts, 1) == 0:
			return nil
		case agreement < leastAgreement || bin == narrowestBin:
			return shifts
		}
	}
}

// matchProfiles moves each view towards the mean of all, and returns the share of the slopes' energy that the mean
// has. It leaves the shifts alone if that is mostly noise.
func (f *fit) matchProfiles(masses correct.Sinogram, shifts []float64) (agreement float64) {
	const probe, leastShare, rounding = 0.25, 0.3, 1e-4
	data := f.data(masses, shifts, 0)
	usual := data.Profile()
	agreement = math.Pow(rms(usual)/(rms(data.Data)+rounding), 2)
	if agreement < leastShare {
		return agreement
	}
	slope := f.data(masses, shifts, probe*f.bin).Profile()
	floats.Sub(slope, f.data(masses, shifts, -probe*f.bin).Profile())
	floats.Scale(1/(2*probe), slope)
	// What is no more than noise would give steps of a whole bin.
	energy := floats.Dot(slope, slope) + 0.01*floats.Dot(usual, usual)
	for v := range shifts {
		step := (floats.Dot(data.View(v), slope) - floats.Dot(usual, slope)) / energy
		shifts[v] -= f.bin * min(max(step, -1), 1)
	}
	floats.AddConst(-mean(shifts), shifts)
	return agreement
}
