package scanners

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"
	"gonum.org/v1/gonum/stat"
)

const (
	// mostWander is the part of its distance or width by which the source or the detector may move in a circular scan.
	mostWander = 0.05
	// leastMove is the shift, in pixels, that is worth the blur of resampling a view.
	leastMove = 0.25
	// leastFacing is the cosine of the most by which a detector may be turned from the source.
	leastFacing = 0.9
)

// pose is a view's source and its detector's centre, and the detector's sides in the order of its columns and rows.
type pose struct{ source, center, width, height r3.Vec }

// orbit is the circular cone scan that lies nearest to some poses. Its lengths are theirs.
type orbit struct {
	poses              []pose // with the source's mean height at 0
	degrees            []float64
	toAxis, toDetector float64
	width, height      float64
	across, up         float64 // the detector's centre, from the ray through the axis
	tilt               float64 // in radians
	// How far the source's height and distance vary, and the detector's place across the beam and along it.
	rise, swing, slide, zoom float64
}

// axes returns the directions of an upright detector's columns and of the central ray.
func axes(degrees float64) (across, along r3.Vec) {
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	return r3.Vec{X: cos, Y: sin}, r3.Vec{X: -sin, Y: cos}
}

func fitOrbit(poses []pose) (orbit, error) {
	o := orbit{poses: poses, degrees: make([]float64, len(poses))}
	for i, p := range poses {
		if o.degrees[i] = math.Atan2(p.source.X, -p.source.Y) * 180 / math.Pi; i > 0 {
			o.degrees[i] = o.degrees[i-1] + math.Remainder(o.degrees[i]-o.degrees[i-1], 360)
		}
	}
	measure := func(of func(p pose, across, along r3.Vec) float64) (mean, span float64) {
		values := make([]float64, len(poses))
		for i, p := range poses {
			across, along := axes(o.degrees[i])
			values[i] = of(p, across, along)
		}
		return stat.Mean(values, nil), floats.Max(values) - floats.Min(values)
	}
	var level float64
	level, o.rise = measure(func(p pose, _, _ r3.Vec) float64 { return p.source.Z })
	o.toAxis, o.swing = measure(func(p pose, _, along r3.Vec) float64 { return -r3.Dot(p.source, along) })
	o.toDetector, o.zoom = measure(func(p pose, _, along r3.Vec) float64 { return r3.Dot(r3.Sub(p.center, p.source), along) })
	o.across, o.slide = measure(func(p pose, across, _ r3.Vec) float64 { return r3.Dot(p.center, across) })
	o.up, _ = measure(func(p pose, _, _ r3.Vec) float64 { return p.center.Z - level })
	o.width, _ = measure(func(p pose, _, _ r3.Vec) float64 { return r3.Norm(p.width) })
	o.height, _ = measure(func(p pose, _, _ r3.Vec) float64 { return r3.Norm(p.height) })
	o.tilt, _ = measure(func(p pose, across, _ r3.Vec) float64 { return math.Atan2(p.width.Z, r3.Dot(p.width, across)) })
	for i := range poses {
		p := &poses[i]
		p.source.Z, p.center.Z = p.source.Z-level, p.center.Z-level
		_, along := axes(o.degrees[i])
		if !(math.Abs(r3.Cos(r3.Cross(p.width, p.height), along)) > leastFacing) {
			return o, errors.New("its detector does not face the source across the axis: this is laminography, or the file is damaged")
		}
	}
	if min(o.toAxis, o.width, o.height) < 1/maxNumber || o.toDetector < o.toAxis {
		return o, errors.New("its source and its detector are not on opposite sides of the axis")
	}
	return o, nil
}

