package geometry

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Resolve returns g with every default filled in, or says what is wrong with it.
// projections and volume are the shapes of the data at hand; either may be nil.
// Resolving a resolved geometry changes nothing.
//
// Afterwards Center, CenterRow and the detector's spacings are set, except for
// Vectors, whose rows hold them. Tilt is set for a cone.
func (g Geometry) Resolve(projections, volume []int) (Geometry, error) {
	for _, step := range []func() error{
		g.checkValues,
		g.resolveBeam,
		func() error { return g.takeProjections(projections) },
		func() error { return g.takeVolume(volume) },
		g.resolveViews,
		func() error { return g.resolveSizes(len(projections) == 3) },
		g.resolveBlob,
		g.checkPlacement,
	} {
		if err := step(); err != nil {
			return Geometry{}, err
		}
	}
	g.origin = ""
	return g, nil
}

func (g *Geometry) resolveBeam() error {
	hasSource := g.SourceToAxis != 0 || g.SourceToDetector != 0
	switch {
	case g.Beam == "" && g.Vectors != nil:
		g.Beam = Vectors
	case g.Beam == "" && hasSource:
		return errors.New("the geometry has a source but no beam: set beam to fan or cone")
	case g.Beam == "":
		g.Beam = Parallel
	}
	g.Model = cmp.Or(g.Model, Line)
	d := g.Detector
	switch {
	case g.Beam == Vectors:
		return g.checkVectors()
	case g.Vectors != nil || g.Rays != "":
		return fmt.Errorf("vectors and rays do not apply to a %s beam: set beam to vectors, or remove them", g.Beam)
	case g.Beam == Parallel && hasSource:
		return errors.New("a parallel beam has no source_to_axis or source_to_detector: set beam to fan or cone, or remove them")
	case g.Beam != Cone && d.Tilt != nil && *d.Tilt != 0:
		return fmt.Errorf("detector.tilt mixes the slices, which a %s beam keeps apart: set beam to cone or vectors", g.Beam)
	case g.Beam == Parallel:
	case g.SourceToAxis == 0 || g.SourceToDetector == 0:
		return fmt.Errorf("a %s beam needs both source_to_axis and source_to_detector", g.Beam)
	case g.SourceToDetector < g.SourceToAxis:
		return fmt.Errorf("source_to_detector (%g) is less than source_to_axis (%g): measure both from the source",
			g.SourceToDetector, g.SourceToAxis)
	}
	return nil
}

// takeProjections takes the unstated sizes from the projections' shape.
func (g *Geometry) takeProjections(shape []int) error {
	if shape == nil {
		return nil
	}
	if len(shape) < 2 || len(shape) > 3 || slices.Min(shape) < 1 {
		return fmt.Errorf("projections of shape %v: they must be (view, row, column) or (view, column)", shape)
	}
	views, rows, columns := shape[0], 1, shape[len(shape)-1]
	if len(shape) == 3 {
		rows = shape[1]
	}
	if g.open != nil {
		g.Degrees, g.open = g.open.list(views), nil
	}
	if have := g.Views(); have != 0 && have != views {
		return g.viewsDisagree(shape)
	}
	d := &g.Detector
	d.Rows, d.Columns = cmp.Or(d.Rows, rows), cmp.Or(d.Columns, columns)
	if d.Columns != columns {
		return fmt.Errorf("the projections, of shape %v, have %d columns, but detector.columns is %d: "+
			"correct it or leave it out, and check the order of the axes", shape, columns, d.Columns)
	}
	if d.Rows != rows {
		return fmt.Errorf("the projections, of shape %v, have %d rows, but detector.rows is %d: "+
			"correct it or leave it out, and check the order of the axes", shape, rows, d.Rows)
	}
	return nil
}

func (g Geometry) viewsDisagree(shape []int) error {
	have, views, what := g.Views(), shape[0], "angles"
	if g.Vectors != nil {
		what = "rows of vectors"
	}
	remedy := "give one for each view"
	switch {
	case slices.Contains(shape[1:], have):
		remedy += ", and check the order of the axes, which must be (view, row, column)"
	case have > views && g.origin != "":
		first := (have - views) / 2
		remedy = fmt.Sprintf("select lines with FILE:FROM:TO, counted from 0 and without TO, such as %s:%d:%d",
			g.origin, first, first+views)
	}
	return fmt.Errorf("the projections, of shape %v, have %d views, but %s has %d %s: %s",
		shape, views, cmp.Or(g.origin, "the geometry"), have, what, remedy)
}

