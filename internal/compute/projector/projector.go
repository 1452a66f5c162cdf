// Package projector turns a scan's geometry into its matrix, a row at a time.
package projector

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// Projector is a scan's matrix. Its rows are (view, row, column) and its columns
// (z, y, x). For a stack it is the matrix that every slice shares: its rows are
// (view, column) and its columns (y, x). It is safe for concurrent use.
type Projector struct {
	RaySet
	geometry geometry.Geometry
	blob     blobProfile
	entries  func() int64
}

// RaySet is a projector's rays and grid, in units of cells: the origin is the
// grid's centre, and each coordinate grows with its index. The backends compute
// matrix-free products from it.
type RaySet struct {
	Size          [3]int // nx, ny, nz
	Spacing       Vec    // the length of a cell along each axis
	Views         []View
	Rows, Columns int     // of the detector
	Row0, Column0 float64 // the reference pixel
	Diverging     bool
	Flat          bool   // one slice, with every ray in its middle plane
	Upright       bool   // a circular cone whose detector's columns lie along z
	Joseph, Blobs bool   // the model of each ray; the line model if neither
	Parts         [2]int // the rays across a pixel's width and its height: 1, except in the wide model
}

// New returns the projector of a geometry, which it resolves if that has not been done.
func New(g geometry.Geometry) (*Projector, error) {
	g, err := g.Resolve(nil, nil)
	if err != nil {
		return nil, err
	}
	nz, ny, nx := g.Grid()
	d := g.Detector
	s := RaySet{
		Size:    [3]int{nx, ny, nz},
		Spacing: Vec{g.Volume.Spacing, g.Volume.Spacing, g.Volume.SliceSpacing},
		Rows:    d.Rows, Columns: d.Columns,
		Row0: float64(d.Rows-1) / 2, Column0: float64(d.Columns-1) / 2,
		Views:     viewsOf(g),
		Diverging: diverges(g),
		Flat:      g.Stack(),
		Upright:   g.Beam == geometry.Cone && *d.Tilt == 0,
		Joseph:    g.Model == geometry.Joseph || g.Model == geometry.Wide,
		Parts:     [2]int{1, 1},
		Blobs:     g.Model == geometry.Blob,
	}
	if g.Beam != geometry.Vectors {
		s.Row0, s.Column0 = *d.CenterRow, *d.Center
	}
	if s.Flat {
		s.Size[2], s.Rows, s.Row0 = 1, 1, 0
	}
	if g.Model == geometry.Wide {
		gaps := gapsOf(g, s.Views)
		s.Parts = [2]int{partsFor(gaps[0]), partsFor(gaps[1])}
	}
	p := &Projector{RaySet: s, geometry: g}
	p.entries = sync.OnceValue(p.sampleEntries)
	if s.Blobs {
		p.blob = newBlobProfile(g.Blob.Sigma*g.Volume.Spacing, g.Blob.Radius*g.Volume.Spacing)
	}
	return p, nil
}

// Geometry returns the resolved geometry.
func (p *Projector) Geometry() geometry.Geometry { return p.geometry }

// Rays returns the set. A matrix that has this method can be used matrix-free.
func (s *RaySet) Rays() *RaySet { return s }

// Dims returns the numbers of rays and of cells.
func (s *RaySet) Dims() (rows, cols int) {
	return len(s.Views) * s.RaysPerView(), s.Size[0] * s.Size[1] * s.Size[2]
}

// RaysPerView returns the number of consecutive rows that make a view.
func (s *RaySet) RaysPerView() int { return s.Rows * s.Columns }

// Grid returns the shape of the columns; nz is 1 for a stack.
func (s *RaySet) Grid() (nz, ny, nx int) { return s.Size[2], s.Size[1], s.Size[0] }

// Storable says whether AppendRow can number the columns.
func (s *RaySet) Storable() error {
	if _, cols := s.Dims(); cols > math.MaxInt32 {
		return fmt.Errorf("a stored matrix has at most %d columns, and this volume has %d cells: use --operator matrix-free",
			math.MaxInt32, cols)
	}
	return nil
}

