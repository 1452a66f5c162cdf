package setup

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// Setup is an experiment's cameras, calibrated, and its volume.
type Setup struct {
	Grid         grid.Grid
	Cameras      []piv.Camera
	Calibrations []Calibration
	Files        []string // every input
	Warnings     []string
}

// Calibration tells where a camera's map came from, and how well it fits.
type Calibration struct {
	Model    string  `json:"model"`
	Points   int     `json:"points"`   // 0 for a given matrix
	Residual float64 `json:"residual"` // root mean square, in pixels
	Worst    float64 `json:"worst"`
}

func (c Calibration) String() string {
	if c.Points == 0 {
		return "a given matrix"
	}
	return fmt.Sprintf("%s fit to %d points, residual %.3f pixels (worst %.3f)", c.Model, c.Points, c.Residual, c.Worst)
}

// worstResidual is the residual, in pixels, above which particles start to be lost.
const worstResidual = 0.5

// Load reads a set-up file, fits its cameras, and checks that all their frames
// are there. Errors name the file.
func Load(path string) (*Setup, error) {
	f, err := parse(path)
	if err != nil {
		return nil, err
	}
	s := &Setup{Files: []string{path}}
	return s, text.Named(path, s.load(f))
}

func (s *Setup) load(f *file) error {
	g, warning, err := f.grid()
	if err != nil {
		return err
	}
	if s.Grid = g; warning != "" {
		s.Warnings = append(s.Warnings, warning)
	}
	recordings := make([]*recording, len(f.cameras))
	for i, keys := range f.cameras {
		if recordings[i], err = s.addCamera(keys); err != nil {
			return fmt.Errorf("camera %d: %w", i+1, err)
		}
	}
	return checkTogether(recordings)
}

// warn records a warning about the camera that is being added.
func (s *Setup) warn(message string) {
	if message = fmt.Sprintf("camera %d: %s", len(s.Cameras)+1, message); !slices.Contains(s.Warnings, message) {
		s.Warnings = append(s.Warnings, message)
	}
}

func (s *Setup) addCamera(keys cameraKeys) (*recording, error) {
	r, err := openRecording(keys.images, s.warn)
	if err != nil {
		return nil, err
	}
	c := piv.Camera{Width: r.width, Height: r.height, Frames: r.frames, Read: r.read}
	calibration := Calibration{Model: camera.ModelPinhole}
	if keys.matrix != nil {
		c.Camera, err = s.facing(*keys.matrix)
	} else {
		calibration, err = s.fit(&c, keys)
	}
	if err == nil && keys.mask != "" {
		c.Mask, err = r.readMask(keys.mask)
	}
	s.Cameras, s.Calibrations = append(s.Cameras, c), append(s.Calibrations, calibration)
	s.Files = append(append(s.Files, r.files...), keys.points, keys.mask, keys.matrixFile)
	return r, err
}

func (s *Setup) facing(m camera.Pinhole) (camera.Camera, error) {
	m = m.Facing(s.Grid.Center())
	if u, v, _ := camera.Project(m, s.Grid.Center()); math.IsNaN(u+v) || math.IsInf(u+v, 0) {
		return nil, errors.New("its matrix does not see the volume's centre, where its last row gives 0: for parallel lines of sight, that row is [0, 0, 0, 1]")
	}
	return m, nil
}

func (s *Setup) fit(c *piv.Camera, keys cameraKeys) (Calibration, error) {
	table, err := text.ReadTable(keys.points)
	if err != nil {
		return Calibration{}, err
	}
	marks, err := marksOf(table)
	if err != nil {
		return Calibration{}, text.Named(keys.points, err)
	}
	fit, err := camera.FitMarks(marks, cmp.Or(keys.model, camera.ModelAuto), s.Grid.Min, s.Grid.Max())
	if err != nil {
		return Calibration{}, text.Named(keys.points, err)
	}
	if !(fit.Residual <= worstResidual) {
		s.warn(fmt.Sprintf("the fit's residual is %.2f pixels, above half a pixel, so particles may be lost: check %s for wrong points, or through glass or water try model: soloff", fit.Residual, keys.points))
	}
	if fit.Model == camera.ModelSoloff && !camera.Covers(marks, s.Grid.Min, s.Grid.Max()) {
		s.warn("the volume reaches far beyond the calibration points, where the polynomial is a guess: calibrate over the whole volume")
	}
	if slices.ContainsFunc(marks, func(m camera.Mark) bool {
		return m.Column >= 1.25*float64(c.Width) && m.Column < float64(c.Height) || m.Row >= 1.25*float64(c.Height) && m.Row < float64(c.Width)
	}) {
		s.warn(fmt.Sprintf("points in %s lie outside the image of %d columns and %d rows: check that the column comes before the row", keys.points, c.Width, c.Height))
	}
	c.Camera, c.Residual = fit.Camera, fit.Residual
	return Calibration{fit.Model, len(marks), fit.Residual, fit.Worst}, nil
}

func marksOf(table *text.Table) ([]camera.Mark, error) {
	if table.Cols != 5 {
		return nil, fmt.Errorf("line %d has %d numbers: a calibration point is five, which are column, row, X, Y, Z", table.Lines[0], table.Cols)
	}
	marks := make([]camera.Mark, table.Rows)
	for i := range marks {
		row := table.Row(i)
		if max(slices.Max(row), -slices.Min(row)) > 1e15 {
			return nil, fmt.Errorf("line %d has a number beyond 1e15: correct it, or remove the line", table.Lines[i])
		}
		marks[i] = camera.Mark{Column: row[0], Row: row[1], World: camera.Point(row[2:])}
	}
	return marks, nil
}
