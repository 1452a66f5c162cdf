package formats

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
)

// Open returns the array that spec names, to be read a box at a time.
func Open(spec string, o Options) (array.Source, error) {
	in, err := Find(spec)
	if err != nil {
		return nil, err
	}
	return in.Open(o)
}

// Open returns the input's array, to be read a box at a time.
func (in Input) Open(o Options) (array.Source, error) {
	s, err := in.open(o)
	if err != nil {
		return nil, err
	}
	return prepare(s, in.Path, o)
}

// OpenFiles stacks files in the order given, whatever their names, as Open does those of a pattern.
func OpenFiles(files []string, o Options) (array.Source, error) {
	if len(files) == 0 {
		return nil, errors.New("there are no files to read")
	}
	s, err := openSeries(files, "", o, o.warner(files[0]))
	if err != nil {
		return nil, err
	}
	return prepare(s, "", o)
}

func (in Input) open(o Options) (array.Source, error) {
	if !in.Series {
		return openFile(in.Path, in.Name, o)
	}
	warn := o.warner(in.Path)
	for _, warning := range append(SeriesWarnings(in.Files), in.warnings...) {
		warn(warning)
	}
	return openSeries(in.Files, in.Name, o, warn)
}

// prepare turns an array as it is stored into the one that callers read, whose errors name the path.
func prepare(s array.Source, path string, o Options) (array.Source, error) {
	if stack, ok := s.(*tiff.Stack); ok {
		s = stack.Spooled()
	}
	ordered, err := Reorder(array.Mapped(s), o.Axes)
	if err != nil {
		s.Close()
		return nil, named(path, err)
	}
	if _, loaded := ordered.(*array.Array); loaded {
		return ordered, nil
	}
	return namedSource{ordered, path}, nil
}

// Read returns the whole array that spec names. Its values may include NaN.
func Read(spec string, o Options) (*array.Array, error) {
	s, err := Open(spec, o)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	path, _ := Split(spec)
	if err := o.budget().Check(8 * int64(s.Info().Len())); err != nil {
		return nil, named(path, err)
	}
	a, err := array.Load(s)
	return a, named(path, err)
}

// ReadMatrix returns the matrix that spec names, from a sparse or a dense file.
// All its values are finite.
func ReadMatrix(spec string, o Options) (*sparse.CSR, error) {
	m, err := readMatrix(spec, o)
	if err == nil && o.KeepRow != nil {
		m = keepRows(m, o.KeepRow)
	}
	return m, err
}

// keepRows returns m with the rejected rows empty, and without their memory.
func keepRows(m *sparse.CSR, keep func(int) bool) *sparse.CSR {
	starts := make([]int64, m.Rows+1)
	for i := range m.Rows {
		if starts[i+1] = starts[i]; keep(i) {
			starts[i+1] += m.Start[i+1] - m.Start[i]
		}
	}
	n := starts[m.Rows]
	if n == m.Start[m.Rows] {
		return m
	}
	kept := &sparse.CSR{Rows: m.Rows, Cols: m.Cols, Start: starts, Index: make([]int32, 0, n), Value: make([]float64, 0, n)}
	for i := range m.Rows {
		if starts[i+1] > starts[i] {
			kept.Index, kept.Value = m.AppendRow(i, kept.Index, kept.Value)
		}
	}
	return kept
}

func readMatrix(spec string, o Options) (*sparse.CSR, error) {
	path, name := Split(spec)
	if isSeries(path) {
		return nil, usage.Errorf("%s is a folder or a pattern, but a matrix is one file", path)
	}
	if read := byEnding(path).readMatrix; read != nil {
		m, err := read(path, name, o.budget())
		return m, named(path, err)
	}
	o.matrix = true
	c, err := openContents(path, name, o)
	if err != nil || c.sparse != nil {
		return c.sparse, named(path, err)
	}
	defer c.dense.Close()
	m, err := array.ToSparse(array.Mapped(c.dense), o.budget())
	return m, named(path, err)
}

// Describe lists what a file holds: its datasets or variables, or its only array.
func Describe(spec string, o Options) ([]array.Entry, error) {
	in, err := Find(spec)
	if err != nil {
		return nil, err
	}
	var c contents
	if in.Series {
		c.dense, err = in.open(o)
	} else if list := identify(in.Path).list; list != nil {
		entries, err := list(in.Path)
		return entries, named(in.Path, err)
	} else {
		o.matrix = true
		c, err = openContents(in.Path, in.Name, o)
	}
	if err != nil {
		return nil, named(in.Path, err)
	}
	if c.sparse != nil {
		return []array.Entry{array.DescribeSparse(c.sparse)}, nil
	}
	defer c.dense.Close()
	info := c.dense.Info()
	entry := array.Entry{Shape: info.Shape, Kind: info.Type.String()}
	if stack, ok := c.dense.(*tiff.Stack); ok {
		entry.Note = stack.String()
	}
	if m := info.Mapping; m.IsSet() {
		entry.Note = strings.TrimPrefix(fmt.Sprintf("%s, value = %.6g + %.6g x stored", entry.Note, m.Offset, m.Scale), ", ")
	}
	return []array.Entry{entry}, nil
}

// openFile opens one file as an array.
func openFile(path, name string, o Options) (array.Source, error) {
	c, err := openContents(path, name, o)
	if err == nil && c.sparse != nil {
		c.dense, err = array.FromSparse(c.sparse)
	}
	if err != nil {
		return nil, named(path, err)
	}
	return c.dense, nil
}

func openRegular(path string) (*os.File, int64, error) {
	stat, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, 0, err
	case !stat.Mode().IsRegular():
		return nil, 0, errors.New("it is not an ordinary file; save the data to a file first")
	case stat.Size() == 0:
		return nil, 0, fmt.Errorf("it is empty: %w", array.ErrTruncated)
	}
	f, err := os.Open(path)
	return f, stat.Size(), err
}

func openContents(path, name string, o Options) (contents, error) {
	f, size, err := openRegular(path)
	if err != nil {
		return contents{}, err
	}
	c, err := decode(input{f, size, name, o})
	if _, loaded := c.dense.(*array.Array); err != nil || loaded || c.sparse != nil {
		f.Close()
	}
	return c, err
}

// decode reads a file in its format. A layout makes it raw, unless its ending says otherwise.
func decode(in input) (contents, error) {
	path := in.Name()
	if f := byEnding(path).format; cmp.Or(in.name, in.Raw) != "" && (f == RawBinary || f == Unknown || ending(path) == ".dat") {
		return readRaw(in)
	}
	c := identify(path)
	switch {
	case c.read == nil:
		return contents{}, usage.Errorf("it is no TIFF or PNG image, and its ending is not one that can be read: use %s",
			endingsOf(func(c codec) bool { return c.read != nil }))
	case in.name != "" && !c.several:
		return contents{}, usage.Errorf("%s holds one array, so the file takes no :%s after its name", c.format, in.name)
	}
	return c.read(in)
}

// namedSource puts the file's name before the errors of reading.
type namedSource struct {
	array.Source
	path string
}

func (s namedSource) ReadFloat32(box array.Box, dst []float32) error {
	return named(s.path, s.Source.ReadFloat32(box, dst))
}

func (s namedSource) ReadFloat64(box array.Box, dst []float64) error {
	return named(s.path, s.Source.ReadFloat64(box, dst))
}
