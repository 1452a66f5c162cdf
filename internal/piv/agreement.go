package piv

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// leastAgreement parts cameras that belong together, even noisy or crowded ones,
// from those with another's calibration or another frame's image.
const leastAgreement = 0.9

// checkAgreement warns if the volume does not give back some camera's image.
// Any images yield a volume full of peaks, whether or not they show the same particles.
func (r *run) checkAgreement() {
	if len(r.Volume.Values) == 0 {
		return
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
	// The camera that agrees least need not be the one at fault, so none is named.
	if least := slices.Min(agreement); least < leastAgreement {
		cause := "that is to be expected if much light comes from outside the volume; " +
			"otherwise check that each camera has its own calibration, and that the frames belong together"
		if r.hint != "" {
			cause = "see the warning above"
		}
		r.warnf("the volume explains the images poorly (a correlation of %.2f), so many particles may be ghosts: %s", least, cause)
	}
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
