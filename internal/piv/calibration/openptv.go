package calibration

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// openPTV is a pinhole that looks through a plane wall into the fluid (Maas 1996), with Brown's distortion.
type openPTV struct {
	// From the .ori.
	position  camera.Point
	axes      [3]camera.Point // the sensor's x and y, and the direction away from the scene
	principal [2]float64
	focal     float64
	wall      camera.Point // from the origin to the nearest point of the wall's wet side
	// From the .addpar: k1, k2, k3, p1, p2, the scale of x, and the shear.
	lens [7]float64
	// From ptv.par.
	size, pixel [2]float64
	index       [3]float64 // of refraction: at the camera, in the wall, in the fluid
	thickness   float64
}

func readOpenPTV(path string, lines []line, parameters string) (*Model, error) {
	o := &openPTV{lens: [7]float64{5: 1}}
	m := &Model{Name: "OpenPTV", Project: o.project, Files: []string{path}}
	if err := o.readOrientation(lines); err != nil {
		return nil, text.Named(path, err)
	}
	lens := strings.TrimSuffix(path, filepath.Ext(path)) + ".addpar"
	err := parseFile(lens, o.readLens)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		m.Warnings = append(m.Warnings, fmt.Sprintf("there is no %s, so the lens is taken to have no distortion", lens))
	case err != nil:
		return nil, err
	default:
		m.Files = append(m.Files, lens)
	}
	if parameters == "" {
		parameters = findParameters(filepath.Dir(path))
	}
	if parameters == "" {
		return nil, fmt.Errorf("%s needs OpenPTV's ptv.par, for the pixels' size and the wall, and there is none beside it "+
			"or in ../parameters: name it with the camera's key parameters", path)
	}
	if err := parseFile(parameters, o.readParameters); err != nil {
		return nil, err
	}
	if o.refracts() && !(camera.Dot(o.position, o.wall) > camera.Dot(o.wall, o.wall)) {
		return nil, fmt.Errorf("%s: its last three numbers put no wall between the origin and the camera, and %s has one: "+
			"they are the vector from the origin to the wall", path, parameters)
	}
	m.Width, m.Height, m.Files = int(o.size[0]), int(o.size[1]), append(m.Files, parameters)
	return m, nil
}

func parseFile(path string, parse func([]line) error) error {
	lines, err := readLines(path)
	if err != nil {
		return err
	}
	return text.Named(path, parse(lines))
}

func findParameters(dir string) string {
	for _, place := range []string{".", "../parameters", "parameters"} {
		path := filepath.Join(dir, place, "ptv.par")
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

// readOrientation takes the rotation from the three angles, as OpenPTV does, and passes over the matrix.
func (o *openPTV) readOrientation(lines []line) error {
	v, err := numbers(lines...)
	if err != nil {
		return err
	}
	if len(v) != 21 {
		return fmt.Errorf("it has %d numbers, and a .ori has 21: the position, three angles, a 3 x 3 matrix, "+
			"the principal point, the focal length and the vector to the wall", len(v))
	}
	o.position, o.principal, o.focal, o.wall = camera.Point(v), [2]float64(v[15:]), v[17], camera.Point(v[18:])
	if o.focal == 0 {
		return errors.New("its focal length, the 18th number, is 0")
	}
	for k := range o.axes {
		a := &o.axes[k]
		a[k] = 1
		for about := 2; about >= 0; about-- { // kappa, phi, omega
			sin, cos := math.Sincos(v[3+about])
			i, j := (about+1)%3, (about+2)%3
			a[i], a[j] = cos*a[i]-sin*a[j], sin*a[i]+cos*a[j]
		}
	}
	return nil
}

func (o *openPTV) readLens(lines []line) error {
	v, err := numbers(lines...)
	if err != nil {
		return err
	}
	if len(v) != len(o.lens) || v[5] == 0 {
		return fmt.Errorf("it has %d numbers, and a .addpar has 7: k1, k2, k3, p1, p2, a scale near 1 and a shear", len(v))
	}
	o.lens = [7]float64(v)
	return nil
}

// readParameters counts from the end, since the names at the start may be blank.
func (o *openPTV) readParameters(lines []line) error {
	const (
		count = 9
		form  = "ptv.par ends in a line each for the image's columns and rows, the pixel's width and height, " +
			"the field, three refractive indices and the wall's thickness"
	)
	if len(lines) <= count {
		return errors.New("it is too short: " + form)
	}
	var v []float64
	for _, l := range lines[len(lines)-count:] {
		// A line holds one number, so a comma in it marks decimals.
		value, err := numbers(line{l.number, []string{strings.Join(l.fields, ".")}})
		if err != nil {
			return fmt.Errorf("%w; %s", err, form)
		}
		v = append(v, value...)
	}
	o.size, o.pixel, o.index, o.thickness = [2]float64(v), [2]float64(v[2:]), [3]float64(v[5:]), v[8]
	if min(v[0], v[1]) < 2 || min(v[2], v[3]) <= 0 || min(v[5], v[6], v[7]) < 1 || v[8] < 0 {
		return fmt.Errorf("its last numbers are %v: %s", v, form)
	}
	if v[4] != 0 {
		return fmt.Errorf("its field is %g, for half of an interlaced image, and only whole images (0) are read: give points instead", v[4])
	}
	return nil
}

func (o *openPTV) refracts() bool {
	return o.index[2] != o.index[0] || o.index[1] != o.index[0] && o.thickness > 0
}

// lineOfSight returns the direction in which the ray to p leaves the camera.
func (o *openPTV) lineOfSight(p camera.Point) camera.Point {
	straight := camera.Step(p, o.position, -1)
	if !o.refracts() {
		return straight
	}
	distance := camera.Norm(o.wall)
	normal := camera.Step(camera.Point{}, o.wall, 1/distance)
	layers := [3]float64{camera.Dot(o.position, normal) - distance - o.thickness, o.thickness, distance - camera.Dot(p, normal)}
	depth := layers[0] + layers[1] + layers[2]
	sideways := camera.Step(straight, normal, depth)
	// The ray is aimed `stretch` times as far sideways, until Snell's law brings it to p.
	slope, stretch := camera.Norm(sideways)/depth, 1.0
	for range 50 {
		tangent := stretch * slope
		var reached float64
		for k, layer := range layers {
			ratio := o.index[0] / o.index[k]
			reached += layer * ratio / math.Sqrt(1+tangent*tangent*(1-ratio*ratio))
		}
		stretch = depth / reached
	}
	return camera.Step(straight, sideways, stretch-1)
}

func (o *openPTV) project(p camera.Point) (column, row float64, inFront bool) {
	d := o.lineOfSight(p)
	depth, k := -camera.Dot(o.axes[2], d), o.lens
	x, y := o.principal[0]+o.focal*camera.Dot(o.axes[0], d)/depth, o.principal[1]+o.focal*camera.Dot(o.axes[1], d)/depth
	x, y = brown(x, y, evenSeries(x*x+y*y, k[0], k[1], k[2]), k[3], k[4])
	x, y = k[5]*x-math.Sin(k[6])*y, math.Cos(k[6])*y
	// OpenPTV's pixel centres are at halves.
	return (o.size[0]-1)/2 + x/o.pixel[0], (o.size[1]-1)/2 - y/o.pixel[1], depth*o.focal > 0
}
