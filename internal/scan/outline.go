package scan

import (
	"context"
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Cylinder fits one to the edges of the object's shadows, in the unit of g, which Resolve has returned.
// It reads the whole scan, so that the cylinder holds the object at every height.
func (s *Scan) Cylinder(ctx context.Context, g geometry.Geometry) (calibrate.Cylinder, error) {
	if g.Beam == geometry.Vectors {
		return calibrate.Cylinder{}, usage.Errorf("--volume-mask fit needs a circular scan, and not a beam of vectors")
	}
	// The darkest of all bands of rows. A band's mean keeps noise from widening the shadow.
	outline, sum := correct.NewSinogram(s.Views, s.Columns), correct.NewSinogram(s.Views, s.Columns)
	height := min(bandRows, s.Rows)
	err := s.current.eachBlock(ctx, func(from, to int, rows []float32) {
		for row := from; row < to; row++ {
			for v := range s.Views {
				for u, x := range rows[(v*(to-from)+row-from)*s.Columns:][:s.Columns] {
					sum.View(v)[u] += float64(x) / float64(height)
				}
			}
			for i := 0; i < len(sum.Data) && row%height == height-1; i++ {
				if row < height || sum.Data[i] > outline.Data[i] {
					outline.Data[i] = sum.Data[i]
				}
				sum.Data[i] = 0
			}
		}
	})
	if err != nil {
		return calibrate.Cylinder{}, err
	}
	d := g.Detector
	rays := calibrate.Rays{Angles: radians(g.Degrees), Center: *d.Center, Focal: g.SourceToDetector / d.Spacing}
	c, found := calibrate.FitCylinder(outline, rays)
	if !found || math.IsInf(c.Radius, 0) {
		return c, usage.Errorf("--volume-mask fit needs the edges of the object's shadow, and %s shows too few: give a file, or circle",
			s.Name)
	}
	column := d.Spacing
	if g.Beam != geometry.Parallel {
		column *= g.SourceToAxis / g.SourceToDetector
	}
	return calibrate.Cylinder{X: column * c.X, Y: column * c.Y, Radius: column * c.Radius}, nil
}
