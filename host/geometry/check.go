package geometry

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Limits far above real scans, which keep every product of sizes within 64 bits.
const (
	maxViews  = 1 << 22
	maxExtent = 1 << 20 // cells or pixels along one axis
)

var (
	beams  = []Beam{Parallel, Fan, Cone, Vectors}
	models = []Model{Line, Joseph, Wide, Blob}
	rays   = []Rays{DivergingRays, ParallelRays}
)

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func notFinite(v float64) bool { return !finite(v) }

// checkValues checks each stated value on its own.
func (g *Geometry) checkValues() error {
	d, v := g.Detector, g.Volume
	err := cmp.Or(checkChoice("beam", g.Beam, beams), checkChoice("model", g.Model, models), checkChoice("rays", g.Rays, rays))
	if err != nil {
		return err
	}
	for _, length := range []struct {
		key   string
		value float64
	}{
		{"detector.spacing", d.Spacing}, {"detector.row_spacing", d.RowSpacing},
		{"source_to_axis", g.SourceToAxis}, {"source_to_detector", g.SourceToDetector},
		{"volume.spacing", v.Spacing}, {"volume.slice_spacing", v.SliceSpacing},
		{"blob.sigma", g.Blob.Sigma}, {"blob.radius", g.Blob.Radius},
	} {
		if length.value != 0 && !(length.value > 1e-30 && length.value < 1e30) {
			return fmt.Errorf("%s is %g: it must be a positive number, from 1e-30 to 1e30", length.key, length.value)
		}
	}
	for i, place := range []*float64{d.Center, d.CenterRow, d.Tilt} {
		if place != nil && !finite(*place) {
			return fmt.Errorf("detector.%s is %g: it must be a finite number", []string{"center", "center_row", "tilt"}[i], *place)
		}
	}
	if i := slices.IndexFunc(g.Degrees, notFinite); i >= 0 {
		return fmt.Errorf("the angle of view %d (counted from 0) is %g: it must be a finite number", i, g.Degrees[i])
	}
	if d.Columns < 0 || d.Rows < 0 {
		return fmt.Errorf("a detector of %d rows and %d columns: both must be positive", d.Rows, d.Columns)
	}
	if v.Size != nil && (len(v.Size) < 2 || len(v.Size) > 3 || slices.Min(v.Size) < 1) {
		return fmt.Errorf("volume.size is %v: it must be [ny, nx] or [nz, ny, nx], all positive", v.Size)
	}
	if v.Center != nil && (len(v.Center) < 2 || len(v.Center) > 3 || slices.ContainsFunc(v.Center, notFinite)) {
		return fmt.Errorf("volume.center is %v: it must be [x, y] or [x, y, z], all finite", v.Center)
	}
	return nil
}

func checkChoice[T ~string](key string, value T, choices []T) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	names := make([]string, len(choices))
	for i, c := range choices {
		names[i] = string(c)
	}
	return fmt.Errorf("unknown %s %q: use one of %s", key, value, strings.Join(names, ", "))
}

// checkPlacement refuses resolved sizes and positions that cannot be a scan.
func (g *Geometry) checkPlacement() error {
	d := g.Detector
	if g.Views() > maxViews || max(d.Rows, d.Columns, slices.Max(g.Volume.Size)) > maxExtent {
		return fmt.Errorf("projections of shape %v and a volume of shape %v exceed the limits of %d views and %d cells along an axis: "+
			"check the sizes and the spacings' units",
			g.ProjectionShape(), g.Volume.Size, maxViews, maxExtent)
	}
	middle := g.Volume.Middle()
	offAxis := math.Hypot(middle[0], middle[1])
	if offAxis > maxExtent*g.Volume.Spacing || !g.Stack() && math.Abs(middle[2]) > maxExtent*g.Volume.SliceSpacing {
		return fmt.Errorf("volume.center %v is more than %d cells from the origin: give it in the unit of the spacings",
			g.Volume.Center, maxExtent)
	}
	if g.Beam == Vectors {
		return g.checkSources()
	}
	_, ny, nx := g.Grid()
	switch half := float64(min(ny, nx)) * g.Volume.Spacing / 2; {
	case g.Beam == Parallel:
	case g.SourceToAxis <= half:
		return fmt.Errorf("the source, %g from the axis, lies inside the volume, which reaches %g: "+
			"give source_to_axis and the spacings in one unit", g.SourceToAxis, half)
	case g.SourceToAxis <= offAxis+half:
		return fmt.Errorf("volume.center %v takes the volume to %g from the axis, past the source at %g: "+
			"give it in the unit of the spacings, not in voxels", g.Volume.Center, offAxis+half, g.SourceToAxis)
	}
	// The nearest ray to the axis must pass within the grid's corners.
	beyond := max(-*d.Center, *d.Center-float64(d.Columns-1), 0) * d.Spacing
	if g.Beam != Parallel {
		beyond *= g.SourceToAxis / math.Hypot(g.SourceToDetector, beyond)
	}
	if beyond > offAxis+math.Hypot(float64(ny), float64(nx))*g.Volume.Spacing/2 {
		return fmt.Errorf("with detector.center at %g, no ray of the %d columns meets the volume: "+
			"give the column, counted from 0, onto which the axis falls", *d.Center, d.Columns)
	}
	return nil
}
