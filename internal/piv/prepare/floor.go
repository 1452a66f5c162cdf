package prepare

import (
	"image"
	"math"
	"slices"
)

// floor is what lies between the particles: a smooth level, and the standard
// deviation of the noise on it.
type floor struct {
	level, noise Image
	typicalNoise float32
	sparse       bool // most pixels are noise alone
}

// The shares of a tile's pixels that it is judged by: enough to average noise,
// and, where there is none, few enough to fall between the particles.
const (
	noisyShare = 0.25
	quietShare = 0.03
)

// survey measures an image's floor in tiles.
type survey struct {
	image, rest  Image // rest is the image less the level so far
	levels       Image // a pixel a tile
	across, down []taps
	darkest      float32
	floor
}

// findFloor measures the floor in tiles of about the given side, and interpolates.
func findFloor(m Image, side int) floor {
	nx, ny := max(1, (m.Width+side/2)/side), max(1, (m.Height+side/2)/side)
	s := &survey{image: m, rest: m, levels: NewImage(nx, ny), across: splineTaps(nx, m.Width), down: splineTaps(ny, m.Height),
		darkest: slices.Min(m.Pixels)}
	noises := s.betweenParticles()
	_, s.sparse = s.spread()
	if s.sparse {
		// Noise that neighbours share makes the darkest places too dark, and hides from the roughness.
		s.raise(s.medians())
		s.raise(s.medians())
		if spread, _ := s.spread(); spread > noises.median() && noises.median() > 0 {
			noises.scale(spread / noises.median())
		}
	}
	s.typicalNoise = noises.median()
	noises, _ = noises.blur(0.4)
	s.noise = noises.filter(s.across, s.down).atLeast(0)
	return s.floor
}

// raise adds to each tile's level.
func (s *survey) raise(steps Image) {
	for i, step := range steps.Pixels {
		s.levels.Pixels[i] += step
	}
	s.level = s.levels.filter(s.across, s.down).atLeast(s.darkest)
	s.rest = s.image.minus(s.level)
}

// betweenParticles finds the level from the darkest places, and returns each
// tile's noise. A slope biases a tile towards its dark side, so further rounds measure what is left.
func (s *survey) betweenParticles() Image {
	nx, ny := s.levels.Width, s.levels.Height
	negligible := 1e-3 * (slices.Max(s.image.Pixels) - s.darkest)
	for round := 0; ; round++ {
		around := s.rest.surroundings()
		steps, noises := measureTiles(s.rest, around, nx, ny, noisyShare)
		if round < 4 && quantile(slices.Clone(steps.Pixels), 0.97)-quantile(slices.Clone(steps.Pixels), 0.03) > noises.median()+negligible {
			s.raise(steps)
			continue
		}
		// Noise is as rough in the darkest places as anywhere. The skirts of particles are not.
		if quietSteps, quietNoises := measureTiles(s.rest, around, nx, ny, quietShare); quietNoises.median() < 0.6*noises.median() {
			steps, noises = quietSteps, quietNoises
		}
		s.raise(steps)
		return noises
	}
}

// spread returns the standard deviation of the white noise that would vary as
// much as the rest does over a particle's width. sparse says that the rest is
// about symmetric, and so is noise with few particles in it.
func (s *survey) spread() (noise float32, sparse bool) {
	blurred, gain := s.rest.blur(0.4)
	var sample []float32
	for i := 0; i < len(blurred.Pixels); i += 1 + len(blurred.Pixels)>>16 {
		sample = append(sample, blurred.Pixels[i])
	}
	low, middle, high := quantile(sample, 0.16), quantile(sample, 0.5), quantile(sample, 0.84)
	return (middle - low) / gain, high-middle < 1.3*(middle-low)
}

// medians returns the median of the rest in each tile.
func (s *survey) medians() Image {
	medians := NewImage(s.levels.Width, s.levels.Height)
	for tile := range medians.Pixels {
		medians.Pixels[tile] = quantile(s.rest.Crop(s.rest.tile(tile, medians.Width, medians.Height)).Pixels, 0.5)
	}
	return medians
}

