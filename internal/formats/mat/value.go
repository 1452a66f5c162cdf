// Package mat reads MATLAB files: version 5, which MATLAB calls -v6 and -v7,
// and version 7.3, which is HDF5. Arrays keep MATLAB's order of axes, so
// element (i, j) there is [i-1, j-1] here.
package mat

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Kind is what a value is.
type Kind string

// The kinds. Other covers objects, function handles and complex numbers.
const (
	Numbers Kind = "numbers"
	Text    Kind = "text"
	Sparse  Kind = "sparse"
	Struct  Kind = "struct"
	Cell    Kind = "cell"
	Other   Kind = "other"
)

// Value is a variable, or a part of one. Its contents are read on request.
type Value struct {
	Name   string // as in MATLAB, such as "cst{2,4}{1}"
	Kind   Kind
	Shape  []int
	Type   array.Type // of Numbers
	Fields []string   // of a Struct

	stored  stored
	element int // which struct of an array this is
	depth   int
}

// stored is a value as one version of the format holds it.
type stored interface {
	// numbers returns the elements, or the characters, with the axes reversed.
	numbers(v *Value) (array.Source, error)
	// columns returns a sparse matrix's column starts, rows and values; the last is nil if all are 1.
	columns() (starts, rows, values array.Source, err error)
	// part returns a cell's element, or a field of a struct's.
	part(element, field int) (*Value, error)
}

// Len returns the number of elements.
func (v *Value) Len() int { return array.Len(v.Shape) }

func (v *Value) wrongKind(want string) error {
	what := "a " + array.ShapeString(v.Shape) + " " + string(v.Kind)
	switch {
	case v.Kind == Other:
		what = "an object, or complex"
	case v.Kind == Struct && len(v.Fields) > 0:
		what += ", with the fields " + list(v.Fields)
	}
	return fmt.Errorf("%s is not %s, but %s; gpurecon info lists what the file holds", v.Name, want, what)
}

func list(names []string) string {
	if len(names) > 20 {
		names = append(slices.Clone(names[:20]), "...")
	}
	return strings.Join(names, ", ")
}

func (v *Value) named(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", v.Name, err)
	}
	return nil
}

// child names a part of v.
func (v *Value) child(name string, element, field int) (*Value, error) {
	name = strings.TrimPrefix(v.Name+name, ".")
	if v.depth >= array.MaxNesting {
		return nil, fmt.Errorf("%s nests beyond the limit of %d levels", name, array.MaxNesting)
	}
	part, err := v.stored.part(element, field)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	part.Name, part.depth = name, v.depth+1
	return part, nil
}

// Field returns a field of a single struct.
func (v *Value) Field(name string) (*Value, error) {
	if v.Kind != Struct || v.Len() != 1 {
		return nil, v.wrongKind("a single struct")
	}
	field := slices.Index(v.Fields, name)
	if field < 0 && v.Name == "" {
		return nil, fmt.Errorf("there is no variable %q: the variables are %s", name, list(v.Fields))
	} else if field < 0 {
		return nil, fmt.Errorf("%s has no field %q: its fields are %s", v.Name, name, list(v.Fields))
	}
	return v.child("."+name, v.element, field)
}

// Index returns an element of a cell or struct array. Subscripts count from 1,
// as in MATLAB: there is one for each axis, or a single one that runs down the columns.
func (v *Value) Index(subscripts ...int) (*Value, error) {
	if v.Kind != Cell && v.Kind != Struct {
		return nil, v.wrongKind("a cell or struct array")
	}
	shape, label := v.Shape, strings.Join(strings.Fields(strings.Trim(fmt.Sprint(subscripts), "[]")), ",")
	if len(subscripts) == 1 {
		shape = []int{v.Len()}
	}
	element := 0
	for k := len(subscripts) - 1; k >= 0; k-- {
		if len(shape) != len(subscripts) || subscripts[k] < 1 || subscripts[k] > shape[k] {
			return nil, fmt.Errorf("%s is %s, and has no element %s: subscripts count from 1", v.Name, array.ShapeString(v.Shape), label)
		}
		element = element*shape[k] + subscripts[k] - 1
	}
	if v.Kind == Cell {
		return v.child("{"+label+"}", element, 0)
	}
	one := *v
	one.Name, one.Shape, one.element = v.Name+"("+label+")", []int{1, 1}, v.element+element
	return &one, nil
}

// unwrap returns what a cell of one element holds, and any other value itself.
func (v *Value) unwrap() (_ *Value, err error) {
	for err == nil && v.Kind == Cell && v.Len() == 1 {
		v, err = v.Index(1)
	}
	return v, err
}

// Array returns numbers, or a sparse matrix in full, as a source that lasts as
// long as the file. Like Floats, Text and Matrix, it looks into a cell of one element.
func (v *Value) Array() (array.Source, error) {
	v, err := v.unwrap()
	if err != nil {
		return nil, err
	}
	if v.Kind == Sparse {
		return v.full()
	}
	if v.Kind != Numbers {
		return nil, v.wrongKind("an array of real numbers")
	}
	s, err := v.reversed()
	if err != nil {
		return nil, err
	}
	return typed{array.Reverse(s), v.Type}, nil
}

func (v *Value) reversed() (array.Source, error) {
	if err := array.CheckShape(v.Shape); err != nil {
		return nil, v.named(err)
	}
	s, err := v.stored.numbers(v)
	return s, v.named(err)
}

// typed gives a source MATLAB's type: a file may store whole doubles as integers.
type typed struct {
	array.Source
	class array.Type
}

func (t typed) Info() array.Info {
	info := t.Source.Info()
	info.Type = t.class
	return info
}

