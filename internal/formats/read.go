package formats

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/csv"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
	"github.com/gpurecon/gpurecon/internal/formats/mrc"
	"github.com/gpurecon/gpurecon/internal/formats/mtx"
	"github.com/gpurecon/gpurecon/internal/formats/npy"
	"github.com/gpurecon/gpurecon/internal/formats/picture"
	"github.com/gpurecon/gpurecon/internal/formats/raw"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
)

// Open returns the array that spec names, to be read a box at a time.
func Open(spec string, o Options) (array.Source, error) {
	path, name := Split(spec)
	open := openFile
	if isSeries(path) {
		open = openSeries
	}
	s, err := open(path, name, o)
	if err != nil {
		return nil, err
	}
	if stack, ok := s.(*tiff.Stack); ok {
		s = stack.Spooled()
	}
	ordered, err := Reorder(s, o.Axes)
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
	if endings[ending(path)] == MAT {
		m, err := mat.ReadMatrix(path, name)
		return m, named(path, err)
	}
	c, err := openContents(path, name, o)
	if err != nil || c.sparse != nil {
		return c.sparse, named(path, err)
	}
	defer c.dense.Close()
	m, err := array.ToSparse(c.dense)
	return m, named(path, err)
}

// Describe lists what a file holds: its datasets or variables, or its only array.
func Describe(spec string, o Options) ([]array.Entry, error) {
	path, name := Split(spec)
	var c contents
	var err error
	if isSeries(path) {
		c.dense, err = openSeries(path, name, o)
	} else if list := listers[endings[ending(path)]]; list != nil {
		entries, err := list(path)
		return entries, named(path, err)
	} else {
		c, err = openContents(path, name, o)
	}
	if err != nil {
		return nil, named(path, err)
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
	return []array.Entry{entry}, nil
}

// listers list the formats that hold several arrays.
var listers = map[Format]func(path string) ([]array.Entry, error){NPZ: listArchive, HDF5: hdf5.List, MAT: mat.List}

// libraries open the formats whose packages open their files themselves.
var libraries = map[Format]func(path, name string) (array.Source, error){HDF5: hdf5.OpenArray, MAT: mat.OpenArray}

func listArchive(path string) ([]array.Entry, error) {
	f, size, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	archive, err := npy.OpenArchive(f, size)
	if err != nil {
		return nil, err
	}
	return archive.List()
}

// contents is a dense array or a sparse matrix.
type contents struct {
	dense  array.Source
	sparse *sparse.CSR
}

func dense(s array.Source, err error) (contents, error) { return contents{dense: s}, err }

// openFile opens one file as an array.
func openFile(path, name string, o Options) (array.Source, error) {
	c, err := openContents(path, name, o)
	if err == nil && c.sparse != nil {
		c.dense, err = array.FromSparse(c.sparse)
	}
	if err != nil {
		return nil, named(path, err)
	}
	if a, ok := c.dense.(*array.Array); ok && endings[ending(path)] == CSV && len(a.Shape) == 2 && min(a.Shape[0], a.Shape[1]) == 1 {
		a.Shape = []int{len(a.Data)} // one column or one line of text is a list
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
	if open := libraries[endings[ending(path)]]; open != nil {
		f.Close()
		return dense(open(path, name))
	}
	c, err := decode(f, size, name, o)
	if _, loaded := c.dense.(*array.Array); err != nil || loaded || c.sparse != nil {
		f.Close()
	}
	return c, err
}

// decode reads f by its ending. A source that reads f later also closes it.
func decode(f *os.File, size int64, name string, o Options) (contents, error) {
	path := f.Name()
	format := endings[ending(path)]
	if layout := cmp.Or(name, o.Raw); format == RawBinary || layout != "" && (format == Unknown || ending(path) == ".dat") {
		return dense(openRaw(f, size, layout))
	}
	if name != "" && format != NPZ && format != Unknown {
		return contents{}, usage.Errorf("%s holds one array, so the file takes no :%s after its name", format, name)
	}
	switch format {
	case NPY:
		return dense(npy.Open(f, size))
	case NPZ:
		return openArchive(f, size, name)
	case TIFF:
		return dense(tiff.Open(f, size, path, o.warner(path)))
	case MRC:
		return dense(mrc.Open(f, size))
	case CSV:
		return dense(csv.Read(f, o.warner(path)))
	case PNG:
		return dense(picture.Read(f, size))
	case MatrixMarket:
		c, err := mtx.Read(f, size, o.KeepRow, o.warner(path))
		if c.Dense != nil {
			return dense(c.Dense, err)
		}
		return contents{sparse: c.Sparse}, err
	}
	return contents{}, usage.Errorf("its ending is not one that can be read: use .tif, .h5, .nxs, .mat, .npy, .npz, .mtx, .mtx.gz, .mrc, .raw, .csv, .txt or .png")
}

func openRaw(f io.ReaderAt, size int64, layout string) (array.Source, error) {
	if layout == "" {
		return nil, usage.Errorf("a raw file does not say what it holds: give its shape and type after its name, as in FILE:%s", raw.Example)
	}
	l, err := raw.ParseLayout(layout)
	if err != nil {
		return nil, err
	}
	return raw.Open(f, size, *l)
}

func openArchive(f io.ReaderAt, size int64, name string) (contents, error) {
	archive, err := npy.OpenArchive(f, size)
	if err != nil {
		return contents{}, err
	}
	if name == "" && archive.Sparse() {
		m, err := archive.Matrix()
		return contents{sparse: m}, err
	}
	return dense(archive.Open(name))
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
