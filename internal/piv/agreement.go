package piv

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// leastAgreement parts cameras that belong together, even noisy or crowded ones,
// from those with another's calibration or another frame's image.
const leastAgreement = 0.9

// Below a mean of hopelessAgreement so much light is unexplained, such as glare, that
// a peak's intensity no longer tells a particle from a ghost.
const hopelessAgreement = 0.8

// checkAgreement warns if the volume does not give back some camera's image.
// Any images yield a volume full of peaks, whether or not they show the same particles.
// It returns whether the particles must then be confirmed by the images' peaks.
func (r *run) checkAgreement() (confirm bool) {
	if len(r.Volume.Values) == 0 {
		return false
	}
	agreement := make([]float64, len(r.views))
	parallel.For(len(r.views), func(_, c int) {
		image := r.images.clean[c].Pixels
		seen := make([]bool, len(image))
		for i, v := range image {
			seen[i] = v >= 0
		}
		agreement[c] = metrics.Compare(r.project(c), image, seen).Q()
	})
	least := slices.Min(agreement)
	if least >= leastAgreement {
		return false
	}
	// The camera that agrees least need not be the one at fault, so none is named.
	cause := "that is to be expected with glare, or if much light comes from outside the volume; " +
		"otherwise check that each camera has its own calibration, and that the frames belong together"
	if r.hint != "" {
		cause = "see the warning above"
	} else if r.options.SelfCalibrate == "" {
		cause += ", and try --self-calibrate"
	}
	effect := "many particles may be ghosts"
	confirm = stat.Mean(agreement, nil) < hopelessAgreement && !r.options.FirstRelease
	if confirm {
		effect = "only the particles that make a peak in every image are listed"
	}
	r.warnf("the volume explains the images poorly (a correlation of %.2f), so %s: %s", least, effect, cause)
	return confirm
}

// project returns the volume as camera c would see it.
func (r *run) project(c int) []float32 {
	view, v := &r.views[c], r.Volume
	pixels := make([]float32, (view.Height+1)*view.Width+1)
	for z := range v.NZ {
		for y := range v.NY {
			track := view.Track(v.Grid, y, z)
			v.Line(y, z, func(x, j int) {
				column, row, depth := track.At(float32(x))
				if backend.Seen(column, row, depth, float32(view.Width-1), float32(view.Height-1)) {
					at := pixels[int(row)*view.Width+int(column):]
					right, lower := column-float32(int(column)), (row-float32(int(row)))*v.Values[j]
					upper := v.Values[j] - lower
					at[0], at[1] = at[0]+upper*(1-right), at[1]+upper*right
					at[view.Width], at[view.Width+1] = at[view.Width]+lower*(1-right), at[view.Width+1]+lower*right
				}
			})
		}
	}
	return pixels[:view.Height*view.Width]
}
