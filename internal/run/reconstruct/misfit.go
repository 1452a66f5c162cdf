package reconstruct

import (
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// measureMisfit tells what a piece, which holds the solver's own image, leaves of its data unexplained.
func (t *task) measureMisfit(in *run.Slab, piece *run.Piece) {
	if levels := t.problem.System.Levels; levels != nil {
		piece.Misfit = run.Misfit{Slices: len(piece.Results), Noise: levels.Noise, Expected: levels.Expected, Outliers: levels.Outliers}
		for _, result := range piece.Results {
			piece.Misfit.Squares += result.Misfit * result.Misfit
		}
	}
	if !t.run.WantsPage() || in.Data.Len() == 0 {
		return
	}
	rows, row := t.in.geometry.Detector.Rows, t.in.middleRow()
	if !t.in.geometry.Stack() {
		t.drawConeResidual(in, band{0, rows}, piece, 0)
		return
	}
	slice := row - t.in.rows.First - in.First
	if slice >= 0 && slice < in.Count {
		offset := slice * t.problem.Grid.Layout().Size()
		t.drawResidual(in, band{-slice, in.Count}, 0, piece, func(cell int) float64 { return piece.Values.At(offset + cell) })
	}
}

// drawConeResidual is drawResidual for a piece that has the slices from first on, and may be a part of the volume or lie in a file.
func (t *task) drawConeResidual(in *run.Slab, held band, piece *run.Piece, first int) {
	cells, row := t.problem.Grid, t.in.middleRow()
	plane := cells.Size[0] * cells.Size[1]
	end := first + piece.Values.Len()/plane
	if first == 0 && end == cells.Size[2] && !piece.Values.Spilled() {
		t.drawResidual(in, held, row, piece, piece.Values.At)
		return
	}
	// A row that is level with a cone's source needs only the few slices that its middle ray crosses.
	const few = 4
	if t.in.geometry.Beam != geometry.Cone || cells.Storable() != nil || row < held.first || row >= held.first+held.rows {
		return
	}
	crossed, _ := cells.AppendRow(row*t.in.scan.Columns+t.in.scan.Columns/2, nil, nil)
	if len(crossed) == 0 {
		return
	}
	low, high := int(slices.Min(crossed))/plane, int(slices.Max(crossed))/plane+1
	if high-low > few || low >= end || high <= first {
		return
	}
	low, high = max(low, first), min(high, end)
	near := make([]float32, (high-low)*plane)
	slab.Get(piece.Values, (low-first)*plane, near)
	t.drawResidual(in, held, row, piece, func(cell int) float64 {
		return float64(near[(min(max(cell/plane, low), high-1)-low)*plane+cell%plane])
	})
}

// drawResidual gives a piece one row's sinogram and its residual, thinned to a picture's size.
// The slab's data hold a band of the matrix's rows, and x gives the image.
func (t *task) drawResidual(in *run.Slab, held band, row int, piece *run.Piece, x func(cell int) float64) {
	const most = 640
	cells := t.problem.Grid
	if cells.Storable() != nil {
		return
	}
	views, columns, scale := t.in.scan.Views, t.in.scan.Columns, 1.0
	if t.method.direct {
		scale = 1 / cells.BlobSum()
	}
	down, along := (views+most-1)/most, (columns+most-1)/most
	sinogram := report.Image{Width: columns / along, Height: views / down, Pixels: make([]float32, columns/along*(views/down))}
	residual := report.NewImage(sinogram.Width, sinogram.Height, sinogram.Pixels)
	parallel.For(sinogram.Height, func(_, v int) {
		var index []int32
		var value []float64
		for u := range sinogram.Width {
			index, value = cells.AppendRow(v*down*cells.RaysPerView()+row*columns+u*along, index[:0], value[:0])
			ax := 0.0
			for k, j := range index {
				ax += value[k] * x(int(j))
			}
			b := integral(in, (v*down*held.rows+row-held.first)*columns+u*along)
			sinogram.Pixels[v*sinogram.Width+u], residual.Pixels[v*sinogram.Width+u] = float32(b), float32(b-scale*ax)
		}
	})
	piece.Sinogram, piece.Residual = sinogram, residual
}
