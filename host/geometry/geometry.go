// Package geometry describes a scan: its beam, views, detector and volume.
//
// Projections are (view, row, column) or (view, column). Volumes are (z, y, x)
// or (y, x), centred on the axis unless Volume.Center moves them: x grows with
// the column, y falls with the row, and z grows with the slice and with the
// detector row. At angle t the detector's columns run along (cos t, sin t), and
// the source is at SourceToAxis · (sin t, −cos t).
//
// A zero or nil field is unstated. [Geometry.Over] layers one geometry on
// another, and [Geometry.Resolve] fills in the rest and checks the whole.
package geometry

import "cmp"

// Beam is the kind of scan.
type Beam string

// The beams.
const (
	Parallel Beam = "parallel" // each detector row is a slice of its own
	Fan      Beam = "fan"      // likewise
	Cone     Beam = "cone"     // a circular orbit
	Vectors  Beam = "vectors"  // a source and a detector placed freely for each view
)

// Model is the rule that gives a ray's weight on a cell.
type Model string

// The models.
const (
	Line   Model = "line"   // the length of the ray within the cell
	Joseph Model = "joseph" // linear interpolation across the ray's main axis
	Wide   Model = "wide"   // Joseph's, averaged over enough rays across each pixel to miss no cell
	Blob   Model = "blob"   // the line integral of a Gaussian at the cell's centre
)

// Rays says what the first vector in each row of Geometry.Vectors is.
type Rays string

// The kinds of ray.
const (
	DivergingRays Rays = "diverging" // the source's position
	ParallelRays  Rays = "parallel"  // the rays' direction
)

// Geometry is a scan. All lengths share one unit, and a reconstruction is
// attenuation per that unit. The JSON form has the keys of a geometry file.
type Geometry struct {
	// Beam defaults to Vectors if there are vectors, and to Parallel if there is no source.
	Beam Beam `json:"beam,omitempty"`
	// Degrees holds each view's angle.
	Degrees []float64 `json:"degrees,omitempty"`
	// Vectors holds a row for each view: the source or the rays' direction, the
	// detector's centre, the step from one column to the next, and the step from
	// one row to the next. A row has 12 numbers, or 6 for a slice: no z and no row step.
	Vectors [][]float64 `json:"vectors,omitempty"`
	// Rays may be left out where the vectors leave no doubt.
	Rays             Rays     `json:"rays,omitempty"`
	Detector         Detector `json:"detector,omitzero"`
	SourceToAxis     float64  `json:"source_to_axis,omitempty"`
	SourceToDetector float64  `json:"source_to_detector,omitempty"`
	Volume           Volume   `json:"volume,omitzero"`
	// Model defaults to Line.
	Model Model     `json:"model,omitempty"`
	Blob  BlobShape `json:"blob,omitzero"`

	open   *openRange // in place of Degrees, until the number of views is known
	origin string     // the file or key that the views came from, for messages
}

// Detector is a flat grid of pixels.
type Detector struct {
	Columns int `json:"columns,omitempty"`
	Rows    int `json:"rows,omitempty"`
	// Spacing is the pitch of the columns: 1 by default.
	Spacing float64 `json:"spacing,omitempty"`
	// RowSpacing is the pitch of the rows: Spacing by default.
	RowSpacing float64 `json:"row_spacing,omitempty"`
	// Center is the column, counted from 0, onto which the axis falls: the middle by default.
	Center *float64 `json:"center,omitempty"`
	// AutoCenter records "center: auto": a wish to have the centre found from the data.
	AutoCenter bool `json:"-"`
	// CenterRow is the row that is level with a cone's source: the middle by default.
	CenterRow *float64 `json:"center_row,omitempty"`
	// Tilt turns a cone's detector in its own plane, about (Center, CenterRow).
	// It is in degrees, and where it is positive z grows along a row.
	Tilt *float64 `json:"tilt,omitempty"`
}

// Volume is the grid of cells to reconstruct.
type Volume struct {
	// Size is [ny, nx] or [nz, ny, nx]. By default the grid is as wide and as high as the detector.
	Size []int `json:"size,omitempty"`
	// Spacing is the cells' width: by default the detector's pitch over the magnification.
	Spacing float64 `json:"spacing,omitempty"`
	// SliceSpacing is the cells' height: by default Spacing, or for a stack the rows' pitch at the axis.
	SliceSpacing float64 `json:"slice_spacing,omitempty"`
	// Center is where the grid's middle lies: [x, y] or [x, y, z]. Nil, which Resolve keeps, is
	// the origin. In a stack each slice stays with its detector row, so z only names their heights.
	Center []float64 `json:"center,omitempty"`
}

// Middle returns Center as x, y and z, with 0 for what it leaves out.
func (v Volume) Middle() (middle [3]float64) {
	copy(middle[:], v.Center)
	return middle
}

