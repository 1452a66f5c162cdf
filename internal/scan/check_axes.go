package scan

import (
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// otherAxes says how to read the file with its axes in another order than now.
func (c *survey) otherAxes(order ...int) string {
	if c.options.File.Axes != "" {
		return "check the order in --axes"
	}
	return "give --axes " + strings.Join(correct.Pick([]string{"view", "row", "column"}, order), ",")
}

// frame returns one of the file's frames, binned to about the given side, as line integrals but for the flat.
func (c *survey) frame(view, side int) (_ correct.Sinogram, ok bool) {
	rows, columns := c.stored()
	f, raw := c.data, make([]float32, rows*columns)
	f.index = f.index[view : view+1]
	if readFrames(c.ctx, c.Scan, f, 0, rows, raw) != nil || !allFinite(raw) {
		return correct.Sinogram{}, false
	}
	down, along := (rows+side-1)/side, (columns+side-1)/side
	frame := correct.NewSinogram(rows/down, columns/along)
	for r := range frame.Views * down {
		for u, x := range raw[r*columns:][:frame.Columns*along] {
			frame.View(r / down)[u/along] += float64(x) / float64(down*along)
		}
	}
	if c.Counts {
		correct.Logarithm(frame)
	}
	return frame, true
}

const leastFrame = 16 // rows and columns, to judge the order of the axes by

func (c *survey) axisIsHorizontal() bool {
	const views, side, leastCoverage = 6, 128, 60
	rows, columns := c.stored()
	if min(rows, columns) < leastFrame || c.Views < views || c.Hints.Moves != nil || c.Hints.Maker != "" ||
		calibrate.Coverage(c.rays(c.current.taken).Angles) < leastCoverage {
		return false
	}
	var frames []correct.Sinogram
	for i := range views {
		frame, ok := c.frame(c.current.taken[i*c.Views/(views+1)], side)
		if !ok {
			return false
		}
		frames = append(frames, frame)
	}
	return calibrate.AxisIsHorizontal(frames)
}

// framesAreSinograms reports whether the middle frame is a sound sinogram, with the stated range of angles down its rows.
func (c *survey) framesAreSinograms(misfit calibrate.Misfit) bool {
	const side = 256
	rows, columns := c.stored()
	if min(rows, columns) < leastFrame {
		return false
	}
	frame, ok := c.frame(len(c.degrees)/2, side)
	return ok && c.isSinogram(frame, float64(rows/frame.Views)/float64(rows), float64(columns/frame.Columns), misfit)
}

// viewsAreColumns reports whether the file is one sinogram with a column for each view, as MATLAB's and scikit-image's radon give.
func (c *survey) viewsAreColumns(b *band, misfit calibrate.Misfit) bool {
	if rows, _ := c.stored(); rows > 1 || b.Views < len(c.degrees) {
		return false
	}
	turned := correct.NewSinogram(b.Columns, b.Views)
	for i, x := range b.Data {
		turned.View(i % b.Columns)[i/b.Columns] = x
	}
	// The object's mass is about the same from all sides, so the sums of true views change little.
	change := func(sums []float64) float64 { return stat.PopStdDev(sums, nil) }
	const plainly = 3
	return turned.Views >= leastFrame && plainly*change(b.Profile()) < change(turned.Profile()) &&
		c.isSinogram(turned, 1/float64(turned.Views), 1, misfit)
}

// isSinogram reports whether a table fits the stated geometry better than the views do. Each of
// its lines stands for the given share of the range of angles, and each column for so many of the file's.
func (c *survey) isSinogram(s correct.Sinogram, share, bin float64, misfit calibrate.Misfit) bool {
	const moving = 6
	step := evenStep(c.degrees) * float64(len(c.degrees)) * share
	if step == 0 {
		return false
	}
	rays := calibrate.Rays{Focal: c.focal() * float64(c.options.Bin) / bin}
	rays.Angles = radians(floats.Span(make([]float64, s.Views), 0, step*float64(s.Views-1)))
	rays.Center = calibrate.FindCenter(s, rays.Angles, rays.Focal).Column
	m := calibrate.Measure(s, rays)
	// A view of plain rods is a sound sinogram too, but a still one.
	return !m.Still() && m.Residual > 0 && m.Moving > moving*m.Residual && (m.Explains(misfit) || !m.Poor() && m.Moving > 1.5*misfit.Moving)
}
