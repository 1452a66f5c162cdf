package geometry

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

var selection = regexp.MustCompile(`^(.+):(\d*):(\d*)$`)

// angleFile reads the angles of a table, and refuses a column whose heading names the other unit.
func (r *reader) angleFile(name string, inDegrees bool) ([]float64, error) {
	key := "radians"
	if inDegrees {
		key = "degrees"
	}
	rows, err := r.rows(name, true, func(spec string) ([]float64, int, error) {
		angles, err := readAngles(spec)
		if unit := angles.Unit(); err == nil && unit != "" && unit != key {
			err = fmt.Errorf("%s: its heading %s is in %s: give the file as %s, not as %s", spec, text.Quote(angles.Column), unit, unit, key)
		}
		return angles.Values, 1, err
	})
	return slices.Concat(rows...), err
}

func (r *reader) rows(name string, flat bool, fromText func(spec string) ([]float64, int, error)) ([][]float64, error) {
	part := selection.FindStringSubmatch(name)
	if part != nil {
		name = part[1]
	}
	path := name
	if !filepath.IsAbs(path) {
		path = filepath.Join(r.dir, path)
	}
	read := func(spec string) ([]float64, int, error) { return readArray(spec, flat) }
	if format := formats.Detect(path); format == formats.Unknown || format == formats.CSV {
		read = fromText
	}
	values, width, err := read(path)
	if err != nil {
		return nil, err
	}
	rows := slices.Collect(slices.Chunk(values, width))
	r.g.origin = name
	if part == nil {
		return rows, nil
	}
	from, _ := strconv.Atoi(part[2])
	to, _ := strconv.Atoi(part[3])
	if part[3] == "" {
		to = len(rows)
	}
	if from >= to || to > len(rows) {
		return nil, fmt.Errorf("%s has %d lines of numbers, so %d:%d cannot be selected: they count from 0, and the last is left out",
			path, len(rows), from, to)
	}
	r.g.origin = ""
	return rows[from:to], nil
}

// readArray returns the numbers of a binary file, such as NPY or a dataset of HDF5, and how many make a row.
func readArray(spec string, flat bool) (values []float64, width int, err error) {
	source, err := formats.Open(spec, formats.Options{})
	if err != nil {
		return nil, 0, err
	}
	defer source.Close()
	shape := source.Info().Shape
	size, want := array.Len(shape), "one angle"
	if width = 1; !flat {
		want = "a row of 12 numbers, or of 6,"
	}
	if !flat && len(shape) > 0 {
		width = shape[len(shape)-1]
	}
	if size == 0 || width > spatialRow || size/width > maxViews || size > width && !slices.Contains(shape, size/width) {
		return nil, 0, fmt.Errorf("%s is %s, but must hold %s for each view; FILE:NAME picks a dataset or variable",
			spec, array.ShapeString(shape), want)
	}
	all, err := array.Load(source)
	if err != nil {
		return nil, 0, err
	}
	return all.Data, width, nil
}

// readAngles reads FILE or FILE:COLUMN as text.
func readAngles(spec string) (text.Angles, error) {
	path, column := formats.Split(spec)
	content, err := text.ReadFile(path)
	if err != nil {
		return text.Angles{}, err
	}
	angles, err := text.ParseAngles(withoutBrackets(content, true), column)
	return angles, text.Named(path, err)
}

// readTable is readArray for rows of text.
func readTable(path string) (values []float64, width int, err error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return nil, 0, err
	}
	table, err := text.ParseTable(withoutBrackets(content, false))
	if err != nil {
		return nil, 0, text.Named(path, err)
	}
	return table.Values, table.Cols, nil
}

var printedArray = regexp.MustCompile(`(?s)^\s*(?:[\w.]+\s*=\s*)?(?:[\w.]*array\()?\[(.*)\](?:,\s*dtype=[\w.]+)?\)?;?\s*$`)

// withoutBrackets turns an array as Python prints it, or as MATLAB spells it, into
// a line for each row. NumPy wraps long rows, so there only a bracket ends one.
func withoutBrackets(content string, flat bool) string {
	match := printedArray.FindStringSubmatch(content)
	switch {
	case match == nil:
		return content
	case strings.Contains(match[1], "["):
		return strings.NewReplacer("\n", " ", ",", " ", "[", " ", "]", "\n").Replace(match[1])
	case flat:
		return strings.NewReplacer("\n", " ", ",", " ", ";", " ").Replace(match[1])
	}
	return strings.NewReplacer(",", " ", ";", "\n").Replace(match[1])
}
