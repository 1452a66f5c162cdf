package reconstruct

import (
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

// measureMisfit tells what a piece, which holds the solver's own image, leaves of its data unexplained.
func (t *task) measureMisfit(in *run.Slab, piece *run.Piece) {
	if levels := t.problem.System.Levels; levels != nil {
		piece.Misfit = run.Misfit{Slices: len(piece.Results), Noise: levels.Noise, Expected: levels.Expected}
		for _, result := range piece.Results {
			piece.Misfit.Squares += result.Misfit * result.Misfit
		}
	}
	if t.run.WantsPage() {
		t.drawResidual(in, piece)
	}
}

// drawResidual gives a piece the middle sinogram and its residual, thinned to a picture's size, if the slab has it.
func (t *task) drawResidual(in *run.Slab, piece *run.Piece) {
	const most = 640
	cells, row, rows, slice := t.problem.Grid, t.in.middleRow(), t.in.geometry.Detector.Rows, 0
	if t.in.geometry.Stack() {
		row, rows = row-t.in.rows.First-in.First, in.Count
		slice = row
	}
	if row < 0 || row >= rows || in.Data.Len() == 0 || cells.Storable() != nil {
		return
	}
	views, columns, scale := t.in.scan.Views, t.in.scan.Columns, 1.0
	if t.method.direct {
		scale = 1 / cells.BlobSum()
	}
	down, along := (views+most-1)/most, (columns+most-1)/most
	sinogram := report.Image{Width: columns / along, Height: views / down, Pixels: make([]float32, columns/along*(views/down))}
	residual := report.NewImage(sinogram.Width, sinogram.Height, sinogram.Pixels)
	offset := slice * cells.Layout().Size()
	parallel.For(sinogram.Height, func(_, v int) {
		var index []int32
		var value []float64
		for u := range sinogram.Width {
			index, value = cells.AppendRow(v*down*cells.RaysPerView()+(row-slice)*columns+u*along, index[:0], value[:0])
			ax := 0.0
			for k, j := range index {
				ax += value[k] * piece.Values.At(offset+int(j))
			}
			b := integral(in, (v*down*rows+row)*columns+u*along)
			sinogram.Pixels[v*sinogram.Width+u], residual.Pixels[v*sinogram.Width+u] = float32(b), float32(b-scale*ax)
		}
	})
	piece.Sinogram, piece.Residual = sinogram, residual
}
