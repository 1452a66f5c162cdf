package conformance

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

const (
	// It has more views than a launch takes, level rays on borders, and several patches of cells.
	stackScan = "{degrees: {start: 0, step: 2.5, count: 66}, detector: {columns: 5, spacing: 0.5}, volume: {size: [2, 10], spacing: 1}}"
	// Many of its rays pass through the cells' edges and corners.
	edgeScan = "{beam: cone, degrees: [0, 45], detector: {columns: 5, rows: 5, spacing: 2}, source_to_axis: 6, source_to_detector: 12," +
		" volume: {size: [4, 4, 4], spacing: 1}}"
	// At a width of 16, a buffer ends within a view and within a line of cells. Single precision places its cells exactly.
	splitSmear = "{degrees: [0, 90], detector: {columns: 263, spacing: 0.125, center: 130.25}, volume: {size: [23, 23], spacing: 1.5}}"
)

func init() {
	free := func(width int) backend.Options { return backend.Options{MatrixFree: true, Width: width} }
	register(
		Case{Name: "matrix-free: a parallel stack", Run: onScan(stackScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(8), 8, backend.Plain, backend.Squared)
		})},
		Case{Name: "matrix-free: the pattern of rays through edges", Run: onScan(edgeScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Pattern)
		})},
		Case{Name: "matrix-free: the pattern of rays along every axis", Run: onScan(slantedScan, func(c *Check, p *projector.Projector) {
			c.Products(p, nil, free(1), 1, backend.Pattern)
		})},
		Case{Name: "matrix-free: filtered back projection over several buffers", Split: true,
			Run: onScan(splitSmear, func(c *Check, p *projector.Projector) { c.Smears(matrixfree.NewSmear(p), 16) })},
	)
}