// takeVolume takes the grid's size from a volume's shape.
func (g *Geometry) takeVolume(shape []int) error {
	if shape == nil {
		return nil
	}
	if len(shape) < 2 || len(shape) > 3 || slices.Min(shape) < 1 {
		return fmt.Errorf("a volume of shape %v: it must be (z, y, x) or (y, x)", shape)
	}
	if size := g.Volume.Size; size != nil {
		nz, ny, nx := threeOf(shape)
		if z, y, x := threeOf(size); y != ny || x != nx || len(size) == 3 && z != nz {
			return fmt.Errorf("the volume has shape %v, but volume.size is %v: correct it or leave it out", shape, size)
		}
	}
	g.Volume.Size = slices.Clone(shape)
	if len(shape) == 2 && g.Detector.Rows > 1 {
		if g.Stack() {
			return fmt.Errorf("the volume, of shape %v, is one slice, but detector.rows is %d: correct it or leave it out",
				shape, g.Detector.Rows)
		}
		g.Volume.Size = []int{1, shape[0], shape[1]}
	}
	return nil
}

func (g *Geometry) resolveViews() error {
	switch {
	case g.open != nil:
		return errors.New("the range of angles has no count, and there are no projections to take it from: add one, as in {start: " +
			"0, stop: 180, count: 360}")
	case g.Views() == 0:
		return errors.New("the geometry has no angles: give degrees or radians, as a range such as {start: 0, stop: 180}, a list or a file")
	}
	return nil
}

// resolveSizes fills in the detector and the grid, each from the other.
func (g *Geometry) resolveSizes(threeD bool) error {
	d, v := &g.Detector, &g.Volume
	if g.Beam != Vectors {
		d.Spacing = cmp.Or(d.Spacing, 1)
		d.RowSpacing = cmp.Or(d.RowSpacing, d.Spacing)
	}
	if err := g.resolveRays(); err != nil {
		return err
	}
	wide, high := g.pitchAtAxis()
	v.Spacing = cmp.Or(v.Spacing, wide)
	if g.Stack() {
		v.SliceSpacing = cmp.Or(v.SliceSpacing, high)
		high = v.SliceSpacing
	}
	v.SliceSpacing = cmp.Or(v.SliceSpacing, v.Spacing)

	nz, ny, nx := g.Grid()
	if d.Columns == 0 && nx == 0 {
		return errors.New("the geometry has neither detector.columns nor volume.size, and there are no data to take them from: give one")
	}
	d.Columns = cmp.Or(d.Columns, cells(max(ny, nx), v.Spacing, wide))
	if d.Rows == 0 && len(v.Size) == 3 {
		d.Rows = cells(nz, v.SliceSpacing, high)
	}
	d.Rows = cmp.Or(d.Rows, 1)
	if nx == 0 {
		nx = cells(d.Columns, wide, v.Spacing)
		ny = nx
	}
	switch {
	case len(v.Size) == 3 && g.Stack() && nz != d.Rows:
		return fmt.Errorf("the volume has %d slices and the detector %d rows, but in this beam each row is one slice: "+
			"make them equal, or give volume.size as [ny, nx]", nz, d.Rows)
	case len(v.Size) == 3:
	case d.Rows > 1 || threeD:
		v.Size = []int{cells(d.Rows+2*g.travel(high), high, v.SliceSpacing), ny, nx}
	default:
		v.Size = []int{ny, nx}
	}
	g.resolveCenter()
	return nil
}

// cells returns how many cells of the given width span n cells of width from.
func cells(n int, from, width float64) int {
	return int(max(1, min(math.Round(float64(n)*from/width), math.MaxInt32)))
}

// pitchAtAxis returns the detector's pitches over the magnification.
func (g Geometry) pitchAtAxis() (wide, high float64) {
	if g.Beam == Vectors {
		return g.vectorPitch()
	}
	magnification := 1.0
	if g.Beam != Parallel {
		magnification = g.SourceToDetector / g.SourceToAxis
	}
	return g.Detector.Spacing / magnification, g.Detector.RowSpacing / magnification
}

func (g *Geometry) resolveCenter() {
	d := &g.Detector
	d.AutoCenter = false
	if g.Beam == Vectors {
		return
	}
	d.Center = cmp.Or(d.Center, new(float64(d.Columns-1)/2))
	d.CenterRow = cmp.Or(d.CenterRow, new(float64(d.Rows-1)/2))
	if g.Beam == Cone {
		d.Tilt = cmp.Or(d.Tilt, new(0.0))
	}
}

func (g *Geometry) resolveBlob() error {
	b := &g.Blob
	if g.Model != Blob {
		if *b != (BlobShape{}) {
			return fmt.Errorf("blob.sigma and blob.radius do not apply to the %s model: set model to blob, or remove them", g.Model)
		}
		return nil
	}
	b.Sigma = cmp.Or(b.Sigma, 0.6)
	b.Radius = cmp.Or(b.Radius, 3.5*b.Sigma)
	if b.Radius < 0.5 || b.Radius > 64 {
		return fmt.Errorf("a blob's radius of %g is outside 0.5 to 64: "+
			"give blob.sigma and blob.radius in cells of the grid, not as lengths", b.Radius)
	}
	return nil
}