// tile returns one of nx by ny tiles.
func (m Image) tile(i, nx, ny int) image.Rectangle {
	return image.Rect(i%nx*m.Width/nx, i/nx*m.Height/ny, (i%nx+1)*m.Width/nx, (i/nx+1)*m.Height/ny)
}

// measureTiles returns the level and the noise of each of nx by ny tiles. It
// judges by the given share of the pixels, those whose surroundings are darkest. A pixel
// has no say in its own choice, so its noise is a fair sample even in a crowded image.
func measureTiles(m, around Image, nx, ny int, share float64) (levels, noises Image) {
	levels, noises = NewImage(nx, ny), NewImage(nx, ny)
	var scratch []float32
	for tile := range levels.Pixels {
		r := m.tile(tile, nx, ny)
		x0, x1, y0, y1 := r.Min.X, r.Max.X, r.Min.Y, r.Max.Y
		scratch = scratch[:0]
		for y := y0; y < y1; y += 2 {
			scratch = append(scratch, around.row(y)[x0:x1]...)
		}
		dark := quantile(scratch, share)
		scratch = scratch[:0]
		var roughness float64
		for y := y0; y < y1; y++ {
			above, row, below := m.row(clamp(y-1, m.Height)), m.row(y), m.row(clamp(y+1, m.Height))
			for i, v := range around.row(y)[x0:x1] {
				if x := x0 + i; v <= dark {
					scratch = append(scratch, row[x])
					roughness += math.Abs(float64(row[x] - (above[x]+below[x]+row[clamp(x-1, m.Width)]+row[clamp(x+1, m.Width)])/4))
				}
			}
		}
		// For white noise, the mean of |pixel − its four neighbours' mean| is σ √(1.25 · 2/π).
		noise := float32(roughness / float64(len(scratch)) / math.Sqrt(2.5/math.Pi))
		// Where the darkest pixels spread further than noise explains, particles' skirts have raised their median.
		levels.Pixels[tile] = min(quantile(scratch, 0.5), quantile(scratch, 0.1)+1.7*noise)
		noises.Pixels[tile] = noise
	}
	return levels, noises
}

// surroundings returns the mean of the other pixels within two of each pixel.
func (m Image) surroundings() Image {
	across, down := boxTaps(m.Width), boxTaps(m.Height)
	sums := m.filter(across, down)
	for y := range m.Height {
		in, out := m.row(y), sums.row(y)
		for x, v := range in {
			out[x] = (out[x] - v) / float32(max(1, len(across[x].weights)*len(down[y].weights)-1))
		}
	}
	return sums
}

// boxTaps sums the pixels within two of each pixel.
func boxTaps(n int) []taps {
	ones := []float32{1, 1, 1, 1, 1}
	all := make([]taps, n)
	for i := range all {
		from := clamp(i-2, n)
		all[i] = taps{from, ones[:clamp(i+2, n)-from+1]}
	}
	return all
}

// splineTaps spreads the values at the centres of some tiles over a line of n
// pixels, by the polynomial through the nearest four. At the ends it takes
// three, since a cubic would amplify the noise where it extrapolates.
func splineTaps(tiles, n int) []taps {
	all := make([]taps, n)
	for i := range all {
		t := (float64(i)+0.5)*float64(tiles)/float64(n) - 0.5
		from, count := int(math.Floor(t))-1, 4
		if from < 0 || from+count > tiles {
			count = min(3, tiles)
			from = clamp(from, tiles-count+1)
		}
		weights := make([]float32, count)
		for k := range weights {
			w := 1.0
			for other := range weights {
				if other != k {
					w *= (t - float64(from+other)) / float64(k-other)
				}
			}
			weights[k] = float32(w)
		}
		all[i] = taps{from, weights}
	}
	return all
}
