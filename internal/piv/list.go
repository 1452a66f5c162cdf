package piv

import (
	"context"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// findParticles lists the peaks that are too strong to be ghosts.
func (r *run) findParticles(frame int) {
	if len(r.Volume.Values) == 0 {
		return
	}
	sigma := r.images.sigma / r.pixels
	var least float64
	if r.options.MinIntensity != 0 {
		// About a hundredth of a typical particle's brightest voxel.
		least = 0.004 * float64(r.images.clean[0].Peak) * r.images.gains[0] * r.pixels * r.pixels / sigma
	}
	found := particles.Find(r.Volume, float32(least), max(1, int(math.Round(2.5*sigma))))
	found = slices.DeleteFunc(found, func(p particles.Particle) bool { return r.witnesses(p.Position) < r.listWitnesses() })
	parallel.Ranges(len(found), 256, func(_, from, to int) {
		for i := from; i < to; i++ {
			found[i].Frame, found[i].Intensity = frame, min(found[i].Intensity, r.faintestView(found[i].Position))
		}
	})
	particles.Sort(found)
	cut := r.ghostCut(found)
	r.Particles = slices.DeleteFunc(found, func(p particles.Particle) bool { return p.Intensity < cut })
	r.Sigma = sigma
}

// confirmParticles keeps the particles at which each camera that sees them has a peak.
func (r *run) confirmParticles(ctx context.Context, frame int) error {
	const pixels, voxels = 1.3, 0.6 // by which a particle's image and its peak may differ: the larger of the two
	peaks, err := r.newPeakFinder(r.recipes).peaks(ctx, frame)
	if err != nil {
		return err
	}
	for c, view := range r.cameras {
		index, recipe := prepare.NewIndex(peaks[0][c], view.Width, view.Height), &r.recipes[c]
		reach := max(pixels, voxels*max(recipe.Scale[0], recipe.Scale[1])) + recipe.Slack
		r.Particles = slices.DeleteFunc(r.Particles, func(p particles.Particle) bool {
			column, row, _ := camera.Project(view.Camera, p.Position)
			_, distance := index.Nearest(column, row, reach)
			return distance == reach && view.sees(p.Position)
		})
	}
	return nil
}

// faintestView returns the least light that a camera has round the image of p.
// No particle has more. A ghost may: it borrows from one bright line of sight.
func (r *run) faintestView(p camera.Point) float64 {
	least := math.Inf(1)
	for c, view := range r.views {
		m := r.images.clean[c]
		u, v := view.Place(p)
		x, y := int(math.Round(u)), int(math.Round(v))
		reach := int(math.Ceil(2.5 * m.Sigma))
		if x < reach || y < reach || x+reach >= m.Width || y+reach >= m.Height {
			continue
		}
		var light float64
		for row := y - reach; row <= y+reach; row++ {
			for _, value := range m.Pixels[row*m.Width+x-reach:][:2*reach+1] {
				light += float64(value)
			}
		}
		if light >= 0 { // no pixel is masked
			least = min(least, light*r.images.gains[c])
		}
	}
	return least
}

// checkCount warns of a list that the images cannot account for. Crowded images show fewer peaks than they have particles.
func (r *run) checkCount(ctx context.Context, frame int) error {
	const farMore, overlaps = 2, 3
	tooMany := func(peaks int) bool {
		return float64(len(r.Particles)) > farMore*float64(peaks)*(1+overlaps*r.images.crowding)
	}
	if !tooMany(r.images.peaks) {
		return nil
	}
	// That count has only the peaks far above the noise.
	all, err := r.newPeakFinder(r.recipes).peaks(ctx, frame)
	if err != nil {
		return err
	}
	var most int
	for _, peaks := range all[0] {
		most = max(most, len(peaks))
	}
	if tooMany(most) {
		r.warnf("%d particles are listed, and no image has more than %d peaks, so most are ghosts: "+
			"check the calibration and the spacing, or raise --min-intensity", len(r.Particles), most)
	}
	return nil
}