// takeOrbit takes what does not depend on the number of pixels.
func (s *Settings) takeOrbit(o orbit, file string) {
	s.setCone(o.toAxis, o.toDetector)
	s.factf("detector", "%.5g mm wide, %.5g mm high, tilted by %.2f degrees", o.width, o.height, o.tilt*180/math.Pi)
	switch field := o.height / s.magnification(); {
	case o.rise > mostRise*field:
		s.refuse(helical+", or several joined", "the source rises by %.4g mm", o.rise)
	case o.slide > mostWander*o.width:
		s.refuse(tiled, "the detector moves by %.4g mm", o.slide)
	case o.swing > mostWander*o.toAxis || o.zoom > mostWander*o.toDetector:
		s.refuse(notCircular, "its distances vary by %.4g mm", max(o.swing, o.zoom))
	}
	count := len(o.degrees)
	step := (o.degrees[count-1] - o.degrees[0]) / float64(count-1)
	s.factf("angles", "from %.6g in steps of about %.6g degrees", o.degrees[0], step)
	s.Geometry.Degrees, s.AnglesFrom = o.degrees, file
	if even := steps(o.degrees[0], math.Copysign(360/float64(count), step), count); areEven(o.degrees, even) {
		s.Geometry.Degrees = even
	}
}

// placeDetector completes the geometry, whose detector is upright. It returns the maps
// from that to the real one, unless the two are alike.
func (s *Settings) placeDetector(o orbit, rows, columns int) [][8]float64 {
	wide, high := o.width/float64(columns), o.height/float64(rows)
	d := &s.Geometry.Detector
	d.Center, d.CenterRow = new(middle(columns)-o.across/wide), new(middle(rows)-o.up/high)
	if math.Abs(high-wide)*float64(rows) < leastMove*wide {
		high = wide
	}
	s.setPitch(wide, high)
	moves := o.moves(rows, columns)
	if largestMove(moves, rows, columns) < leastMove {
		return nil
	}
	s.notef("each view is resampled to an upright detector, by its place in %s", s.AnglesFrom)
	return moves
}

// moves follows each pixel of the orbit's detector to the plane of the axis, and
// from there along the real ray to the real detector.
func (o orbit) moves(rows, columns int) [][8]float64 {
	moves := make([][8]float64, len(o.poses))
	shrink := o.toAxis / o.toDetector
	for i, p := range o.poses {
		across, _ := axes(o.degrees[i])
		onPlane := func(x, z float64) r3.Vec { return r3.Scale(shrink, r3.Add(r3.Scale(x, across), r3.Vec{Z: z})) }
		wide, high := o.width/float64(columns), o.height/float64(rows)
		// The ray to pixel (column, row) runs along column·perColumn + row·perRow + central.
		perColumn, perRow, central := onPlane(wide, 0), onPlane(0, high), r3.Sub(onPlane(o.across, o.up), p.source)
		u, v, e := r3.Scale(1/float64(columns), p.width), r3.Scale(1/float64(rows), p.height), r3.Sub(p.center, p.source)
		// By Cramer's rule, a ray d meets the detector at (d·(v×e), d·(e×u)) / d·(u×v).
		column, row, normal := r3.Cross(v, e), r3.Cross(e, u), r3.Cross(u, v)
		moves[i] = [8]float64{
			r3.Dot(perColumn, column), r3.Dot(perRow, column), r3.Dot(central, column),
			r3.Dot(perColumn, row), r3.Dot(perRow, row), r3.Dot(central, row),
			r3.Dot(perColumn, normal), r3.Dot(perRow, normal),
		}
		floats.Scale(1/r3.Dot(central, normal), moves[i][:])
	}
	return moves
}

// largestMove returns the farthest that any corner of a view is moved, in pixels.
func largestMove(moves [][8]float64, rows, columns int) (largest float64) {
	for _, m := range moves {
		for _, x := range []float64{-middle(columns), middle(columns)} {
			for _, y := range []float64{-middle(rows), middle(rows)} {
				w := 1 + m[6]*x + m[7]*y
				largest = max(largest, math.Hypot((m[0]*x+m[1]*y+m[2])/w-x, (m[3]*x+m[4]*y+m[5])/w-y))
			}
		}
	}
	return largest
}
