package conformance

import (
	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Each pairing of model, dimensions and width is a program to compile, so these
// cases take few of them. The tests of package matrixfree take the rest.
const (
	borderScan = "{degrees: [0, 45, 90, 117], detector: {columns: 7}, volume: {size: [6, 5]}}"
	fanScan    = "{beam: fan, degrees: [10, 44, 200], detector: {columns: 19, spacing: 0.7, center: 8.6}, source_to_axis: " +
		"11, source_to_detector: 17, volume: {size: [5, 7], spacing: 0.9}, model: joseph}"
	coneScan = "{beam: cone, degrees: [0, 45, 160], detector: {columns: 5, rows: 3, spacing: 1.9}, source_to_axis: " +
		"9, source_to_detector: 15, volume: {size: [4, 3, 4], slice_spacing: 0.8}}"
	wideScan = "{beam: fan, degrees: [10, 200], detector: {columns: 4, spacing: 2.9}, source_to_axis: 11, source_to_detector: " +
		"17, volume: {size: [5, 7], spacing: 0.9}, model: wide}"
	tiltedScan = "{beam: cone, degrees: [0, 45, 160], detector: {columns: 5, rows: 3, spacing: 1.9, tilt: 7}, " +
		"source_to_axis: 9, source_to_detector: 15, volume: {size: [4, 3, 4], slice_spacing: 0.8}}"
	// The lines along z of these two are as long as the kernels take them. A chord's
	// rounding grows with the source's distance in cells, so the first has a near source.
	tallScan = "{beam: cone, degrees: [20, 130], detector: {columns: 2, rows: 177, row_spacing: 0.1, center_row: 80.3}, " +
		"source_to_axis: 20, source_to_detector: 20, volume: {size: [250, 2, 2], center: [0.3, 0, -102.2]}}"
	tallWideScan = "{beam: cone, degrees: [20, 130], detector: {columns: 2, rows: 177, spacing: 1.4, center_row: 80.3}, " +
		"source_to_axis: 300, source_to_detector: 300, volume: {size: [250, 2, 2], spacing: 1, center: [0.3, 0, 2.2]}, model: wide}"
	// Its volume passes SplitBuffer within the slices that the rays meet. Few rays meet it, which saves time.
	splitCone = "{beam: cone, degrees: [0], detector: {columns: 2, rows: 4, center_row: -10.2}, " +
		"source_to_axis: 30, source_to_detector: 30, volume: {size: [32, 19, 15]}}"
	// Its views are mainly along z, y and x.
	slantedScan = "{vectors: [[1,2,9, 0,0,-3, 1,0.1,0, 0,1.2,0.2], [-2,8,3, 0,-2,-1, 1,0.2,0, 0,0.3,-1], [7,1,-4, -2,0,1, 0,1.3,0, " +
		"0.4,0,1]], detector: {columns: 4, rows: 3}, volume: {size: [3, 2, 5], spacing: 1}, model: joseph}"
	// At a width of 16, both of its vectors pass SplitBuffer. Only the last rays meet the grid, which saves time.
	splitScan = "{degrees: [80], detector: {columns: 521, center: 511.2}, volume: {size: [23, 23], spacing: 1.5}, model: joseph}"
)

func init() {
	free := func(width int) backend.Options { return backend.Options{MatrixFree: true, Width: width} }
	register(
		Case{Name: "matrix-free: rays on borders and through corners", Run: onScan(borderScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Plain, backend.Pattern)
		})},
		Case{Name: "matrix-free: a block of a fan stack", Run: onScan(fanScan, func(c *Check, p *projector.Projector) {
			var rows []int
			for i := range 2 * p.Columns {
				rows = append(rows, (2*p.Columns+i)%(3*p.Columns))
			}
			c.Products(p, rows, free(16), 16, backend.Plain)
		})},
		Case{Name: "matrix-free: wide pixels", Run: onScan(wideScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(16), 16, backend.Plain, backend.Squared)
		})},
		Case{Name: "factored cone: level rays", Run: onScan(coneScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Plain, backend.Squared)
		})},
		Case{Name: "matrix-free: wide pixels, in place", Run: onScan(wideScan, func(c *Check, p *projector.Projector) {
			c.inPlace(p, 16, backend.Plain, backend.Squared)
		})},
		Case{Name: "factored cone: in place", Run: onScan(coneScan, func(c *Check, p *projector.Projector) {
			c.inPlace(p, 1, backend.Plain)
		})},
		Case{Name: "matrix-free: a tilted cone", Run: onScan(tiltedScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Plain, backend.Squared)
			c.Smears(matrixfree.NewSmear(p), 1)
		})},
		Case{Name: "factored cone: long lines", Run: onScan(tallScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Plain)
			c.Smears(matrixfree.NewSmear(p), 1)
		})},
		Case{Name: "factored cone: wide pixels", Run: onScan(tallWideScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Plain)
		})},
		Case{Name: "factored cone: vectors over several buffers",
			Split: true, Run: onScan(splitCone, func(c *Check, p *projector.Projector) {
				c.Products(p, nil, free(1), 1, backend.Plain)
			})},
		Case{Name: "matrix-free: rays along every axis", Run: onScan(slantedScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Plain)
		})},
		Case{Name: "matrix-free: vectors over several buffers", Split: true, Run: onScan(splitScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(16), 16, backend.Plain)
		})},
		Case{Name: "factored cone: filtered back projection", Run: onScan(coneScan, func(c *Check, p *projector.Projector) {
			c.Smears(matrixfree.NewSmear(p), 1)
		})},
		Case{Name: "matrix-free: filtered back projection of a stack", Run: onScan(fanScan, func(c *Check, p *projector.Projector) {
			c.Smears(matrixfree.NewSmear(p), 16)
		})},
	)
}

