package setup

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/calibration"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// worstResidual is the residual, in pixels, above which particles start to be lost.
const worstResidual = 0.5

// follow gives c the camera of another program's calibration file.
func (s *Setup) follow(c *piv.Camera, keys cameraKeys) (Calibration, error) {
	m, err := calibration.Read(keys.calibration, keys.parameters)
	if err != nil {
		return Calibration{}, err
	}
	if m.Width != c.Width || m.Height != c.Height {
		remedy := "give the images that it was made for, uncut"
		if c.Width == m.Width && c.Height == 2*m.Height {
			remedy = "if one exposure is above the other, add double_frames: stacked"
		}
		return Calibration{}, fmt.Errorf("%s is for images of %d columns and %d rows, and these have %d and %d: %s",
			keys.calibration, m.Width, m.Height, c.Width, c.Height, remedy)
	}
	fit, err := camera.Approximate(camera.Sample(m.Project, s.Grid.Min, s.Grid.Max(), c.Width, c.Height))
	if err != nil {
		return Calibration{}, text.Named(keys.calibration, err)
	}
	for _, warning := range m.Warnings {
		s.warn(warning)
	}
	if !(fit.Residual <= worstResidual) {
		s.warn(fmt.Sprintf("a cubic follows the distortion of %s only to %.2f pixels, so particles may be lost: give a smaller volume",
			keys.calibration, fit.Residual))
	}
	c.Camera, c.Residual, s.Files = fit.Camera, fit.Residual, append(s.Files, m.Files...)
	return Calibration{Model: fit.Model, Source: m.Name, Residual: fit.Residual, Worst: fit.Worst}, nil
}

// fit gives c the camera that fits its calibration points.
func (s *Setup) fit(c *piv.Camera, keys cameraKeys) (_ Calibration, err error) {
	name, table, model := cmp.Or(keys.points, "points"), keys.table, cmp.Or(keys.model, camera.ModelAuto)
	if keys.points != "" {
		if table, err = text.ReadFile(keys.points); err != nil {
			return Calibration{}, err
		}
	}
	points, err := calibration.ParsePoints(table)
	if err != nil {
		return Calibration{}, text.Named(name, err)
	}
	for _, warning := range points.Warnings {
		s.warn(name + ": " + warning)
	}
	marks := points.Marks
	fit, err := camera.FitMarks(marks, model, s.Grid.Min, s.Grid.Max())
	if err != nil {
		return Calibration{}, text.Named(name, err)
	}
	if !(fit.Residual <= worstResidual) {
		s.warn(fmt.Sprintf("the fit's residual is %.2f pixels, above half a pixel, so particles may be lost: check %s for wrong points, %s",
			fit.Residual, name, s.betterFit(marks, fit)))
	}
	if fit.Model == camera.ModelSoloff && !camera.Covers(marks, s.Grid.Min, s.Grid.Max()) {
		s.warn("the volume reaches far beyond the calibration points, where the polynomial is a guess: calibrate over the whole volume")
	}
	if slices.ContainsFunc(marks, func(m camera.Mark) bool {
		return m.Column >= 1.25*float64(c.Width) && m.Column < float64(c.Height) || m.Row >= 1.25*float64(c.Height) &&
			m.Row < float64(c.Width)
	}) {
		s.warn(fmt.Sprintf("points in %s lie outside the image of %d columns and %d rows: check that the column comes before the row",
			name, c.Width, c.Height))
	}
	c.Camera, c.Residual, s.Reordered = fit.Camera, fit.Residual, s.Reordered || points.Reordered
	return Calibration{Model: fit.Model, Points: len(marks), Residual: fit.Residual, Worst: fit.Worst}, nil
}

// betterFit advises Soloff's polynomial only if it is not yet in use, and does fit better.
func (s *Setup) betterFit(marks []camera.Mark, fit camera.Fit) string {
	soloff, err := camera.FitMarks(marks, camera.ModelSoloff, s.Grid.Min, s.Grid.Max())
	if err == nil && soloff.Residual < fit.Residual/2 {
		return fmt.Sprintf("or through glass or water try model: soloff, which fits to %.2f", soloff.Residual)
	}
	return "or give --self-calibrate"
}
