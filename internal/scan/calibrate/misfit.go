package calibrate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Misfit tells how far a sinogram is from any that its rays could give. Its parts are
// root mean squares of smoothed slopes, as shares of the data's own.
type Misfit struct {
	Residual float64 // what the best slice leaves unexplained
	Noise    float64 // what noise alone would leave
	Moving   float64 // what changes from view to view
	white    float64 // Noise, if that of neighbouring pixels were independent
	cutOff   bool
}

// The size of the check's slice, and its effort.
const (
	checkBins       = 48
	checkViews      = 100
	checkIterations = 14
	leastViews      = 12
	leastColumns    = 32
	leastBins       = 8
)

// The limits of a misfit.
const (
	soundResidual  = 0.025 // a sound scan may leave this much without any noise
	wrongResidual  = 0.08  // no beam hardening or scatter leaves this much
	cutOffResidual = 0.15  // nor what lies outside the field of view this much
	clearlyBetter  = 0.55  // the share of the excess that the true cause may leave
)

// Measure fits a coarse slice to a sinogram. A sinogram that is too small to judge, or empty, has no misfit.
func Measure(s correct.Sinogram, rays Rays) Misfit { return measure(s, rays, false) }

// MeasureShifted is Measure with every view free to move across the axis.
func MeasureShifted(s correct.Sinogram, rays Rays) Misfit { return measure(s, rays, true) }

func measure(s correct.Sinogram, rays Rays, shifted bool) Misfit {
	if s.Views < leastViews || s.Columns < leastColumns {
		return Misfit{}
	}
	few, rays := thin(s, rays, checkViews)
	top := floats.Norm(few.Data, math.Inf(1))
	few = unitScale(few)
	f := newFit(few, rays, min(checkBins, max(2*leastBins, 2*few.Views/3)), 0)
	if f.bins < leastBins {
		return Misfit{}
	}
	data := f.data(few, nil, 0)
	signal := rms(data.Data)
	const rounding = 1e-6
	if !(signal > rounding) {
		return Misfit{}
	}
	moving := data.Clone()
	excuseStripes(moving)
	if shifted {
		shifts := make([]float64, few.Views)
		f.improveShifts(few, shifts)
		f.improveShifts(few, shifts)
		data = f.data(few, shifts, 0)
	}
	residual := f.solve(data, checkIterations, excuseStripes)
	excuseStripes(residual)
	white, noise := f.noise(s)
	return Misfit{rms(residual.Data) / signal, noise / top / signal, rms(moving.Data) / signal, white / top / signal, f.cutOff}
}

// sigmaOfMedian turns the median magnitude of normal noise into its standard deviation.
const sigmaOfMedian = 1 / 0.6745

// noise returns that of the fit's data: as the differences between pixels foretell it, and as
// those between views show it. A scintillator's blur hides noise from the first. The
// second also holds real motion, and so may exceed the first only by as much as blur explains.
func (f *fit) noise(s correct.Sinogram) (white, shown float64) {
	const samples, parts, mostBlur = 24, 8, 4
	var pixels, views [parts][]float64
	bend, slopes := make([]float64, s.Columns), make([]float64, f.bins)
	for i := range samples {
		v := 1 + i*(s.Views-3)/(samples-1)
		floats.AddScaled(floats.AddTo(bend, s.View(v-1), s.View(v+1)), -2, s.View(v))
		for u := 1; u < s.Columns-1; u += 1 + s.Columns/256 {
			part := &pixels[u*parts/s.Columns]
			*part = append(*part, math.Abs(bend[u-1]-2*bend[u]+bend[u+1])/6)
		}
		f.slopes(slopes, bend, 0)
		for j, slope := range slopes {
			part := &views[j*parts/f.bins]
			*part = append(*part, math.Abs(slope)/math.Sqrt(6))
		}
	}
	// Noise grows with the object's thickness, so each part of the detector has its own.
	var ofPixels, ofViews [parts]float64
	for i := range parts {
		ofPixels[i], ofViews[i] = sigmaOfMedian*median(pixels[i]), sigmaOfMedian*median(views[i])
	}
	white = rms(ofPixels[:]) * math.Sqrt(math.Sqrt(math.Pi)/(2*f.bin))
	return white, min(max(rms(ofViews[:]), white), mostBlur*white)
}

// Ratio returns the misfit over what a sound scan with this noise may leave.
func (m Misfit) Ratio() float64 { return m.Residual / math.Hypot(m.Noise, soundResidual) }

// Poor reports whether the misfit is worth a search for its cause.
func (m Misfit) Poor() bool { return m.Residual > math.Hypot(m.white, soundResidual) }

// Wrong reports whether the misfit is beyond what noise and the usual flaws of a scanner explain.
func (m Misfit) Wrong() bool {
	if m.cutOff {
		return m.Residual > math.Hypot(2*m.Noise, cutOffResidual)
	}
	return m.Residual > math.Hypot(2*m.Noise, wrongResidual)
}

// Still reports whether the sinogram changes so little from view to view that it says little of the geometry.
func (m Misfit) Still() bool { return m.Residual > 0 && m.Moving < 0.25 }

// Shaky reports whether the misfit is great enough for shifts of the views to be worth a warning.
func (m Misfit) Shaky() bool {
	if m.cutOff {
		return m.Residual > math.Hypot(m.white, cutOffResidual)
	}
	return m.Residual > math.Hypot(m.white, 2*soundResidual)
}

// Explains reports whether m is so much less than another misfit of the same data that its rays are the right ones.
func (m Misfit) Explains(other Misfit) bool {
	noise := 0.8 * other.white // the fit takes up the rest
	excess := func(m Misfit) float64 { return math.Sqrt(max(0, m.Residual*m.Residual-noise*noise)) }
	return m.Residual > 0 && !m.Wrong() && excess(m) < clearlyBetter*excess(other) && m.Residual < 0.85*other.Residual &&
		other.Residual > soundResidual/2
}
