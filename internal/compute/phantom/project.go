package phantom

import (
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// GridOf returns the volume of a resolved geometry.
func GridOf(g geometry.Geometry) Grid {
	nz, ny, nx := g.Grid()
	v := g.Volume
	return Grid{NZ: nz, NY: ny, NX: nx, DZ: v.SliceSpacing, DY: v.Spacing, DX: v.Spacing, Middle: v.Middle(), Stack: g.Stack()}
}

// Project returns the phantom's exact line integrals in a scan, as (view, row, column).
func Project[T Float](p Phantom, g geometry.Geometry) ([]T, error) {
	scan, err := projector.New(g)
	if err != nil {
		return nil, err
	}
	g = scan.Geometry()
	out := make([]T, g.Views()*g.Detector.Rows*g.Detector.Columns)
	ProjectPart(out, p, scan, 0, 0, g.Detector.Rows)
	return out, nil
}

// ProjectPart fills out, as (view, row, column), with the exact line integrals
// of the detector's rows [fromRow, toRow), for as many views from firstView on as it holds.
func ProjectPart[T Float](out []T, p Phantom, scan *projector.Projector, firstView, fromRow, toRow int) {
	solids, rows := p.solids(), toRow-fromRow
	scratch := make([][]solid, parallel.Workers())
	parallel.For(len(out)/scan.Columns, func(worker, line int) {
		view, row := firstView+line/rows, float64(fromRow+line%rows)
		// The rays of a detector row lie in one plane, which most small solids miss.
		start, direction := scan.Ray(view, row, 0)
		end, _ := scan.Ray(view, row, float64(scan.Columns))
		normal := cross(direction, minus(end, start))
		met := scratch[worker][:0]
		for i := range solids {
			if !solids[i].misses(start, normal) {
				met = append(met, solids[i])
			}
		}
		scratch[worker] = met
		for column := range scan.Columns {
			point, direction := scan.Ray(view, row, float64(column))
			out[line*scan.Columns+column] = T(integral(met, point, direction))
		}
	})
}

// misses reports whether the solid is surely clear of the plane through point.
func (s *solid) misses(point, normal vector) bool {
	a, b, c := s.Axes[0], s.Axes[1], s.Axes[2]
	reach := vector{a * a * dot(s.rows[0], normal), b * b * dot(s.rows[1], normal), c * normal[2]}
	return math.Abs(dot(normal, minus(s.Center, point))) > math.Sqrt(dot(reach, reach))
}
