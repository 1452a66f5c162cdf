package scanners

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
)

// rig is a scanner in RX Solutions' frame, where y is up. Its detector is moved in its own plane,
// rolled in it and leant out of it (degrees), and the whole climbs with each view.
type rig struct{ right, up, roll, lean, climb, scale float64 }

// view returns the source, the detector's centre, and the vectors to the middles of its right and top edges.
func (r rig) view(i int) (source, center, right, top r3.Vec) {
	x, y, z := r3.Vec{X: 1}, r3.Vec{Y: 1}, r3.Vec{Z: 1}
	turn := func(v r3.Vec) r3.Vec { return r3.Rotate(v, float64(i)*math.Pi/3, y) }
	panel := func(v r3.Vec) r3.Vec {
		return turn(r3.Rotate(r3.Rotate(v, r.roll*math.Pi/180, z), r.lean*math.Pi/180, x))
	}
	level := -30 + r.climb*float64(i)
	source = turn(r3.Vec{Y: level, Z: 50})
	center = r3.Add(turn(r3.Vec{Y: level, Z: -150}), panel(r3.Vec{X: r.right, Y: r.up}))
	return source, center, panel(r3.Vec{X: 1 + r.scale}), panel(r3.Vec{Y: 0.4 * (1 + r.scale)})
}

func (r rig) table() string {
	table := `name;;source;;;Imager Center;;;Imager Top;;;Imager Right;;;|;x;y;z;x;y;z;x;y;z;x;y;z|G:\part\Ref\img_00000.tif;1;2;3|`
	for i := range 6 {
		source, center, right, top := r.view(i)
		table += fmt.Sprintf(`G:\part\Proj\img_%05d.tif;`, i)
		for _, p := range []r3.Vec{source, center, r3.Add(center, top), r3.Add(center, right)} {
			table += fmt.Sprintf("%.9f;%.9f;%.9f;", p.X, p.Y, p.Z)
		}
		table += "|"
	}
	return table
}

// A point must fall on the same spot of the real detector by the real ray, and by the cone and its move.
func TestLeaningDetector(t *testing.T) {
	r := rig{right: 7, up: -5, roll: 3, lean: 12, scale: 49}
	s, d := open(t, rx().with("geom.csv", r.table()).write(t))
	g := s.Geometry
	if len(d.Moves) != 6 {
		t.Fatalf("%d moves", len(d.Moves))
	}
	for i, m := range d.Moves {
		for _, p := range []r3.Vec{{X: 9, Y: -26, Z: 3}, {X: -4, Y: -33, Z: -8}} {
			source, center, right, top := r.view(i)
			ray, normal := r3.Sub(p, source), r3.Cross(right, top)
			spot := r3.Sub(r3.Add(source, r3.Scale(r3.Dot(r3.Sub(center, source), normal)/r3.Dot(ray, normal), ray)), center)
			want := []float64{5 * r3.Dot(spot, right) / r3.Norm2(right), -2 * r3.Dot(spot, top) / r3.Norm2(top)}

			x, y, z := p.X, -p.Z, -(p.Y + 30)
			sin, cos := math.Sincos(g.Degrees[i] * math.Pi / 180)
			scale := g.SourceToDetector / (g.SourceToAxis - x*sin + y*cos) / g.Detector.Spacing
			column, row := *g.Detector.Center-4.5+scale*(x*cos+y*sin), *g.Detector.CenterRow-1.5+scale*z
			w := 1 + m[6]*column + m[7]*row
			if got := []float64{(m[0]*column + m[1]*row + m[2]) / w, (m[3]*column + m[4]*row + m[5]) / w}; !near(got, want) {
				t.Errorf("view %d shows %v at %v, not %v", i, p, got, want)
			}
		}
	}
}
