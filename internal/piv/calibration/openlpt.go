package calibration

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// readOpenLPT reads OpenCV's pinhole with distortion. Apart from its comments, the file has the word PINHOLE, two lines
// of errors, the rows and columns, the camera matrix, the distortion, the rotation as a vector, as a
// matrix and as its inverse, and the translation.
func readOpenLPT(lines []line) (*Model, error) {
	start := slices.IndexFunc(lines, func(l line) bool {
		return slices.Contains([]string{"PINHOLE", "POLYNOMIAL", "PINPLATE"}, strings.ToUpper(l.fields[0]))
	})
	if start < 0 {
		return nil, errors.New("it is neither OpenPTV's .ori nor OpenLPT's camera file, which names the model PINHOLE: " +
			"give a table of calibration points as points, or a 3 x 4 matrix as matrix")
	}
	lines = lines[start:]
	if model := lines[0].fields[0]; !strings.EqualFold(model, "PINHOLE") {
		return nil, fmt.Errorf("of OpenLPT's models only PINHOLE is read, and this is %s: give the calibration's points instead", model)
	}
	var err error
	part := func(name string, from, rows int, columns ...int) []float64 {
		if err != nil {
			return nil
		}
		if len(lines) < from+rows {
			err = fmt.Errorf("it ends before the %s: restore the whole file", name)
			return nil
		}
		var values []float64
		values, err = numbers(lines[from : from+rows]...)
		for _, l := range lines[from : from+rows] {
			if err == nil && !slices.Contains(columns, len(l.fields)) {
				err = fmt.Errorf("line %d has %d numbers, and the %s should be there with %d", l.number, len(l.fields), name, columns[0])
			}
		}
		return values
	}
	size, k := part("image's size", 3, 1, 2), part("camera matrix", 4, 3, 3)
	distortion := part("distortion", 7, 1, 5, 4, 8, 12)
	r, inverse, t := part("rotation matrix", 9, 3, 3), part("rotation's inverse", 12, 3, 3), part("translation vector", 15, 1, 3)
	if err != nil {
		return nil, err
	}
	rotation := [3]camera.Point{camera.Point(r), camera.Point(r[3:]), camera.Point(r[6:])}
	for i, row := range rotation {
		// The inverse is not needed, but shows that no line is missing or added.
		if math.Abs(camera.Norm(row)-1)+camera.Norm(camera.Step(row, camera.Point{inverse[i], inverse[3+i], inverse[6+i]}, -1)) > 0.01 {
			return nil, fmt.Errorf("lines %d to %d are not a rotation matrix and its inverse: restore the file",
				lines[9].number, lines[14].number)
		}
	}
	var d [12]float64 // k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4
	copy(d[:], distortion)
	project := func(p camera.Point) (column, row float64, inFront bool) {
		depth := camera.Dot(rotation[2], p) + t[2]
		x, y := (camera.Dot(rotation[0], p)+t[0])/depth, (camera.Dot(rotation[1], p)+t[1])/depth
		r2 := x*x + y*y
		x, y = brown(x, y, evenSeries(r2, d[0], d[1], d[4])/evenSeries(r2, d[5], d[6], d[7]), d[3], d[2])
		x, y = x+r2*(d[8]+r2*d[9]), y+r2*(d[10]+r2*d[11])
		return k[0]*x + k[1]*y + k[2], k[4]*y + k[5], depth > 0
	}
	return &Model{Name: "OpenCV", Project: project, Width: int(size[1]), Height: int(size[0])}, nil
}
