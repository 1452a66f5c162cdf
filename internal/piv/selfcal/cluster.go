package selfcal

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// Three peaks vote for three offsets: the second one's beside the seed's line of sight, and the third
// one's column and row from where those two put it. These ranges, in pixels, hold errors of 4 in each camera.
const (
	besideReach, thirdReach = 10, 14
	binsPerPixel            = 2
	besideBins, thirdBins   = 2 * besideReach * binsPerPixel, 2 * thirdReach * binsPerPixel

	regionsAcross = 3   // of the first camera's view, since the offsets vary over it
	leastContrast = 5.5 // standard deviations by which a cluster stands out
	leastRegions  = 3   // with a cluster, or else the votes of all are pooled
)

// votes is a histogram of the three offsets. With two cameras there is only the first.
type votes struct {
	side   int // bins along the third peak's column, and along its row
	counts []float32
}

// cluster is a cube of offsets.
type cluster struct {
	beside, column, row, reach float64
	contrast                   float64
}

// clustered returns the matches of three cameras whose offsets lie in the densest cluster of their region.
func (s *search) clustered() []match {
	regions := s.regions()
	thirds := s.others
	if len(thirds) == 0 {
		thirds = []int{noCamera}
	}
	found := make([][]match, len(thirds))
	parallel.For(len(thirds), func(_, k int) {
		third := thirds[k]
		pooled, clear := newVotes(third), 0
		for _, lines := range regions {
			v := s.vote(lines, third)
			for i, count := range v.counts {
				pooled.counts[i] += count
			}
			if c := v.densest(); c.contrast >= leastContrast {
				found[k], clear = append(found[k], s.members(lines, third, c)...), clear+1
			}
		}
		if c := pooled.densest(); clear < leastRegions && c.contrast >= leastContrast {
			found[k] = s.members(slices.Concat(regions...), third, c)
		}
	})
	return slices.Concat(found...)
}

const noCamera = -1

// regions returns the seeds' lines of sight, in regions of equal numbers.
func (s *search) regions() (regions [][]*sight) {
	const leastSeeds = 25 // in a region
	var lines []*sight
	cameras := s.corrected(nil)
	for _, from := range s.seeds {
		if line, ok := s.trace(cameras, from); ok {
			lines = append(lines, line)
		}
	}
	parts := max(1, min(regionsAcross, int(math.Sqrt(float64(len(lines))/leastSeeds))))
	for _, band := range split(lines, parts, func(l *sight) float64 { return l.Row }) {
		regions = append(regions, split(band, parts, func(l *sight) float64 { return l.Column })...)
	}
	return regions
}

// triples visits the triples of peaks whose offsets lie in a box round a cluster's centre.
func (s *search) triples(lines []*sight, third int, c cluster, reach float64,
	visit func(l *sight, t float64, second, p prepare.Peak, at [3]float64)) {
	for _, line := range lines {
		s.alongTrail(line, c.beside, c.reach, func(second prepare.Peak, t, beside float64) {
			if third == noCamera {
				visit(line, t, second, prepare.Peak{}, [3]float64{beside})
				return
			}
			u, v := line.trails[third].At(t)
			line.peaks[third].Within(u+c.column, v+c.row, reach, reach, func(p prepare.Peak) {
				visit(line, t, second, p, [3]float64{beside, p.Column - u, p.Row - v})
			})
		})
	}
}

func newVotes(third int) votes {
	if third == noCamera {
		return votes{1, make([]float32, besideBins)}
	}
	return votes{thirdBins, make([]float32, besideBins*thirdBins*thirdBins)}
}

func (s *search) vote(lines []*sight, third int) votes {
	v := newVotes(third)
	bin := func(offset float64, bins int) int { return min(int(offset*binsPerPixel+float64(bins)/2), bins-1) }
	s.triples(lines, third, cluster{reach: besideReach}, thirdReach, func(_ *sight, _ float64, _, _ prepare.Peak, at [3]float64) {
		v.counts[(bin(at[0], besideBins)*v.side+bin(at[2], v.side))*v.side+bin(at[1], v.side)]++
	})
	return v
}

func (s *search) members(lines []*sight, third int, c cluster) (matches []match) {
	s.triples(lines, third, c, c.reach, func(line *sight, t float64, second, p prepare.Peak, _ [3]float64) {
		m := match{line.ray.At(t), []image{{s.first, line.Peak}, {s.second, second}}}
		if third != noCamera {
			m.images = append(m.images, image{third, p})
		}
		matches = append(matches, m)
	})
	return matches
}

// densest returns the cube, of one pixel or of two, that stands out most. True pairs of the first two
// cameras raise a whole plane of the histogram, so each cube is held against the others of its plane.
func (v votes) densest() (best cluster) {
	sums, plane := slices.Clone(v.counts), v.side*v.side
	for width := 2; width <= 2*binsPerPixel; width *= 2 {
		for _, stride := range slices.Compact([]int{1, v.side, plane}) {
			for i := range len(sums) - stride*width/2 {
				sums[i] += sums[i+stride*width/2]
			}
		}
		for e := range besideBins - width + 1 {
			mean, variance, top := planeStatistics(sums[e*plane:], v.side, width)
			if v.side == 1 {
				mean = float64(slices.Sorted(slices.Values(sums))[besideBins/2])
			}
			contrast := surprise(float64(sums[e*plane+top]), mean, variance)
			offset := func(bin, bins int) float64 { return float64(2*bin+width-bins) / (2 * binsPerPixel) }
			if contrast > best.contrast {
				best = cluster{offset(e, besideBins), offset(top%v.side, v.side), offset(top/v.side, v.side),
					float64(width) / (2 * binsPerPixel), contrast}
			}
		}
	}
	return best
}

// surprise returns the standard deviations of a normal law that are as rare as a count is under
// Poisson's, and fewer where the counts vary more than Poisson's do.
func surprise(count, mean, variance float64) float64 {
	const leastMean = 0.2
	mean = max(mean, leastMean)
	if count <= mean {
		return 0
	}
	return math.Sqrt(2 * (count*math.Log(count/mean) - count + mean) * mean / max(variance, mean))
}

// planeStatistics describes the sums of a plane's cubes of the given width. top is the place of the greatest.
func planeStatistics(values []float32, side, width int) (mean, variance float64, top int) {
	inner := max(1, side-width+1) // the other cubes overhang
	var sum, squares float64
	for y := range inner {
		for x, value := range values[y*side:][:inner] {
			sum, squares = sum+float64(value), squares+float64(value)*float64(value)
			if value > values[top] {
				top = y*side + x
			}
		}
	}
	// The top itself, and the cubes that overlap it, are left out.
	count := float64(inner * inner)
	for y := max(0, top/side-width+1); y < min(inner, top/side+width) && inner > 1; y++ {
		for _, value := range values[y*side:][max(0, top%side-width+1):min(inner, top%side+width)] {
			sum, squares, count = sum-float64(value), squares-float64(value)*float64(value), count-1
		}
	}
	mean = sum / count
	return mean, squares/count - mean*mean, top
}
