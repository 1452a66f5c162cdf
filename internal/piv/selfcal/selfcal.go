// Package selfcal corrects cameras from the particles that they see: the volume self-calibration of
// Wieneke (Exp. Fluids 45, 2008). A particle's disparity in a camera is the distance from its image to the
// projection of its triangulated place. Among the many chance matches, the true ones share their disparities.
//
// No camera can tell a move of the whole world, so of all the corrections that fit, the smallest is taken.
package selfcal

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// View is a camera, and the size of its images.
type View struct {
	camera.Camera
	Width, Height int
}

// Rig is the cameras, and the box that holds the particles.
type Rig struct {
	Views  []View
	Lo, Hi camera.Point
}

// Frame holds each camera's peaks, the highest first.
type Frame [][]prepare.Peak

// Disparity tells how far the cameras were off.
type Disparity struct {
	// Before and After are each camera's disparity in pixels: its mean in each part
	// of the volume, as a root mean square over the parts.
	Before  []float64 `json:"disparity_before"`
	After   []float64 `json:"disparity_after"`
	Scatter float64   `json:"scatter"` // the median disparity of single particles, afterwards
	Matches int       `json:"matches"`
}

// Result is a correction, and what speaks for it.
type Result struct {
	Disparity
	Cameras []camera.Camera // corrected
	// Evidence is by how many standard deviations the matches outnumber those that chance gives.
	Evidence float64

	fit *fit
}

// leastEvidence is not reached by chance, even though the correction was fitted to the same matches.
const leastEvidence = 4

// Found reports whether the corrected cameras see the same particles. If not, the rest of the result means nothing.
func (r Result) Found() bool { return r.Evidence >= leastEvidence }

// Worst returns the camera with the greatest disparity before the correction, and that disparity.
func (r Result) Worst() (c int, disparity float64) {
	disparity = slices.Max(r.Before)
	return slices.Index(r.Before, disparity), disparity
}

// EnoughPeaks is the most peaks of one camera that Calibrate starts from, over all frames.
const EnoughPeaks = 6000

// Calibrate finds the correction. Each subset of the peaks starts from the best result so far, if there is one.
func (rig Rig) Calibrate(frames []Frame) (best Result) {
	const rounds = 8
	for _, subset := range subsets(frames) {
		s := newSearch(rig, subset, EnoughPeaks)
		if !best.Found() {
			best = better(s.refine(nil, rounds), s.fromAfar(rounds))
			continue
		}
		fuller := s.refine(best.fit, rounds)
		if fuller.Evidence <= best.Evidence {
			break
		}
		best = fuller
	}
	return best
}

// Measure is a quicker and rougher Calibrate, to tell whether that is needed.
func (rig Rig) Measure(frames []Frame) (result Result) {
	const peaks, rounds, widelySearched = 1000, 3, 2
	var searches []*search
	for _, subset := range subsets(frames) {
		searches = append(searches, newSearch(rig, subset, peaks))
	}
	for _, s := range slices.Backward(searches) {
		if !result.Found() {
			result = s.refine(nil, rounds)
		}
	}
	for _, s := range searches[:min(len(searches), widelySearched)] {
		if !result.Found() {
			result = s.fromAfar(rounds)
		}
	}
	return result
}

func better(a, b Result) Result {
	if b.Evidence > a.Evidence {
		return b
	}
	return a
}

// subsets returns the frames with a sixteenth of their peaks, a quarter, and all. The highest peaks
// give far fewer chance matches, and in real images the faint ones are mostly seen by one camera alone.
func subsets(frames []Frame) (all [][]Frame) {
	const fewest = 250 // peaks of a camera in a frame
	most := 0
	for _, peaks := range frames[0] {
		most = max(most, len(peaks))
	}
	for _, count := range []int{most / 16, most / 4} {
		if count < fewest {
			continue
		}
		subset := make([]Frame, len(frames))
		for i, frame := range frames {
			for _, peaks := range frame {
				subset[i] = append(subset[i], peaks[:min(count, len(peaks))])
			}
		}
		all = append(all, subset)
	}
	return append(all, frames)
}

// fromAfar finds disparities that are too large for the nearest peak to be the right one.
func (s *search) fromAfar(rounds int) Result {
	matches := s.clustered()
	if len(matches) == 0 {
		return Result{}
	}
	return s.refine(s.fit(matches), rounds)
}

// The tolerance of a match, in pixels, starts wide and narrows to a multiple of the scatter.
const (
	narrowest = 0.5
	scatters  = 5
	settled   = 0.005 // pixels that a last step may change
)

// refine matches and fits in turn, from the given fit or from no correction.
func (s *search) refine(f *fit, rounds int) Result {
	cameras, tolerance := s.corrected(f), s.widest
	for range rounds {
		matches := s.match(cameras, tolerance)
		if len(matches) < leastEvidence*leastEvidence {
			return Result{}
		}
		before := f
		f = s.fit(matches)
		cameras, tolerance = s.corrected(f), max(narrowest, min(s.widest, scatters*f.scatter))
		if f.distance(before) < max(settled, f.scatter/10) {
			break
		}
	}
	r := Result{Cameras: cameras, Disparity: Disparity{Scatter: f.scatter, Matches: len(f.matches)}, fit: f}
	r.Before, r.After = f.disparities(make([]camera.Correction, len(cameras))), f.disparities(f.corrections)
	r.Evidence = s.evidence(cameras, max(narrowest, 0.6*tolerance))
	return r
}

// evidence holds each camera's matches against those that it has when moved aside, which are chance, and returns the least surplus.
func (s *search) evidence(cameras []camera.Camera, tolerance float64) float64 {
	const aside = 5 // pixels
	least, matches := math.Inf(1), s.match(cameras, tolerance)
	for c, across := range s.across {
		moved := slices.Clone(cameras)
		moved[c] = camera.Shifted(cameras[c], aside*across[0], aside*across[1])
		count, chance := countIn(matches, c), countIn(s.match(moved, tolerance), c)
		least = min(least, (count-chance)/math.Sqrt(max(1, count+chance)))
	}
	return least
}

func countIn(matches []match, c int) (count float64) {
	for _, m := range matches {
		if slices.ContainsFunc(m.images, func(seen image) bool { return seen.camera == c }) {
			count++
		}
	}
	return count
}

func (s *search) corrected(f *fit) []camera.Camera {
	cameras := make([]camera.Camera, len(s.Views))
	for c, view := range s.Views {
		cameras[c] = view.Camera
		if f != nil {
			cameras[c] = &camera.Corrected{Given: view.Camera, Correction: f.corrections[c]}
		}
	}
	return cameras
}