// through gives a point on a pixel's ray and its direction, in cells.
func (s *RaySet) through(point, direction *Vec, view int, row, column float64) {
	v := &s.Views[view]
	r, c := row-s.Row0, column-s.Column0
	x, y, z := c*v.U[0]+r*v.V[0], c*v.U[1]+r*v.V[1], c*v.U[2]+r*v.V[2]
	point[0], point[1], point[2] = v.Point[0]+x, v.Point[1]+y, v.Point[2]+z
	if !s.Diverging {
		x, y, z = 0, 0, 0
	}
	direction[0], direction[1], direction[2] = v.Direction[0]+x, v.Direction[1]+y, v.Direction[2]+z
}

// Pixel returns the place of the matrix's row i.
func (s *RaySet) Pixel(i int) (view, row, column int) {
	line := i / s.Columns
	return line / s.Rows, line % s.Rows, i % s.Columns
}

// ray is through for the matrix's row i.
func (s *RaySet) ray(i int) (point, direction Vec) {
	view, row, column := s.Pixel(i)
	s.through(&point, &direction, view, float64(row), float64(column))
	return point, direction
}

// Ray returns a point on the ray of a detector position, and its unit direction,
// in the geometry's own coordinates and units. The ray is the whole line. In a
// stack, row r lies in the middle plane of slice r.
func (p *Projector) Ray(view int, row, column float64) (point, direction Vec) {
	if p.Flat {
		p.through(&point, &direction, view, 0, column)
		point[2] = row - float64(p.geometry.Detector.Rows-1)/2
	} else {
		p.through(&point, &direction, view, row, column)
	}
	length, middle := p.length(&direction), p.geometry.Volume.Middle()
	for a, scale := range (Vec{p.Spacing[0], -p.Spacing[1], p.Spacing[2]}) {
		point[a] = point[a]*scale + middle[a]
		direction[a] *= scale / length
	}
	return point, direction
}

// Direction implements backend.Directed.
func (p *Projector) Direction(view int) [3]float64 {
	_, direction := p.Ray(view, p.Row0, p.Column0)
	return direction
}

// length returns the true length of a vector given in cells.
func (s *RaySet) length(v *Vec) float64 {
	x, y, z := v[0]*s.Spacing[0], v[1]*s.Spacing[1], v[2]*s.Spacing[2]
	return math.Sqrt(x*x + y*y + z*z)
}

// Line returns row i's line in a slice, as backend.Planar defines it.
func (p *Projector) Line(i int) (nx, ny, offset float64, ok bool) {
	if !p.Flat || p.Wide() && p.geometry.Beam == geometry.Vectors { // each view of vectors may have its own width of pixel
		return 0, 0, 0, false
	}
	point, d := p.ray(i)
	length := math.Sqrt(d[0]*d[0] + d[1]*d[1])
	nx, ny = -d[1]/length, -d[0]/length
	return nx, ny, nx*point[0] - ny*point[1], true
}

// AppendRow appends row i's non-zeros. It needs Storable.
func (p *Projector) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	if p.Blobs {
		return p.appendBlobs(i, index, value)
	}
	return p.RaySet.AppendRow(i, index, value)
}

// AppendRow appends row i's non-zeros in any model but that of blobs.
func (s *RaySet) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	if s.Wide() {
		return s.appendWide(i, index, value)
	}
	t := s.track(s.Pixel(i))
	if s.Flat {
		return t.appendSlice(index, value)
	}
	return t.appendVolume(index, value)
}

// Entries estimates the number of non-zeros, from a sample of the rays. It is
// exact for a small scan, and otherwise good to about one part in a hundred.
func (p *Projector) Entries() int64 { return p.entries() }

func (p *Projector) sampleEntries() int64 {
	samples := min(4096, max(64, 1<<25/slices.Max(p.Size[:]))) // fewer where the rays are absurdly long
	samples = max(64, samples/(p.Parts[0]*p.Parts[1]))
	rows, _ := p.Dims()
	var total atomic.Int64
	parallel.Ranges(min(rows, samples), 256, func(_, from, to int) {
		var index []int32
		var value []float64
		for k := from; k < to; k++ {
			i := k
			if rows > samples {
				_, share := math.Modf(float64(k) * math.Phi)
				line := (2*k + 1) * (rows / p.Columns) / (2 * samples)
				_, height := math.Modf(float64(k) * math.Sqrt2)
				i = (line/p.Rows*p.Rows+int(height*float64(p.Rows)))*p.Columns + int(share*float64(p.Columns))
			}
			index, value = p.AppendRow(i, index[:0], value[:0])
			total.Add(int64(len(index)))
		}
	})
	return int64(math.Round(float64(total.Load()) * max(1, float64(rows)/float64(samples))))
}
