// Package noise measures a scan's noise and typical attenuation, and finds the outliers among its line integrals.
package noise

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

const (
	sampledRows  = 9
	probesPerRow = 1 << 13
	// medianOfNormal is the median magnitude of a normal variable with a standard deviation of 1.
	medianOfNormal = 0.6745
	// discFactor makes (Σb²)² / (Σb)³ the attenuation of a uniform disc: it is 9π³/256.
	discFactor = 1.09
	// gridError times the attenuation of one cell is about how far a grid's projections lie from those of the object itself.
	gridError = 0.5
)

// Rows returns the sample of a detector's rows that the levels come from.
func Rows(rows int) []int {
	sample := make([]int, min(rows, sampledRows))
	for i := range sample {
		sample[i] = (2*i + 1) * rows / (2 * len(sample))
	}
	return sample
}

// Measure finds the levels of a scan with so many detector rows. read fills a sinogram, (view, column),
// with the line integrals of one of Rows, and with NaN where a ray is masked.
func Measure(p *projector.Projector, rows int, read func(row int, sinogram []float32) error) (problem.Levels, error) {
	s := sample{Mender: NewMender(p)}
	sinogram := make([]float32, len(p.Views)*p.Columns)
	for _, row := range Rows(rows) {
		if err := read(row, sinogram); err != nil {
			return problem.Levels{}, err
		}
		s.add(sinogram)
	}
	levels := s.levels(rayPitch(p), p.Spacing[0])
	for _, height := range s.outliers {
		if height > outlierHeight*levels.Expected {
			levels.Outliers += height * height / float64(len(Rows(rows))*len(sinogram))
		}
	}
	levels.Outliers = math.Sqrt(levels.Outliers)
	return levels, nil
}

// sample sums up the sinograms so far.
type sample struct {
	*Mender
	probes                []probe
	outliers              []float64 // their heights
	negative, positive    float64
	attenuations, weights float64 // each row's attenuation across one ray, weighted so that rows of air do not count
}

// levels returns all but the outliers' level, for rays and cells of the given widths.
func (s *sample) levels(ray, cell float64) problem.Levels {
	levels := problem.Levels{Noise: deviation(s.probes), Signed: s.negative > problem.SignedShare*s.positive}
	if s.weights > 0 {
		levels.Attenuation = s.attenuations / s.weights / ray
	}
	levels.Expected = max(levels.Noise, gridError*levels.Attenuation*cell)
	return levels
}

// probe describes the rays of three neighbouring views, in five columns.
type probe struct {
	level float64 // the magnitude of their mean
	// The magnitude of the second difference along both views and columns, scaled to keep white
	// noise as it is: of neighbouring columns, and of every other column.
	near, far float64
}

func (s *sample) add(sinogram []float32) {
	for _, b := range sinogram {
		if b < 0 {
			s.negative -= float64(b)
		} else if b > 0 {
			s.positive += float64(b)
		}
	}
	probes := s.probe(sinogram)
	s.probes = append(s.probes, probes...)
	sigma := deviation(probes)
	for _, o := range s.Mend(sinogram, s.columns, sigma) {
		s.outliers = append(s.outliers, math.Abs(float64(o.Height)))
	}
	sum, squares := s.moments(sinogram, sigma)
	if sum > 0 {
		s.attenuations += squares * discFactor * squares * squares / (sum * sum * sum)
		s.weights += squares
	}
}

func (s *sample) probe(sinogram []float32) (probes []probe) {
	second, inner := [3]float64{1, -2, 1}, s.columns-4
	places := max(len(s.order)-2, 0) * max(inner, 0)
	count := min(places, probesPerRow)
	for k := range count {
		view, column := k/inner, k%inner
		if count < places {
			_, share := math.Modf(float64(k) * math.Phi)
			view, column = k*(len(s.order)-2)/count, int(share*float64(inner))
		}
		var sum, near, far float64
		for i, v := range s.order[view : view+3] {
			rays := sinogram[v*s.columns+column:]
			for j, weight := range second {
				sum += float64(rays[1+j])
				near += second[i] * weight * float64(rays[1+j])
				far += second[i] * weight * float64(rays[2*j])
			}
		}
		if all := sum + far; all-all == 0 {
			probes = append(probes, probe{math.Abs(sum) / 9, math.Abs(near) / 6, math.Abs(far) / 6})
		}
	}
	return probes
}

// deviation returns the noise of the rays above the mean level, which are those through the object.
//
// A scintillator's blur, or a resampling, makes neighbouring columns alike, and hides noise from their differences. Those
// of every other column see it, but more of the object too. So they count only as far as they are larger in the air as well.
func deviation(probes []probe) float64 {
	if len(probes) == 0 {
		return 0
	}
	sorted := slices.SortedFunc(slices.Values(probes), func(a, b probe) int { return cmp.Compare(a.level, b.level) })
	// Wild values must not lift the mean above the object.
	const trimmed = 0.1
	kept, mean := sorted[:len(sorted)-int(trimmed*float64(len(sorted)))], 0.0
	for _, p := range kept {
		mean += p.level / float64(len(kept))
	}
	split := sort.Search(len(sorted)-1, func(i int) bool { return sorted[i].level > mean })
	near, far := deviations(sorted[split:])
	if airNear, airFar := deviations(sorted[:split/2+1]); airNear > 0 {
		return max(near, min(far, near*airFar/airNear))
	}
	return near
}

func deviations(probes []probe) (near, far float64) {
	nears, fars := make([]float64, len(probes)), make([]float64, len(probes))
	for i, p := range probes {
		nears[i], fars[i] = p.near, p.far
	}
	slices.Sort(nears)
	slices.Sort(fars)
	return nears[len(probes)/2] / medianOfNormal, fars[len(probes)/2] / medianOfNormal
}

// moments returns the means over the views of Σ|b| and Σb². Each run of a few rays is averaged first, and left out if it may be air.
func (s *sample) moments(sinogram []float32, sigma float64) (sum, squares float64) {
	const run = 4
	views := 0.0
	for view := range slices.Chunk(sinogram, s.columns) {
		measured := false
		for rays := range slices.Chunk(view, run) {
			var total, count float64
			for _, b := range rays {
				if b-b == 0 {
					total, count, measured = total+float64(b), count+1, true
				}
			}
			if n := float64(len(rays)); math.Abs(total) > sigma*count {
				sum, squares = sum+n*math.Abs(total/count), squares+n*total*total/(count*count)
			}
		}
		if measured {
			views++
		}
	}
	return sum / max(views, 1), squares / max(views, 1)
}

// rayPitch returns the median over the views of the distance between neighbouring rays, where they pass the grid's centre.
func rayPitch(p *projector.Projector) float64 {
	pitches := make([]float64, len(p.Views))
	for view := range pitches {
		a, b := nearestToOrigin(p.Ray(view, p.Row0, p.Column0)), nearestToOrigin(p.Ray(view, p.Row0, p.Column0+1))
		pitches[view] = math.Hypot(math.Hypot(a[0]-b[0], a[1]-b[1]), a[2]-b[2])
	}
	slices.Sort(pitches)
	return cmp.Or(pitches[len(pitches)/2], p.Spacing[0])
}

func nearestToOrigin(point, direction projector.Vec) projector.Vec {
	along := point[0]*direction[0] + point[1]*direction[1] + point[2]*direction[2]
	for a := range point {
		point[a] -= along * direction[a]
	}
	return point
}
