package matrixfree

import (
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Cost is what a scan is expected to need as matrix-free operators.
type Cost struct {
	Bytes   int64   // on the backend: the two sums, the tables, and the tiles or a cone's transposed pieces
	Seconds float64 // a forward and a back product of the whole batch, roughly, on two cores
}

// Estimate returns the cost of batches of the given width, and builds nothing. Blocks of the views need no more.
func Estimate(p *projector.Projector, info backend.Info, width int) Cost {
	width = max(width, 1)
	rows, cols := p.Dims()
	cone := NewCone(&Block{RaySet: p.RaySet}, info, width)
	numbers := (rows+cols)*width + workingNumbers(&p.RaySet, cone, info, width)
	if cone == nil && info.Layout == "cpu" {
		const tileNumbers = 200 << 10
		numbers += parallel.Workers() * min(tileNumbers, 4*cols*width)
	}
	// Time goes by steps, which are rays crossing planes. A step has this many entries on average.
	perStep := 1.3
	switch {
	case p.Joseph && p.Flat:
		perStep = 2
	case p.Joseph:
		perStep = 4
	case !p.Flat:
		perStep = 1.5
	}
	if p.Wide() { // each ray takes its own steps, and those of one pixel share cells
		perStep *= float64((p.Parts[0]+1)*(p.Parts[1]+1)) / float64(4*p.Parts[0]*p.Parts[1])
	}
	seconds := stepSeconds(p.Flat, info, width)
	if cone != nil {
		seconds = cone.stepSeconds(info)
	}
	return Cost{int64(numbers) * int64(info.RealBytes()), float64(p.Entries()) / perStep * seconds}
}

// SmearBytes returns what a Smear's back product in place needs on a backend, besides its two vectors.
func SmearBytes(s *Smear, info backend.Info, width int) int64 {
	cone := NewCone(&Block{RaySet: s.RaySet, Smear: true}, info, width)
	return int64(workingNumbers(&s.RaySet, cone, info, max(width, 1))) * int64(info.RealBytes())
}

// workingNumbers returns what products keep in tables, and in rearranged copies of their vectors.
func workingNumbers(s *projector.RaySet, cone *Cone, info backend.Info, width int) int {
	const viewNumbers, stagedViews = 25, 64
	tables := viewNumbers * len(s.Views) * s.Parts[0] * s.Parts[1]
	switch {
	case cone != nil && info.Backend == "go": // it keeps only one piece's columns, in double precision
		strip, piece := cone.Numbers()
		return tables + strip + piece + 2*ColumnNumbers*cone.views*cone.Fine.Columns
	case cone != nil:
		strip, piece := cone.Numbers()
		return tables + strip + piece + cone.TableNumbers()
	case s.Flat && info.Layout == "gpu":
		return tables + min(stagedViews, len(s.Views))*s.Columns*(width+4)
	}
	return tables
}

// stepSeconds is the function of that name for a factored cone.
func (c *Cone) stepSeconds(info backend.Info) float64 {
	const termCells = 32 // a term costs as much as this many of its cells
	step := 0.5          // ns
	switch {
	case info.GPU:
		step = 0.3
	case info.Layout == "gpu" || info.Double || info.Backend == "go" && !layout.Vectorised(false):
		step = 3
	case info.Backend != "go":
		step = 0.6
	}
	return step * (1 + termCells/float64(min(c.Fine.Size[2], bandCells))) * 1e-9
}

// stepSeconds returns the time of a step in both products, as BenchmarkProducts
// measures it on machine B of docs/performance.md.
func stepSeconds(flat bool, info backend.Info, width int) float64 {
	single, wide, volume := 1.2, 2.6, 2.0 // ns: one slice, a batch of them, and a volume
	switch {
	case info.GPU:
		// No GPU has been timed. One shortens the products but not a stored matrix's set-up,
		// so a step counts for about what its stored entries do.
		single, wide, volume = 1.2, 2.6, 1.7
	case info.Layout == "gpu":
		// An integrated one has less arithmetic to spare.
		single, wide, volume = 4, 6, 12
	case info.Backend == "go" && info.Double:
		single, wide, volume = 8, 25, 16
	case info.Backend == "go":
		single, wide, volume = 1.8, 4.8, 3.7
	case info.Double:
		single, wide, volume = 2*single, 2*wide, 2*volume
	}
	switch {
	case !flat:
		return volume * float64(width) * 1e-9
	case width > 1:
		return wide * (0.6 + 0.4*float64(width)/backend.MaxWidth) * 1e-9
	}
	return single * 1e-9
}
