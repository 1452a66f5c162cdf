package scan

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// bench is a simulated scanner with a random object on it. Its lengths are columns, as seen at the axis.
type bench struct {
	seed                 uint64
	views, rows, columns int
	turn                 float64 // degrees
	focal                float64 // 0 for a parallel beam
	cone                 bool
	offset, tilt         float64     // of the axis from the middle, in columns and degrees
	radius, height       float64     // of the object, as shares of half the detector: 0.75 and a long rod by default
	place                [2]float64  // of the object's middle
	plain                bool        // the object is one round rod
	parts                []ellipsoid // in place of the random object
	shift                func(view int) (columns, rows float64)
	change               func(view int, integral float64) float64
	flat                 float64 // the counts of the open beam, or 0 for line integrals
}

type ellipsoid struct {
	middle, axes [3]float64
	density      float64
}

func (b bench) object() []ellipsoid {
	if b.parts != nil {
		return b.parts
	}
	r := rand.New(rand.NewPCG(b.seed, 7))
	between := func(low, high float64) float64 { return low + (high-low)*r.Float64() }
	size, height := float64(b.columns)/2*cmp.Or(b.radius, 0.75), float64(b.rows)/2*cmp.Or(b.height, 1e4)
	parts := []ellipsoid{{[3]float64{b.place[0], b.place[1]}, [3]float64{size, size, height}, 0.6 / size}}
	for i := 0; i < 8 && !b.plain; i++ {
		parts[0].axes[1] = 0.85 * size
		width := size * between(0.06, 0.17)
		middle := [3]float64{b.place[0] + size*between(-0.5, 0.5), b.place[1] + size*between(-0.45, 0.45)}
		axes := [3]float64{width, width * between(0.7, 1.3), 0.7 * height}
		if i%2 == 0 && b.rows > 1 { // a bead, and not a rod
			middle[2], axes[2] = min(height, float64(b.rows)/2)*between(-0.6, 0.6), width
		}
		parts = append(parts, ellipsoid{middle, axes, between(-0.5, 1) / size})
	}
	return parts
}

// scan returns the projections, as (view, row, column).
func (b bench) scan() *array.Array {
	a, parts, noise := array.New(b.views, b.rows, b.columns), b.object(), rand.New(rand.NewPCG(b.seed, 8))
	lean, level := math.Sincos(b.tilt * math.Pi / 180)
	for v := range b.views {
		sin, cos := math.Sincos(b.turn * math.Pi / 180 * float64(v) / float64(b.views))
		var du, dv float64
		if b.shift != nil {
			du, dv = b.shift(v)
		}
		for i := range b.rows * b.columns {
			u, w := float64(i%b.columns)-b.center()-du, float64(i/b.columns)-float64(b.rows-1)/2-dv
			u, w = u*level-w*lean, u*lean+w*level
			point, ray := [3]float64{u * cos, u * sin, w}, [3]float64{-sin, cos, 0}
			if b.focal > 0 {
				ray = [3]float64{-sin + u*cos/b.focal, cos + u*sin/b.focal, 0}
			}
			if b.cone {
				ray[2] = w / b.focal
			}
			x := integral(parts, point, ray)
			if b.change != nil {
				x = b.change(v, x)
			}
			if b.flat > 0 {
				x = b.flat * math.Exp(-x)
				x, a.Type = max(0, math.Round(x+math.Sqrt(x)*noise.NormFloat64())), array.Uint16
			}
			a.Data[v*b.rows*b.columns+i] = x
		}
	}
	return a
}

func integral(parts []ellipsoid, point, ray [3]float64) (sum float64) {
	for i := range parts {
		e := &parts[i]
		var pp, pq, qq float64
		for k := range 3 {
			scale := 1 / e.axes[k]
			p, q := (point[k]-e.middle[k])*scale, ray[k]*scale
			pp, pq, qq = pp+p*p, pq+p*q, qq+q*q
		}
		if inside := pq*pq - qq*(pp-1); inside > 0 {
			sum += 2 * e.density * math.Sqrt(inside) / qq
		}
	}
	return sum * math.Sqrt(ray[0]*ray[0]+ray[1]*ray[1]+ray[2]*ray[2])
}

func (b bench) center() float64 { return float64(b.columns-1)/2 + b.offset }

// geometry returns what a user knows of the bench, with more keys and values.
func (b bench) geometry(more ...string) geometry.Geometry {
	g := stated(append([]string{"degrees", fmt.Sprintf("0:%g", b.turn)}, more...)...)
	if b.focal > 0 {
		g.Beam, g.SourceToAxis, g.SourceToDetector = geometry.Fan, b.focal, b.focal
	}
	if b.cone {
		g.Beam = geometry.Cone
	}
	return g
}

func (b bench) open(t testing.TB, o Options) opened {
	t.Helper()
	if b.flat > 0 {
		o.Flat = cmp.Or(o.Flat, fmt.Sprint(b.flat))
	}
	return inMemory(t, b.scan(), o)
}

// resolved opens the bench's scan, and resolves it.
func (b bench) resolved(t testing.TB, m Mending, keys ...string) (opened, geometry.Geometry) {
	t.Helper()
	s := b.open(t, Options{Mending: m})
	g, err := s.Resolve(t.Context(), b.geometry(keys...))
	if err != nil {
		t.Fatal(err)
	}
	return s, g
}

// said returns all of a scan's lines and warnings.
func (o opened) said() string {
	all := *o.warnings
	for _, line := range o.Findings.Lines {
		all = append(all, line.Text)
	}
	return strings.Join(all, "\n")
}

// distance returns how far what a scan gives is from the line integrals of a bench with no fault, relative to those.
// It leaves out two rows at each end.
func (o opened) distance(t testing.TB, b bench) float64 {
	b.tilt, b.shift, b.change, b.flat = 0, nil, nil, 0
	got, _ := o.all(t)
	want := b.scan().Data
	for i := range want {
		if row := i / b.columns % b.rows; b.rows > 8 && (row < 2 || row >= b.rows-2) {
			got[i], want[i] = 0, 0
		}
	}
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}
