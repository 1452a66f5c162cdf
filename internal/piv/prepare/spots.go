package prepare

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv/peak"
)

// spot is a local maximum of an image.
type spot struct {
	x, y   int
	height float32
}

// findSpots returns the local maxima above least, the highest first.
func findSpots(m Image, least float32) []spot {
	var spots []spot
	for y := 1; y < m.Height-1; y++ {
		above, row, below := m.row(y-1), m.row(y), m.row(y+1)
		for x := 1; x < m.Width-1; x++ {
			v := row[x]
			if v > least && v > max(row[x-1], above[x-1], above[x], above[x+1]) && v >= max(row[x+1], below[x-1], below[x], below[x+1]) {
				spots = append(spots, spot{x, y, v})
			}
		}
	}
	slices.SortStableFunc(spots, func(a, b spot) int { return cmp.Compare(b.height, a.height) })
	return spots
}

// sigma returns a spot's standard deviation. The logarithm of a Gaussian has the second difference −1/σ², wherever its centre is.
func (m Image) sigma(s spot) float32 {
	share := func(dx, dy int) float64 { return float64(max(m.row(s.y + dy)[s.x+dx]/s.height, 1e-3)) }
	return float32(1 / math.Sqrt(-math.Log(share(-1, 0)*share(1, 0)*share(0, -1)*share(0, 1))/2))
}

// population describes an image's particles.
type population struct {
	height float32 // of a typical one; 0 if there is none
	sigma  float64 // its standard deviation
	count  int     // of the spots that stand out from the noise
}

// typicalParticle measures the particles of an image without background.
func typicalParticle(m Image, noise float32) population {
	brightest := slices.Max(m.Pixels)
	spots := findSpots(m, max(0, min(max(6*noise, 1e-4*brightest), brightest/2)))
	if len(spots) == 0 {
		return population{sigma: 1}
	}
	height := float32(peak.Typical(len(spots), func(i int) float64 { return float64(spots[i].height) }))
	var sigmas []float32
	for _, s := range spots {
		if s.height >= height/2 {
			sigmas = append(sigmas, m.sigma(s))
		}
	}
	// Overlaps widen spots and never narrow them, hence the lower quantile.
	return population{height, min(8, float64(quantile(sigmas, 0.35))), len(spots)}
}

// A filter matched to the particles must exceed seedNoises standard deviations of
// its noise somewhere in a particle, whose pixels are those nearby above skirtNoises.
const (
	seedNoises  = 3.3
	skirtNoises = 1.8
)

// suppressNoise darkens the pixels that belong to no particle. The others keep
// their raw values, and so their sharpness, unless noise has all but put them out.
func suppressNoise(m, noise Image, sigma, scale float64) {
	// Where many particle widths merge into one prepared pixel, their specks of noise must be rarer.
	seed := float32(seedNoises + 0.35*math.Log(max(1, scale/(3*sigma))))
	matched, gain := m.blur(max(0.4, sigma*sigma))
	reach := int(math.Ceil(2.2 * sigma))
	near := make([]bool, len(m.Pixels))
	for i, evidence := range matched.Pixels {
		if evidence > seed*gain*noise.Pixels[i] {
			x, y := i%m.Width, i/m.Width
			for row := clamp(y-reach, m.Height); row <= clamp(y+reach, m.Height); row++ {
				for k := row*m.Width + clamp(x-reach, m.Width); k <= row*m.Width+clamp(x+reach, m.Width); k++ {
					near[k] = true
				}
			}
		}
	}
	for i, evidence := range matched.Pixels {
		if near[i] && evidence > skirtNoises*gain*noise.Pixels[i] {
			m.Pixels[i] = max(m.Pixels[i], min(evidence, noise.Pixels[i]))
		} else {
			m.Pixels[i] = 0
		}
	}
}
