package mat

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// File is an open file, as a struct whose fields are its variables. It serves one
// goroutine at a time. Its errors name the value at fault, and leave the file to the caller.
type File struct {
	*Value
	io.Closer
}

const headerBytes = 128

// Open opens a file of either version.
func Open(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	stat, err := file.Stat()
	var root *Value
	if err == nil {
		root, err = openV5(file, stat.Size())
	}
	if err == nil {
		return &File{root, root.stored.(*variables)}, nil
	}
	if file.Close(); err == errV73 {
		return openV73(path)
	}
	return nil, err
}

var step = regexp.MustCompile(`^(?:[./]?([A-Za-z_]\w*)|[{(]([\d, ]+)[})])`)

// Find returns the part that a MATLAB expression names, such as "dij.physicalDose" or "cst{2,4}{1}".
func (v *Value) Find(expression string) (_ *Value, err error) {
	for rest := expression; rest != "" && err == nil; {
		match := step.FindStringSubmatch(rest)
		if match == nil {
			return nil, fmt.Errorf("%q is not a name such as x, s.field, s(2).field or c{1,4}", expression)
		}
		if rest = rest[len(match[0]):]; match[1] != "" {
			v, err = v.Field(match[1])
			continue
		}
		var subscripts []int
		for word := range strings.SplitSeq(match[2], ",") {
			n, _ := strconv.Atoi(strings.TrimSpace(word))
			subscripts = append(subscripts, n)
		}
		v, err = v.Index(subscripts...)
	}
	return v, err
}

// The most entries that a listing has, and the most elements of one cell or struct array in it.
const (
	maxEntries  = 10_000
	maxElements = 64
)

// Entries describes the arrays, matrices and texts within a value.
func (v *Value) Entries() ([]array.Entry, error) {
	var l lister
	err := l.add(v)
	return l.entries, err
}

type lister struct {
	entries []array.Entry
	visited int
}

func (l *lister) add(v *Value) error {
	if l.visited++; l.visited > maxEntries {
		return fmt.Errorf("it has more than %d parts, which is the limit for listing them; name the one to read, as in FILE:NAME",
			maxEntries)
	}
	var parts []func() (*Value, error)
	switch {
	case v.Kind == Struct && v.Len() == 1:
		for _, name := range v.Fields {
			parts = append(parts, func() (*Value, error) { return v.Field(name) })
		}
	case (v.Kind == Struct || v.Kind == Cell) && v.Len() > 0 && v.Len() <= maxElements && l.visited < maxEntries/2:
		for i := range v.Len() {
			subscripts := []int{i + 1}
			if len(v.Shape) == 2 && slices.Min(v.Shape) > 1 {
				subscripts = []int{i/v.Shape[1] + 1, i%v.Shape[1] + 1}
			}
			parts = append(parts, func() (*Value, error) { return v.Index(subscripts...) })
		}
	default:
		l.entries = append(l.entries, v.entry())
	}
	for _, open := range parts {
		part, err := open()
		if err == nil {
			err = l.add(part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *Value) entry() array.Entry {
	entry := array.Entry{Name: v.Name, Shape: v.Shape, Kind: string(v.Kind)}
	switch v.Kind {
	case Numbers:
		if entry.Kind = v.Type.String(); v.Len() == 1 {
			if values, err := v.Floats(); err == nil {
				entry.Note = strconv.FormatFloat(values[0], 'g', 8, 64)
			}
		}
	case Text:
		if entry.Shape = nil; v.Len() <= 1000 {
			entry.Note, _ = v.Text()
		}
	}
	return entry
}

// List describes what a file holds.
func List(path string) ([]array.Entry, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Entries()
}

// Main returns the value with the given name. For none, or a struct's, it returns
// the obvious one within: the only sparse matrix if matrices are wanted, and
// otherwise the only array with the most axes.
func (f *File) Main(name string, matrix bool) (*Value, error) {
	v, err := f.Find(name)
	if err != nil || v.Kind != Struct {
		return v, err
	}
	entries, err := v.Entries()
	if err != nil {
		return nil, err
	}
	matrices := slices.DeleteFunc(slices.Clone(entries), func(e array.Entry) bool { return e.Kind != string(Sparse) })
	if len(matrices) > 0 && (matrix || len(matrices) == len(entries)) {
		entries = matrices
		for i := range entries {
			entries[i].Kind = array.Float64.String()
		}
	}
	if name, err = array.Obvious(entries); err != nil {
		return nil, err
	}
	return f.Find(name)
}

// OpenArray opens the array that Main returns.
func OpenArray(path, name string) (array.Source, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	v, err := f.Main(name, false)
	var s array.Source
	if err == nil {
		s, err = v.Array()
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return owned{s, f}, nil
}

// owned is a source that closes its file.
type owned struct {
	array.Source
	file *File
}

func (o owned) Close() error { return errors.Join(o.Source.Close(), o.file.Close()) }

// ReadMatrix reads the matrix that Main returns.
func ReadMatrix(path, name string, budget array.Budget) (*sparse.CSR, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	v, err := f.Main(name, true)
	if err != nil {
		return nil, err
	}
	return v.matrix(budget)
}
