package formats

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// axisPlaces gives each name's place in (view, row, column) or (z, y, x).
var axisPlaces = map[string]int{
	"view": 0, "angle": 0, "theta": 0, "projection": 0, "v": 0, "t": 0, "a": 0, "z": 0,
	"row": 1, "r": 1, "y": 1,
	"column": 2, "col": 2, "c": 2, "x": 2,
}

// ParseAxes reads the order of a file's axes, slowest first, such as
// "row,view,column", "column,view", "rvc" or "xyz". "sinogram" is short for the
// first of these. Axis k of the usual order is the file's axis axes[k].
func ParseAxes(order string) (axes []int, err error) {
	names := strings.FieldsFunc(strings.ToLower(order), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	if len(names) == 1 {
		short := map[string]string{"sinogram": "rvc", "projection": "vrc"}[strings.TrimSuffix(names[0], "s")]
		names = strings.Split(cmp.Or(short, names[0]), "")
	}
	wrong := usage.Errorf("the order of axes %q is not understood: name each of view, row and column (or z, y and x) once, slowest first, "+
		"as in row,view,column", order)
	var places []int
	for k, name := range names {
		place, known := axisPlaces[strings.TrimSuffix(name, "s")]
		if !known || slices.Contains(places, place) {
			return nil, wrong
		}
		places, axes = append(places, place), append(axes, k)
	}
	if len(axes) < 2 {
		return nil, wrong
	}
	slices.SortFunc(axes, func(a, b int) int { return places[a] - places[b] })
	return axes, nil
}

// Reorder returns s, whose axes are in the given order, in the usual order.
func Reorder(s array.Source, order string) (array.Source, error) {
	if order == "" {
		return s, nil
	}
	axes, err := ParseAxes(order)
	if err != nil {
		return nil, err
	}
	if shape := s.Info().Shape; len(shape) != len(axes) {
		return nil, usage.Errorf("the order %q names %d axes, but the array of %s has %d", order, len(axes), array.ShapeString(shape),
			len(shape))
	}
	return array.Permute(s, axes), nil
}
