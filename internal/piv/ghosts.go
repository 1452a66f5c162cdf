package piv

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
)

// ghostCut returns the intensity below which a peak is taken for a ghost. Unless it is
// given, the list itself tells it, above a floor that rises with the crowding and the noise.
func (r *run) ghostCut(strongestFirst []particles.Particle) float64 {
	typical := particles.Typical(strongestFirst)
	if r.options.MinIntensity >= 0 {
		return r.options.MinIntensity * typical
	}
	// Noise makes fewer ghosts between sparse particles, where the cameras rarely agree on a speck.
	risk := r.images.crowding + 2*r.images.noise*min(1, 0.3+10*r.images.crowding)
	floor := min(0.2+r.images.noise, 0.35, max(0.02, risk)) * typical
	// Ghosts of noise and of background borrow no particle's light, but make a heap of their own.
	floor = max(floor, particles.Valley(strongestFirst, min(0.6, 5*risk)*typical, typical))
	if r.options.FirstRelease {
		return floor
	}
	if count := r.beforeGhosts(strongestFirst); count < len(strongestFirst) {
		return max(floor, (strongestFirst[count-1].Intensity+strongestFirst[count].Intensity)/2)
	}
	return floor
}

const (
	// A peak's image is covered by the stronger ones out to about this many standard deviations.
	coverWidth = 1.4
	// ghostCover parts particles, at 0, from ghosts, at 0.5 to 1: it is the cover beyond chance, as a share of the most possible.
	ghostCover = 0.42
	// ghostSurplus is the sum of such cover that shows the ghosts to have begun, and not a few particles to overlap.
	ghostSurplus = 1
)

// beforeGhosts returns how many peaks come before the ghosts begin: at least one, if there is any.
//
// A ghost is made of other particles' light, so its images lie on those of stronger peaks. A particle's images
// do so only by chance, as often as the places beside them. The list is cut where that changes,
// which needs no model of how bright particles and ghosts are.
func (r *run) beforeGhosts(strongestFirst []particles.Particle) int {
	excess := make([][]float32, len(r.views))
	parallel.For(len(r.views), func(_, c int) { excess[c] = r.excessCover(c, strongestFirst) })
	var sum, least float64
	count := 1
	for i := range strongestFirst {
		for c := range excess {
			sum += float64(excess[c][i]) / float64(len(excess))
		}
		if sum < least {
			least, count = sum, i+1
		}
	}
	if sum-least < ghostSurplus {
		return len(strongestFirst)
	}
	return count
}

// excessCover returns, for each peak, how far the stronger ones cover its image in camera c beyond ghostCover.
func (r *run) excessCover(c int, strongestFirst []particles.Particle) []float32 {
	view, width := &r.views[c], coverWidth*r.images.clean[c].Sigma
	stronger := newCanvas(view.Width, view.Height, width)
	excess := make([]float32, len(strongestFirst))
	for i, p := range strongestFirst {
		x, y := view.Place(p.Position)
		if !stronger.holds(x, y) || p.Intensity <= 0 {
			continue
		}
		cover := func(aside float64) float64 { return min(1, stronger.at(x+0.8*aside, y+0.6*aside)/p.Intensity) }
		chance := (cover(4*width) + cover(-4*width)) / 2
		excess[i] = float32(cover(0) - chance - ghostCover*(1-chance))
		stronger.add(x, y, p.Intensity)
	}
	return excess
}

// canvas is a sum of Gaussian spots.
type canvas struct {
	width, height int
	sigma         float64
	pixels        []float32
	across        []float32 // scratch
}

func newCanvas(width, height int, sigma float64) *canvas {
	return &canvas{width: width, height: height, sigma: sigma, pixels: make([]float32, width*height)}
}

func (m *canvas) holds(x, y float64) bool {
	return x >= 0 && y >= 0 && x < float64(m.width-1) && y < float64(m.height-1)
}

func (m *canvas) at(x, y float64) float64 {
	if !m.holds(x, y) {
		return 0
	}
	at, u, v := m.pixels[int(y)*m.width+int(x):], float32(x-math.Floor(x)), float32(y-math.Floor(y))
	return float64((1-v)*((1-u)*at[0]+u*at[1]) + v*((1-u)*at[m.width]+u*at[m.width+1]))
}

func (m *canvas) add(x, y, height float64) {
	reach := 3 * m.sigma
	bell := func(d float64) float64 { return math.Exp(-d * d / (2 * m.sigma * m.sigma)) }
	left := max(0, int(math.Ceil(x-reach)))
	m.across = m.across[:0]
	for column := left; column <= min(m.width-1, int(x+reach)); column++ {
		m.across = append(m.across, float32(bell(float64(column)-x)))
	}
	for row := max(0, int(math.Ceil(y-reach))); row <= min(m.height-1, int(y+reach)); row++ {
		scale, line := float32(height*bell(float64(row)-y)), m.pixels[row*m.width+left:]
		for k, v := range m.across {
			line[k] += scale * v
		}
	}
}
