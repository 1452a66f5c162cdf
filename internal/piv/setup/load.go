package setup

import (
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
	TimeStep     float64  // between the frames of a pair; 0 if it is not given
	Paired       bool     // frames 0 and 1 are a pair, 2 and 3 the next, and so on
	Reordered    bool     // a header changed the order of a table's columns
	Files        []string // every input
	Warnings     []string

	file *file
}

// Calibration tells where a camera's map came from, and how well it fits.
type Calibration struct {
	Model    string  `json:"model"`
	Points   int     `json:"points"`           // 0 for a given matrix or a calibration file
	Source   string  `json:"source,omitempty"` // whose calibration file it follows
	Residual float64 `json:"residual"`         // root mean square, in pixels
	Worst    float64 `json:"worst"`
}

func (c Calibration) String() string {
	if c.Source != "" {
		return fmt.Sprintf("%s's model, followed by a %s fit to %.3f pixels (worst %.3f)", c.Source, c.Model, c.Residual, c.Worst)
	}
	if c.Points == 0 {
		return "a given matrix"
	}
	return fmt.Sprintf("%s fit to %d points, residual %.3f pixels (worst %.3f)", c.Model, c.Points, c.Residual, c.Worst)
}

// Load reads a set-up file, fits its cameras, and checks that all their frames
// are there. Errors name the file.
func Load(path string) (*Setup, error) {
	f, err := parse(path)
	if err != nil {
		return nil, err
	}
	s := &Setup{Files: []string{path}, TimeStep: f.timeStep, file: f}
	return s, text.Named(path, s.load(f))
}

func (s *Setup) load(f *file) error {
	g, warning, err := f.grid()
	if err != nil {
		return err
	}
	s.Grid = g
	if warning != "" {
		s.Warnings = append(s.Warnings, warning)
	}
	recordings := make([]*recording, len(f.cameras))
	for i, keys := range f.cameras {
		if recordings[i], err = s.addCamera(keys); err != nil {
			return fmt.Errorf("camera %d: %w", i+1, err)
		}
	}
	s.Paired = slices.ContainsFunc(recordings, func(r *recording) bool { return r.double != "" })
	return checkTogether(recordings)
}

// warn records a warning about the camera that is being added.
func (s *Setup) warn(message string) {
	message = fmt.Sprintf("camera %d: %s", len(s.Cameras)+1, message)
	if !slices.Contains(s.Warnings, message) {
		s.Warnings = append(s.Warnings, message)
	}
}

func (s *Setup) addCamera(keys cameraKeys) (*recording, error) {
	r, err := openRecording(keys.images, s.file.double, s.warn)
	if err != nil {
		return nil, err
	}
	c := piv.Camera{Width: r.width, Height: r.height, Frames: r.frames, Read: r.read}
	fitted := Calibration{Model: camera.ModelPinhole}
	switch {
	case keys.matrix != nil:
		c.Camera, err = s.facing(*keys.matrix)
	case keys.calibration != "":
		fitted, err = s.follow(&c, keys)
	default:
		fitted, err = s.fit(&c, keys)
	}
	if err == nil && keys.mask != "" {
		c.Mask, err = r.readMask(keys.mask)
	}
	s.Cameras, s.Calibrations = append(s.Cameras, c), append(s.Calibrations, fitted)
	s.Files = append(append(s.Files, r.files...), keys.points, keys.mask, keys.matrixFile)
	return r, err
}

func (s *Setup) facing(m camera.Pinhole) (camera.Camera, error) {
	m = m.Facing(s.Grid.Center())
	if u, v, _ := camera.Project(m, s.Grid.Center()); math.IsNaN(u+v) || math.IsInf(u+v, 0) {
		return nil, errors.New("its matrix does not see the volume's centre, where its last row gives 0: " +
			"for parallel lines of sight, that row is [0, 0, 0, 1]")
	}
	return m, nil
}