// onScan makes a case of a check on the scan with the given geometry.
func onScan(text string, check func(*Check, *projector.Projector)) func(*Check) {
	return func(c *Check) {
		if g, err := geometry.Parse([]byte(text)); c.OK(err) {
			if p, err := projector.New(g); c.OK(err) {
				check(c, p)
			}
		}
	}
}

// inPlace checks products that replace what their targets hold, and then add to it.
func (c *Check) inPlace(p *projector.Projector, width int, forms ...backend.Entries) {
	op := c.Operator(p, nil, backend.Options{MatrixFree: true, InPlace: true, Width: width})
	if op == nil {
		return
	}
	rows, cols := p.Dims()
	x, y := c.Numbers(cols*width, -1, 2), c.Numbers(rows*width, -1, 2)
	vx, vy, ax, aty := c.Vector(x, width), c.Fill(op.NewRows(width), y), c.Fill(op.NewRows(width), y), c.Vector(x, width)
	for _, of := range forms {
		wantAx, wantAty := multiply(p, everyRow(p), of, x, y, width)
		floats.Scale(2, wantAx)
		floats.Scale(2, wantAty)
		op.Forward(of, vx, expr.Set(ax, expr.Product))
		op.Forward(of, vx, matrixfree.AddTo(ax))
		op.Back(of, vy, expr.Set(aty, expr.Product))
		op.Back(of, vy, matrixfree.AddTo(aty))
		c.Near("two forward products in place", c.Read(ax), wantAx, c.Tolerance())
		c.Near("two back products in place", c.Read(aty), wantAty, c.Tolerance())
	}
}

// Smears checks the back product of a Smear against its rows.
func (c *Check) Smears(s *matrixfree.Smear, width int) {
	op := c.Operator(s, nil, backend.Options{MatrixFree: true, InPlace: true, Width: width})
	if op == nil {
		return
	}
	total, cols := s.Dims()
	x, y := make([]float64, cols*width), c.Numbers(total*width, -1, 2)
	_, want := multiply(s, everyRow(s), backend.Plain, x, y, width)
	got := c.Vector(x, width)
	op.Back(backend.Plain, c.Fill(op.NewRows(width), y), expr.Set(got, expr.Product))
	c.Near("the back projection", c.Read(got), want, c.Tolerance())
}
