package prepare

import (
	"image"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Recipe says how one camera's frames are prepared. It holds what all the frames share.
type Recipe struct {
	Crop  image.Rectangle // the pixels that see the volume
	Scale [2]float64      // raw pixels to a prepared one, along the rows and down the columns
	// Slack is the standard deviation, in raw pixels, by which the calibration may miss.
	// Particles are widened by it, so that their lines of sight still meet.
	Slack float64
	// Raw keeps the background and the noise.
	Raw bool
	// Static, if not empty, is subtracted from every frame. It has the size of Crop.
	Static Image
	// Mask, if not empty, is 0 where a pixel is to be ignored. It has the size of Crop.
	Mask Image
}

// Clean is a prepared frame. Its pixels are at least 0, or backend.Unseen.
type Clean struct {
	Image
	Peak  float32 // a typical particle's brightest pixel; 0 if there is no particle
	Sigma float64 // a typical particle's standard deviation, in prepared pixels
	Added float64 // the part of its variance that preparation added
	Peaks int     // how many the raw frame has
	Noise float64 // the noise's standard deviation over a typical particle's height, in the raw frame
}

// narrowest is the least standard deviation, in prepared pixels, at which a
// particle still lights the pixels all round its centre.
const narrowest = 0.6

// Size returns the size of the prepared images. They have a border of one
// pixel, so that a voxel on the edge of the frame has pixels on every side.
func (p *Recipe) Size() (width, height int) {
	return int(float64(p.Crop.Dx()-1)/p.Scale[0]) + 3, int(float64(p.Crop.Dy()-1)/p.Scale[1]) + 3
}

// Origin returns the raw column and row of the first prepared pixel.
func (p *Recipe) Origin() (column, row float64) {
	return float64(p.Crop.Min.X) - p.Scale[0], float64(p.Crop.Min.Y) - p.Scale[1]
}

// TileSide returns the distance over which the background is taken to be smooth, in raw pixels.
func (p *Recipe) TileSide() int { return int(min(64, 24*max(p.Scale[0], p.Scale[1]))) }

// Apply prepares a frame that has been cut to Crop. It may change the frame.
func (p *Recipe) Apply(frame Image) Clean {
	frame, typical, noise := p.isolate(frame)
	clean := p.resample(frame, typical.sigma)
	if typical.height > 0 && slices.Max(clean.Pixels) > 0 {
		clean.Peak = typical.height * float32(typical.sigma*typical.sigma/(clean.Sigma*clean.Sigma)) // blurring keeps a particle's light
		clean.Noise, clean.Peaks = float64(noise/typical.height), typical.count
	}
	p.markUnseen(clean.Image)
	return clean
}

// isolate leaves the particles alone in a frame, at its own scale.
func (p *Recipe) isolate(frame Image) (_ Image, typical population, noise float32) {
	if p.Static.Pixels != nil {
		frame = frame.minus(p.Static)
	}
	var f floor
	if !p.Raw {
		f = findFloor(frame, p.TileSide())
		frame = frame.minus(f.level)
	}
	for i, keep := range p.Mask.Pixels {
		if keep == 0 {
			frame.Pixels[i] = 0
		}
	}
	typical = typicalParticle(frame, f.typicalNoise)
	if p.Raw {
		frame.atLeast(0)
	} else {
		suppressNoise(frame, f.noise, typical.sigma, math.Sqrt(p.Scale[0]*p.Scale[1]))
	}
	return frame, typical, f.typicalNoise
}

// resample brings the frame to the prepared size, keeping its total light. It
// blurs as little as keeps particles of raw standard deviation sigma wide enough.
func (p *Recipe) resample(m Image, sigma float64) Clean {
	var sampling [2][]taps
	var clean Clean
	width, height := p.Size()
	for axis, sizes := range [2][2]int{{m.Width, width}, {m.Height, height}} {
		scale := p.Scale[axis]
		variance := max(0, narrowest*narrowest*scale*scale-sigma*sigma) + p.Slack*p.Slack
		if scale != 1 {
			variance = max(variance, 0.2, scale*scale/12)
		}
		sampling[axis] = gaussianTaps(sizes[0], sizes[1], -scale, scale, variance)
		clean.Added += variance / (scale * scale) / 2
		clean.Sigma += math.Sqrt(sigma*sigma+variance) / scale / 2
	}
	clean.Image = m.filter(sampling[0], sampling[1])
	clean.scale(float32(p.Scale[0] * p.Scale[1]))
	return clean
}

// markUnseen marks the prepared pixels whose nearest raw pixel is masked.
func (p *Recipe) markUnseen(m Image) {
	if p.Mask.Pixels == nil {
		return
	}
	for y := range m.Height {
		mask := p.Mask.row(clamp(int(math.Round(float64(y-1)*p.Scale[1])), p.Mask.Height))
		for x := range m.Width {
			if mask[clamp(int(math.Round(float64(x-1)*p.Scale[0])), p.Mask.Width)] == 0 {
				m.row(y)[x] = backend.Unseen
			}
		}
	}
}
