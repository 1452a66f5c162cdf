package piv

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// images is one frame of every camera, prepared.
type images struct {
	clean []prepare.Clean
	gains []float64 // that equalise the cameras
	light float64   // a camera's total, after its gain
	sigma float64   // of a typical particle, in prepared pixels
	added float64   // the variance that preparation added to it
	// crowding is the mean pixel over a typical peak. Ghosts, and lit voxels, grow with it.
	crowding float64
	noise    float64 // as a share of a typical peak
	peaks    int     // the most that an image has
	absent   int     // a camera, from 1, that shows no particle; or 0
}

// prepareFrame reads and prepares one frame of every camera.
func (e *Experiment) prepareFrame(frame int) (*images, error) {
	n := len(e.cameras)
	m := &images{clean: make([]prepare.Clean, n), gains: make([]float64, n), light: 1}
	totals := make([]float64, n)
	err := e.eachCamera(func(c int) error {
		raw, err := e.read(c, frame, e.recipes[c].Crop)
		if err == nil {
			m.clean[c] = e.recipes[c].Apply(raw)
			for _, v := range m.clean[c].Pixels {
				totals[c] += float64(max(v, 0))
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for c, clean := range m.clean {
		if clean.Peak <= 0 {
			m.absent = c + 1
			return m, nil
		}
		m.light *= math.Pow(totals[c], 1/float64(n))
		m.sigma += clean.Sigma / float64(n)
		m.crowding += totals[c] / float64(len(clean.Pixels)) / float64(clean.Peak) / float64(n)
		m.noise += clean.Noise / float64(n)
		m.peaks = max(m.peaks, clean.Peaks)
		m.added += clean.Added / float64(n)
	}
	for c := range m.gains {
		m.gains[c] = 1
		if e.options.Equalise {
			m.gains[c] = m.light / totals[c]
		}
	}
	return m, nil
}

// mapped returns the images with f applied to each pixel that is not unseen.
func (m *images) mapped(f func(c int, v float32) float32) []backend.SightImage {
	out := make([]backend.SightImage, len(m.clean))
	for c, clean := range m.clean {
		out[c] = backend.SightImage{Width: clean.Width, Height: clean.Height, Pixels: make([]float32, len(clean.Pixels))}
		for i, v := range clean.Pixels {
			if v >= 0 {
				v = f(c, v)
			}
			out[c].Pixels[i] = v
		}
	}
	return out
}

// forPruning scales the images so that the given share of a typical peak is 1.
// Far fainter pixels become 0: no other camera's brightness should outvote them.
func (m *images) forPruning(share float64) []backend.SightImage {
	if share < 0 {
		// Sparse images can afford to keep the faintest particles. In crowded ones these are lost anyway.
		share = max(0.01, min(0.15, 0.7*m.crowding), min(0.1, m.noise))
	}
	return m.mapped(func(c int, v float32) float32 {
		if share == 0 {
			return 2
		}
		if v /= float32(share) * m.clean[c].Peak; v >= 0.5 {
			return v
		}
		return 0
	})
}

// forSolving equalises the images, and raises dark pixels a little. A
// multiplicative method would let a pixel of 0 put out every voxel that grazes it.
func (m *images) forSolving() []backend.SightImage {
	dark := float32(max(0.003, 0.1*m.noise))
	return m.mapped(func(c int, v float32) float32 {
		return max(v, dark*m.clean[c].Peak) * float32(m.gains[c])
	})
}
