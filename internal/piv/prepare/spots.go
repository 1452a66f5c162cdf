package prepare

import (
	"cmp"
	"math"
	"slices"
)

// spot is a local maximum of an image.
type spot struct{ height, sigma float32 }

// findSpots returns the local maxima above least, the highest first.
func findSpots(m Image, least float32) []spot {
	var spots []spot
	for y := 1; y < m.Height-1; y++ {
		above, row, below := m.row(y-1), m.row(y), m.row(y+1)
		for x := 1; x < m.Width-1; x++ {
			v := row[x]
			if v <= least || v <= max(row[x-1], above[x-1], above[x], above[x+1]) || v < max(row[x+1], below[x-1], below[x], below[x+1]) {
				continue
			}
			// The logarithm of a Gaussian has the second difference −1/σ², wherever its centre is.
			share := func(w float32) float64 { return float64(max(w/v, 1e-3)) }
			curvature := -math.Log(share(row[x-1])*share(row[x+1])*share(above[x])*share(below[x])) / 2
			spots = append(spots, spot{v, float32(1 / math.Sqrt(curvature))})
		}
	}
	slices.SortStableFunc(spots, func(a, b spot) int { return cmp.Compare(b.height, a.height) })
	return spots
}

// typicalParticle returns the height and the standard deviation of a typical
// particle, or a height of 0 if there is none. The height halves the sum of the
// spots' heights, so that neither many specks of noise nor a few reflections decide it.
func typicalParticle(m Image, noise float32) (height float32, sigma float64) {
	brightest := slices.Max(m.Pixels)
	spots := findSpots(m, max(0, min(max(6*noise, 1e-4*brightest), brightest/2)))
	if len(spots) == 0 {
		return 0, 1
	}
	most := spots[min(len(spots)/2, 10)].height
	var rest float64
	for _, s := range spots {
		rest += float64(min(s.height, most)) / 2
	}
	var sigmas []float32
	for i := 0; rest > 0; i++ {
		height = min(spots[i].height, most)
		rest -= float64(height)
	}
	for _, s := range spots {
		if s.height >= height/2 {
			sigmas = append(sigmas, s.sigma)
		}
	}
	// Overlaps widen spots and never narrow them, hence the lower quantile.
	return height, min(8, float64(quantile(sigmas, 0.35)))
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
