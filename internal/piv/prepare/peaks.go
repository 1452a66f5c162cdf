package prepare

import (
	"image"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv/peak"
)

// Peak is the image of a particle, in the columns and rows of the whole frame.
type Peak struct{ Column, Row float64 }

// Spots is a frame's particles at the camera's own scale.
type Spots struct {
	image  Image
	origin image.Point
	Height float32 // a typical particle's brightest pixel in this image; 0 if there is none
	Sigma  float64 // its standard deviation in the frame, in pixels
}

// Spots isolates the particles of a frame that has been cut to Crop. It may change the frame.
func (p *Recipe) Spots(frame Image) Spots {
	frame, typical, _ := p.isolate(frame)
	// A little blur steadies the centres against noise and saturation, and merges few neighbours.
	own := typical.sigma * typical.sigma
	added := max(0.1, own/4)
	frame, _ = frame.blur(added)
	return Spots{frame, p.Crop.Min, typical.height * float32(own/(own+added)), typical.sigma}
}

// Peaks returns the centres of the spots that are higher than least, the highest first.
func (s Spots) Peaks(least float32) []Peak {
	var peaks []Peak
	for _, top := range findSpots(s.image, least) {
		x, y, row := top.x, top.y, s.image.row
		peaks = append(peaks, Peak{
			Column: float64(s.origin.X+x) + peak.Offset(row(y)[x-1], top.height, row(y)[x+1]),
			Row:    float64(s.origin.Y+y) + peak.Offset(row(y - 1)[x], top.height, row(y + 1)[x]),
		})
	}
	return peaks
}

// At returns the pixel nearest to a column and a row of the whole frame, or false if there is none.
func (s Spots) At(column, row float64) (float32, bool) {
	x, y := column-float64(s.origin.X)+0.5, row-float64(s.origin.Y)+0.5
	if !(x >= 0 && y >= 0 && x < float64(s.image.Width) && y < float64(s.image.Height)) {
		return 0, false
	}
	return s.image.Pixels[int(y)*s.image.Width+int(x)], true
}

// Spare takes up to the given height out of the static background, within radius of a peak.
func (p *Recipe) Spare(at Peak, radius float64, height float32) {
	m, column, row := p.Static, at.Column-float64(p.Crop.Min.X), at.Row-float64(p.Crop.Min.Y)
	for y := clamp(int(row-radius), m.Height); y <= clamp(int(row+radius), m.Height); y++ {
		for x := clamp(int(column-radius), m.Width); x <= clamp(int(column+radius), m.Width); x++ {
			if v := m.row(y)[x]; v > 0 && math.Hypot(float64(x)-column, float64(y)-row) <= radius {
				m.row(y)[x] = max(0, v-height)
			}
		}
	}
}

// Inverted returns the negative of an image, whose least value is 0.
func (m Image) Inverted() Image {
	out, brightest := NewImage(m.Width, m.Height), slices.Max(m.Pixels)
	for i, v := range m.Pixels {
		out.Pixels[i] = brightest - v
	}
	return out
}

// Skewness is that of the image's fine detail. It is positive for bright specks on a dark ground,
// negative for dark ones on a bright ground, and near 0 for noise and for edges.
func (m Image) Skewness() float64 {
	smooth, _ := m.blur(4)
	var squares, cubes float64
	for i, v := range m.Pixels {
		d := float64(v - smooth.Pixels[i])
		squares, cubes = squares+d*d, cubes+d*d*d
	}
	if squares <= 1e-10*float64(len(m.Pixels))*math.Pow(float64(slices.Max(m.Pixels)), 2) { // rounding alone
		return 0
	}
	return cubes / squares / math.Sqrt(squares/float64(len(m.Pixels)))
}
