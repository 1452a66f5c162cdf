// Package setup reads the file that describes an experiment: its cameras, their
// images and calibrations, and the volume.
package setup

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/formats/yamlfile"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// maxCameras bounds the work that a short file can ask for.
const maxCameras = 64

// file is a set-up as written, with its paths resolved.
type file struct {
	dir      string
	cameras  []cameraKeys
	min, max [3]float64
	spacing  float64
	timeStep float64 // 0 if not given
	double   string  // how double frames are stored, or ""
}

type cameraKeys struct {
	images              []string
	points, model, mask string
	table               string // the points themselves, in place of a file
	calibration         string
	parameters          string
	matrix              *camera.Pinhole
	matrixFile          string
}

func parse(path string) (*file, error) {
	root, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	f := &file{dir: filepath.Dir(path)}
	err = yamlfile.Mapping(root, yamlfile.Keys{
		"cameras":       f.readCameras,
		"volume":        f.readVolume,
		"time_step":     yamlfile.Into(&f.timeStep, timeStep),
		"double_frames": yamlfile.Into(&f.double, oneOf(doublePages, doubleStacked, doubleFiles)),
	}, "cameras", "volume")
	return f, text.Named(path, err)
}

func (f *file) readCameras(n *yamlfile.Node) (err error) {
	if count := len(n.Content); yamlfile.IsList(n) && (count < 2 || count > maxCameras) {
		return fmt.Errorf("the list has %d; a volume needs at least 2 cameras, and at most %d", count, maxCameras)
	}
	f.cameras, err = yamlfile.List(n, f.readCamera)
	return err
}

func (f *file) readCamera(n *yamlfile.Node) (cameraKeys, error) {
	var c cameraKeys
	err := yamlfile.Mapping(n, yamlfile.Keys{
		"images":      yamlfile.Into(&c.images, f.paths),
		"points":      func(n *yamlfile.Node) error { return f.readPoints(n, &c) },
		"calibration": yamlfile.Into(&c.calibration, f.path),
		"parameters":  yamlfile.Into(&c.parameters, f.path),
		"mask":        yamlfile.Into(&c.mask, f.path),
		"model":       yamlfile.Into(&c.model, oneOf(camera.ModelAuto, camera.ModelPinhole, camera.ModelSoloff)),
		"matrix":      func(n *yamlfile.Node) error { return f.readMatrix(n, &c) },
	}, "images")
	sources := []bool{c.points != "" || c.table != "", c.matrix != nil, c.calibration != ""}
	switch {
	case err != nil:
		return c, err
	case len(slices.DeleteFunc(sources, func(given bool) bool { return !given })) != 1:
		return c, yamlfile.Errorf(n, "a camera needs either points (a file of column, row, X, Y, Z), "+
			"matrix (three rows of four numbers) or calibration (a file of OpenPTV or OpenLPT)")
	case c.matrix != nil && c.model == camera.ModelSoloff:
		return c, yamlfile.Errorf(n, "Soloff's polynomial is fitted to points: give those, or leave model out")
	case c.calibration != "" && c.model != "" && c.model != camera.ModelAuto:
		return c, yamlfile.Errorf(n, "a calibration file has its own model: leave model out")
	case c.calibration == "" && c.parameters != "":
		return c, yamlfile.Errorf(n, "parameters goes with OpenPTV's .ori as calibration: leave it out")
	}
	return c, nil
}

func oneOf(names ...string) func(*yamlfile.Node) (string, error) {
	return func(n *yamlfile.Node) (string, error) {
		name, last := strings.ToLower(n.Value), len(names)-1
		if !slices.Contains(names, name) {
			return "", fmt.Errorf("%q is unknown: give %s or %s", n.Value, strings.Join(names[:last], ", "), names[last])
		}
		return name, nil
	}
}

func timeStep(n *yamlfile.Node) (float64, error) {
	const shortest = 1e-20 // keeps velocities within single precision
	step, err := yamlfile.Number(n)
	if err == nil && step < shortest {
		err = fmt.Errorf("it is %g: give the time between the two frames of a pair, above 0", step)
	}
	return step, err
}

// readPoints takes a table as text, or the name of a file that holds it.
func (f *file) readPoints(n *yamlfile.Node, c *cameraKeys) (err error) {
	if strings.Contains(n.Value, "\n") {
		c.table = n.Value
	} else {
		c.points, err = f.path(n)
	}
	return err
}

// readMatrix takes a list of rows, the rows as text, or the name of a file that holds them.
func (f *file) readMatrix(n *yamlfile.Node, c *cameraKeys) error {
	rows, err := yamlfile.List(n, func(row *yamlfile.Node) ([]float64, error) { return yamlfile.List(row, yamlfile.Number) })
	if !yamlfile.IsList(n) {
		var table *text.Table
		if strings.Contains(n.Value, "\n") {
			table, err = text.ParseTable(n.Value)
		} else if c.matrixFile, err = f.path(n); err == nil {
			table, err = text.ReadTable(c.matrixFile)
		}
		if err == nil {
			rows = slices.Collect(slices.Chunk(table.Values, table.Cols))
		}
	}
	if err != nil {
		return fmt.Errorf("give three rows of four numbers: %w", err)
	}
	if len(rows) != 3 || slices.ContainsFunc(rows, func(row []float64) bool { return len(row) != 4 }) {
		return errors.New("give three rows of four numbers, as [[a, b, c, d], [e, f, g, h], [i, j, k, l]], with decimal points")
	}
	c.matrix = &camera.Pinhole{[4]float64(rows[0]), [4]float64(rows[1]), [4]float64(rows[2])}
	return nil
}

func (f *file) path(n *yamlfile.Node) (string, error) {
	name, err := yamlfile.String(n)
	if err != nil || filepath.IsAbs(name) {
		return name, err
	}
	return filepath.Join(f.dir, name), nil
}

func (f *file) paths(n *yamlfile.Node) ([]string, error) {
	if !yamlfile.IsList(n) {
		name, err := f.path(n)
		return []string{name}, err
	}
	if len(n.Content) == 0 {
		return nil, errors.New("the list is empty: give a file for each frame")
	}
	return yamlfile.List(n, f.path)
}

func (f *file) readVolume(n *yamlfile.Node) error {
	return yamlfile.Mapping(n, yamlfile.Keys{
		"min":     yamlfile.Into(&f.min, point),
		"max":     yamlfile.Into(&f.max, point),
		"spacing": yamlfile.Into(&f.spacing, yamlfile.Number),
	}, "min", "max", "spacing")
}

func point(n *yamlfile.Node) ([3]float64, error) {
	values, err := yamlfile.List(n, yamlfile.Number)
	if err != nil {
		return [3]float64{}, err
	}
	if len(values) != 3 {
		return [3]float64{}, fmt.Errorf("there are %d numbers: give [x, y, z], with decimal points", len(values))
	}
	return [3]float64(values), nil
}

// grid returns the volume, and a warning if its far corner had to move.
func (f *file) grid() (g grid.Grid, warning string, err error) {
	if g, err = grid.New(f.min, f.max, f.spacing); err != nil {
		return g, "", err
	}
	corner := g.Max()
	for axis := range corner {
		if math.Abs(corner[axis]-f.max[axis]) > 0.01*f.spacing {
			warning = fmt.Sprintf("the spacing does not divide the volume, so max becomes [%.6g, %.6g, %.6g]",
				corner[0], corner[1], corner[2])
		}
	}
	return g, warning, nil
}