// BlobShape is exp(−d² / 2 Sigma²), cut at d = Radius. Both are in units of
// Volume.Spacing. Sigma defaults to 0.6, and Radius to 3.5 Sigma.
type BlobShape struct {
	Sigma  float64 `json:"sigma,omitempty"`
	Radius float64 `json:"radius,omitempty"`
}

// Over returns g, with whatever it leaves unstated taken from under. Flags over
// a file over a scan's own metadata is flags.Over(file).Over(metadata).
func (g Geometry) Over(under Geometry) Geometry {
	under = under.fitFor(g)
	g.Beam, g.Rays, g.Model = cmp.Or(g.Beam, under.Beam), cmp.Or(g.Rays, under.Rays), cmp.Or(g.Model, under.Model)
	if !g.hasAngles() && g.Vectors == nil {
		g.Degrees, g.Vectors, g.open, g.origin = under.Degrees, under.Vectors, under.open, under.origin
	}
	g.SourceToAxis = cmp.Or(g.SourceToAxis, under.SourceToAxis)
	g.SourceToDetector = cmp.Or(g.SourceToDetector, under.SourceToDetector)
	g.Detector = g.Detector.over(under.Detector)
	if g.Volume.Size == nil {
		g.Volume.Size = under.Volume.Size
	}
	if g.Volume.Center == nil {
		g.Volume.Center = under.Volume.Center
	}
	g.Volume.Spacing = cmp.Or(g.Volume.Spacing, under.Volume.Spacing)
	g.Volume.SliceSpacing = cmp.Or(g.Volume.SliceSpacing, under.Volume.SliceSpacing)
	g.Blob = BlobShape{cmp.Or(g.Blob.Sigma, under.Blob.Sigma), cmp.Or(g.Blob.Radius, under.Blob.Radius)}
	return g
}

// fitFor drops what has no meaning under the beam and model that top chooses.
func (g Geometry) fitFor(top Geometry) Geometry {
	beam := top.Beam
	if beam == "" && top.Vectors != nil {
		beam = Vectors
	}
	if beam != "" && beam != g.Beam {
		g.Beam = beam
		switch beam {
		case Vectors:
			g.Degrees, g.open, g.SourceToAxis, g.SourceToDetector = nil, nil, 0, 0
			g.Detector = Detector{Columns: g.Detector.Columns, Rows: g.Detector.Rows}
		case Parallel:
			g.SourceToAxis, g.SourceToDetector, g.Detector.Tilt = 0, 0, nil
		case Fan:
			g.Detector.Tilt = nil
		}
	}
	if top.Model != "" && top.Model != Blob {
		g.Blob = BlobShape{}
	}
	return g
}

func (d Detector) over(under Detector) Detector {
	d.Columns, d.Rows = cmp.Or(d.Columns, under.Columns), cmp.Or(d.Rows, under.Rows)
	d.Spacing, d.RowSpacing = cmp.Or(d.Spacing, under.Spacing), cmp.Or(d.RowSpacing, under.RowSpacing)
	if d.Center == nil && !d.AutoCenter {
		d.Center, d.AutoCenter = under.Center, under.AutoCenter
	}
	d.CenterRow, d.Tilt = cmp.Or(d.CenterRow, under.CenterRow), cmp.Or(d.Tilt, under.Tilt)
	return d
}

func (g Geometry) hasAngles() bool { return g.Degrees != nil || g.open != nil }

// Views returns the number of views, or 0 if it is to come from the data.
func (g Geometry) Views() int { return max(len(g.Degrees), len(g.Vectors)) }

// Stack reports whether each detector row is a slice of its own, as in a
// parallel or fan beam. Otherwise the whole volume is one problem.
func (g Geometry) Stack() bool {
	return g.Beam != Cone && (len(g.Vectors) == 0 || len(g.Vectors[0]) == planarRow)
}

// ProjectionShape returns (views, rows, columns) of a resolved geometry, or
// (views, columns) if its volume has two dimensions. The volume's shape is Volume.Size.
func (g Geometry) ProjectionShape() []int {
	if len(g.Volume.Size) == 2 {
		return []int{g.Views(), g.Detector.Columns}
	}
	return []int{g.Views(), g.Detector.Rows, g.Detector.Columns}
}

// Grid returns the size of a resolved geometry's volume; nz is 1 if it has two dimensions.
func (g Geometry) Grid() (nz, ny, nx int) { return threeOf(g.Volume.Size) }

// threeOf reads [ny, nx] or [nz, ny, nx].
func threeOf(size []int) (nz, ny, nx int) {
	switch len(size) {
	case 2:
		return 1, size[0], size[1]
	case 3:
		return size[0], size[1], size[2]
	}
	return 0, 0, 0
}