// Floats returns all the numbers, in MATLAB's order: down the columns. An empty array gives none.
func (v *Value) Floats() ([]float64, error) {
	v, err := v.unwrap()
	switch {
	case err != nil:
		return nil, err
	case v.Len() == 0:
		return nil, nil
	case v.Kind == Numbers:
		return array.Values(v.reversed())
	}
	s, err := v.Array()
	if err != nil {
		return nil, err
	}
	return array.Values(array.Reverse(s), nil)
}

// Text returns a character array, with a line for each row.
func (v *Value) Text() (string, error) {
	v, err := v.unwrap()
	switch {
	case err != nil || v.Len() == 0:
		return "", err
	case v.Kind != Text:
		return "", v.wrongKind("text")
	}
	codes, err := array.Values(v.reversed())
	if err != nil {
		return "", err
	}
	lines := make([]string, min(v.Shape[0], len(codes)))
	for row := range lines {
		var units []uint16
		for i := row; i < len(codes); i += len(lines) {
			units = append(units, uint16(codes[i]))
		}
		lines[row] = string(utf16.Decode(units))
	}
	return strings.Join(lines, "\n"), nil
}

// Matrix returns a sparse matrix, or the non-zero entries of a full one.
func (v *Value) Matrix() (*sparse.CSR, error) { return v.matrix(0) }

func (v *Value) matrix(budget array.Budget) (*sparse.CSR, error) {
	v, err := v.unwrap()
	if err != nil {
		return nil, err
	}
	if v.Kind != Sparse && v.Kind != Numbers || len(v.Shape) != 2 {
		return nil, v.wrongKind("a real matrix")
	}
	if v.Kind == Numbers {
		return v.nonZeros(budget)
	}
	rows, cols, values, err := v.sparseEntries(budget)
	if err != nil {
		return nil, v.named(err)
	}
	a, err := sparse.FromTriplets(v.Shape[0], v.Shape[1], rows, cols, values)
	return a, v.named(err)
}

// nonZeros reads a full matrix a piece at a time.
func (v *Value) nonZeros(budget array.Budget) (*sparse.CSR, error) {
	s, err := v.reversed()
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if err := array.CheckSparse(int64(v.Shape[0]), int64(v.Shape[1]), int64(slices.Max(v.Shape))); err != nil {
		return nil, v.named(err)
	}
	var rows, cols []int32
	var values []float64
	at := 0
	err = array.Each(s, func(_ array.Box, piece []float64) error {
		for _, x := range piece {
			if x != 0 {
				rows, cols, values = append(rows, int32(at%v.Shape[0])), append(cols, int32(at/v.Shape[0])), append(values, x)
			}
			at++
		}
		return budget.Check(array.TripletBytes(int64(v.Shape[0]), int64(len(values))))
	})
	if err != nil {
		return nil, v.named(err)
	}
	a, err := sparse.FromTriplets(v.Shape[0], v.Shape[1], rows, cols, values)
	return a, v.named(err)
}

var errColumns = fmt.Errorf("its column starts, rows and values do not agree: %w", array.ErrTruncated)

func (v *Value) sparseEntries(budget array.Budget) (rows, cols []int32, values []float64, err error) {
	startSource, rowSource, valueSource, err := v.stored.columns()
	for _, s := range []array.Source{rowSource, valueSource} {
		if s != nil {
			defer s.Close()
		}
	}
	starts, err := array.Values(startSource, err)
	if err != nil {
		return nil, nil, nil, err
	}
	n := int(starts[len(starts)-1])
	if len(starts) != v.Shape[1]+1 || starts[0] != 0 || !slices.IsSorted(starts) || n < 0 ||
		n > 0 && (rowSource == nil || rowSource.Info().Len() < n || valueSource != nil && valueSource.Info().Len() < n) {
		return nil, nil, nil, errColumns
	}
	if err := array.CheckSparse(int64(v.Shape[0]), int64(v.Shape[1]), int64(n)); err != nil || n == 0 {
		return nil, nil, nil, err
	}
	if err := budget.Check(array.TripletBytes(int64(v.Shape[0]), int64(n))); err != nil {
		return nil, nil, nil, err
	}
	rows, cols, values = make([]int32, n), make([]int32, n), make([]float64, n)
	used := array.Box{Start: []int{0}, Count: []int{n}}
	if err := rowSource.ReadFloat64(used, values); err != nil {
		return nil, nil, nil, err
	}
	column := 0
	for k, row := range values {
		if !(row >= 0 && row < float64(v.Shape[0])) {
			return nil, nil, nil, errColumns
		}
		for starts[column+1] <= float64(k) {
			column++
		}
		rows[k], cols[k], values[k] = int32(row), int32(column), 1
	}
	if valueSource != nil {
		err = valueSource.ReadFloat64(used, values)
	}
	return rows, cols, values, err
}

// maxFull is the most elements of a sparse matrix that is asked for as an array.
const maxFull = 1 << 27

func (v *Value) full() (array.Source, error) {
	if v.Len() > maxFull {
		return nil, v.named(errors.New("it is a sparse matrix, and too large to be used as a full array"))
	}
	m, err := v.Matrix()
	if err != nil {
		return nil, err
	}
	return array.FromSparse(m)
}

// checkShape is array.CheckShape for a value, which may be empty, and may be a vast sparse matrix.
func checkShape(v *Value) error {
	if len(v.Shape) < 2 || slices.Min(v.Shape) < 0 || v.Kind == Sparse && (len(v.Shape) != 2 || slices.Max(v.Shape) >= 1<<31) {
		return fmt.Errorf("its size is %s: %w", array.ShapeString(v.Shape), array.ErrTruncated)
	}
	if v.Kind == Sparse || slices.Min(v.Shape) == 0 {
		return nil
	}
	return array.CheckShape(v.Shape)
}
