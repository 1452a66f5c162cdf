package selfcal

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// search matches peaks. It follows the line of sight of a peak in the first camera, a seed,
// takes the depths at which the second camera has a peak, and looks there in the others.
type search struct {
	Rig
	first, second int
	others        []int
	lo, hi        camera.Point // the box with a margin
	small         float64      // about a pixel's length in the world
	across        [][2]float64 // in each camera, the direction across the epipolar lines
	seeds         []seed
	widest        float64 // the first tolerance of a match, in pixels
}

type seed struct {
	prepare.Peak
	peaks []*prepare.Index // of its frame, by camera
}

// match is a particle's images, and about its place.
type match struct {
	place  camera.Point
	images []image
}

type image struct {
	camera int
	prepare.Peak
}

// margin is the pixels by which wrong cameras may put a particle outside the box.
const margin = 8

func newSearch(rig Rig, frames []Frame, seeds int) *search {
	s := &search{Rig: rig, second: 1}
	diagonal := camera.Step(rig.Hi, rig.Lo, -1)
	center, step := camera.Step(rig.Lo, diagonal, 0.5), 1e-4*camera.Norm(diagonal)
	s.choosePair(center, step)
	s.small = 1 / camera.Norm(camera.Jacobian(rig.Views[s.first], center, step)[0])
	s.lo, s.hi = camera.Step(rig.Lo, camera.Point{1, 1, 1}, -margin*s.small), camera.Step(rig.Hi, camera.Point{1, 1, 1}, margin*s.small)
	for c, view := range rig.Views {
		partner := s.first
		if c == s.first {
			partner = s.second
		} else if c != s.second {
			s.others = append(s.others, c)
		}
		j, d := camera.Jacobian(view, center, step), camera.Direction(rig.Views[partner], center, step)
		sin, cos := math.Sincos(math.Atan2(camera.Dot(j[1], d), camera.Dot(j[0], d)))
		s.across = append(s.across, [2]float64{-sin, cos})
	}
	for _, frame := range frames {
		s.addSeeds(frame, seeds/len(frames))
	}
	s.widest = widestTolerance(frames[0][s.second])
	return s
}

// widestTolerance returns a small share of the distance between neighbouring peaks, within limits.
func widestTolerance(peaks []prepare.Peak) float64 {
	const share, least, most = 0.17, 1.5, 3
	lo, hi := prepare.Peak{Column: math.Inf(1), Row: math.Inf(1)}, prepare.Peak{}
	for _, p := range peaks {
		lo.Column, lo.Row, hi.Column, hi.Row = min(lo.Column, p.Column), min(lo.Row, p.Row), max(hi.Column, p.Column), max(hi.Row, p.Row)
	}
	return max(least, min(most, share*math.Sqrt((hi.Column-lo.Column)*(hi.Row-lo.Row)/float64(len(peaks)))))
}

// choosePair takes the two cameras that tell depth best.
func (s *search) choosePair(center camera.Point, step float64) {
	var widest float64
	for b, second := range s.Views {
		for a, first := range s.Views[:b] {
			sine := camera.Norm(camera.Cross(camera.Direction(first, center, step), camera.Direction(second, center, step)))
			if sine > widest {
				widest, s.first, s.second = sine, a, b
			}
		}
	}
}

// addSeeds takes up to so many of a frame's peaks. It spreads them over the
// higher ones, since the very highest are often overlaps and reflections.
func (s *search) addSeeds(frame Frame, most int) {
	peaks := make([]*prepare.Index, len(frame))
	for c, view := range s.Views {
		peaks[c] = prepare.NewIndex(frame[c], view.Width, view.Height)
	}
	all := frame[s.first]
	count := min(most, len(all))
	among := max(count, len(all)/2)
	for k := range count {
		s.seeds = append(s.seeds, seed{all[k*among/count], peaks})
	}
}

// sight is a seed's line of sight, and its image in each camera.
type sight struct {
	seed
	ray    camera.Ray
	trails []camera.Trail
}

func (s *search) trace(cameras []camera.Camera, from seed) (*sight, bool) {
	ray, ok := camera.Trace(cameras[s.first], from.Column, from.Row, s.lo, s.hi)
	line := &sight{from, ray, make([]camera.Trail, len(cameras))}
	for c := 0; c < len(cameras) && ok; c++ {
		if c != s.first {
			line.trails[c], ok = ray.In(cameras[c])
		}
	}
	return line, ok
}

// alongTrail visits the second camera's peaks that lie within reach of the offset beside a line of sight.
// t is the share of the way along the line, and beside the peak's own offset.
func (s *search) alongTrail(line *sight, offset, reach float64, visit func(p prepare.Peak, t, beside float64)) {
	const piece, longest = 24, 1e5 // pixels
	trail := &line.trails[s.second]
	along, length := trail.Chord()
	if !(length > 0 && length < longest) {
		return
	}
	pieces := math.Ceil(length / piece)
	for k := 0.0; k < pieces; k++ {
		u0, v0 := trail.At(k / pieces)
		u1, v1 := trail.At((k + 1) / pieces)
		u, v := (u0+u1)/2-offset*along[1], (v0+v1)/2+offset*along[0]
		halfWidth, halfHeight := math.Abs(u1-u0)/2+reach*math.Abs(along[1]), math.Abs(v1-v0)/2+reach*math.Abs(along[0])
		line.peaks[s.second].Within(u, v, halfWidth+0.5, halfHeight+0.5, func(p prepare.Peak) {
			part := ((p.Column-u0)*along[0] + (p.Row-v0)*along[1]) / ((u1-u0)*along[0] + (v1-v0)*along[1])
			t := (k + part) / pieces
			column, row := trail.At(t)
			beside := (p.Row-row)*along[0] - (p.Column-column)*along[1]
			if part >= 0 && part < 1 && math.Abs(beside-offset) <= reach {
				visit(p, t, beside)
			}
		})
	}
}

// match returns each seed's best match within the tolerance, if it has one.
func (s *search) match(cameras []camera.Camera, tolerance float64) []match {
	matches := make([]match, len(s.seeds))
	parallel.Ranges(len(s.seeds), 64, func(_, from, to int) {
		for i := from; i < to; i++ {
			if line, ok := s.trace(cameras, s.seeds[i]); ok {
				matches[i] = s.bestMatch(line, tolerance)
			}
		}
	})
	return slices.DeleteFunc(matches, func(m match) bool { return m.images == nil })
}

// bestMatch wants a peak in every camera that sees the place, up to four, and in three if there are as many.
func (s *search) bestMatch(line *sight, tolerance float64) (best match) {
	least := math.Inf(1)
	images := make([]image, 0, len(s.Views))
	s.alongTrail(line, 0, tolerance, func(p prepare.Peak, t, beside float64) {
		images = append(images[:0], image{s.first, line.Peak}, image{s.second, p})
		cost, seeing := beside*beside, 2
		for _, c := range s.others {
			u, v := line.trails[c].At(t)
			nearest, distance := line.peaks[c].Nearest(u, v, tolerance)
			cost += distance * distance
			if distance < tolerance {
				images = append(images, image{c, nearest})
			}
			if u >= 1 && v >= 1 && u <= float64(s.Views[c].Width-2) && v <= float64(s.Views[c].Height-2) {
				seeing++
			}
		}
		if cost < least && len(images) >= max(min(seeing, 4), min(len(s.Views), 3)) {
			least, best = cost, match{line.ray.At(t), slices.Clone(images)}
		}
	})
	return best
}
