package formats

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/formats/csv"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"github.com/gpurecon/gpurecon/internal/formats/mrc"
	"github.com/gpurecon/gpurecon/internal/formats/mtx"
	"github.com/gpurecon/gpurecon/internal/formats/npy"
	"github.com/gpurecon/gpurecon/internal/formats/picture"
	"github.com/gpurecon/gpurecon/internal/formats/raw"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
	"github.com/gpurecon/gpurecon/internal/formats/vtk"
)

// Output is an array on its way to a file or folder, which appears only when it
// is committed. Follow Create with a deferred Abort. What is never written is zero.
type Output struct {
	path    string
	sink    array.Sink // nil once closed
	pending interface {
		CommitAs(path string) error
		Abort()
	}
}

// axisRanges are the least and most axes of each format that can be written.
var axisRanges = map[Format][2]int{
	NPY: {1, array.MaxAxes}, NPZ: {1, array.MaxAxes}, HDF5: {1, array.MaxAxes}, RawBinary: {1, array.MaxAxes},
	TIFF: {1, 4}, MRC: {1, 3}, VTK: {2, 3}, PNG: {2, array.MaxAxes}, CSV: {1, 2}, MatrixMarket: {1, 2},
}

// isFolderOutput reports whether an output is a folder of TIFF files: it ends in a separator or has no ending.
func isFolderOutput(path string) bool { return path != "" && ending(path) == "" }

// CheckShape finds out, before the work, whether the output's format can hold an array of this shape.
func CheckShape(spec string, shape []int) error {
	path, _ := Split(spec)
	format := endings[ending(path)]
	limits := axisRanges[format]
	if isFolderOutput(path) {
		format, limits = "a folder of TIFF files", [2]int{2, 3}
	}
	if len(shape) < limits[0] || len(shape) > limits[1] {
		return usage.Errorf("cannot write %s: %s holds from %d to %d axes, and the result is %s; use .npy or .h5", path, format, limits[0], limits[1], array.ShapeString(shape))
	}
	return array.CheckShape(shape)
}

func checkEnding(spec string) error {
	path, name := Split(spec)
	format := endings[ending(path)]
	if _, known := axisRanges[format]; !known && !isFolderOutput(path) {
		return usage.Errorf("cannot write %q: end it in .tif, .h5, .npy, .npz, .mrc, .vti, .png, .csv, .mtx or .raw, or in / for a folder of TIFF files", path)
	}
	if format == HDF5 {
		return atomicfile.Explain(path, hdf5.Available())
	}
	if name != "" {
		return usage.Errorf("cannot write %s: only an HDF5 file takes a :NAME", spec)
	}
	return nil
}

// CheckOutput finds out, before the work, whether an array can be written to
// spec, and refuses an output that would replace an input or land among its
// files. Inputs that name no file, such as "" or a number, are passed over.
func CheckOutput(spec string, inputs ...string) error {
	if err := checkEnding(spec); err != nil {
		return err
	}
	path, _ := Split(spec)
	if !isFolderOutput(path) {
		return CheckPath(path, inputs...)
	}
	var folders []string
	for _, file := range inputFiles(inputs) {
		folders = append(folders, file, filepath.Dir(file))
	}
	if err := atomicfile.CheckNotInput(path, folders...); err != nil {
		return err
	}
	folder, err := atomicfile.CreateFolder(path, tiff.IsSlice)
	if err == nil {
		folder.Abort()
	}
	return err
}

// CheckPath is CheckOutput for a file of any ending, such as a report.
func CheckPath(path string, inputs ...string) error {
	for _, input := range inputs {
		if input != "" && endings[ending(path)] == TIFF && atomicfile.CheckNotInput(filepath.Dir(path), input) != nil {
			return usage.Errorf("the output %s would become one of the images of the input %s: write it to another folder", path, input)
		}
	}
	return atomicfile.Check(path, inputFiles(inputs)...)
}

func inputFiles(inputs []string) []string {
	var all []string
	for _, input := range inputs {
		files, _ := Files(input)
		all = append(all, files...)
		if Detect(input) == MRC {
			all = append(all, TiltFile(input))
		}
	}
	return all
}

// Create starts an output. It stores Float64 if info.Type is that, and Float32
// otherwise. TIFF and MRC always store Float32, which is what their viewers open.
func Create(spec string, info array.Info) (*Output, error) {
	if err := checkEnding(spec); err != nil {
		return nil, err
	}
	if err := CheckShape(spec, info.Shape); err != nil {
		return nil, err
	}
	if n := len(info.Shape); info.Spacing != nil && len(info.Spacing) != n || info.Origin != nil && len(info.Origin) != n {
		return nil, fmt.Errorf("cannot write %s: %d spacings and %d origins are given for %d axes", spec, len(info.Spacing), len(info.Origin), n)
	}
	path, name := Split(spec)
	if info.Type != array.Float64 || isFolderOutput(path) || endings[ending(path)] == TIFF {
		info.Type = array.Float32
	}
	if isFolderOutput(path) {
		folder, err := atomicfile.CreateFolder(path, tiff.IsSlice)
		if err != nil {
			return nil, err
		}
		return &Output{path: path, sink: tiff.CreateFolder(folder.Dir, info), pending: folder}, nil
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	sink, err := newSink(file.File, ending(path), name, info)
	if err != nil {
		file.Abort()
		return nil, atomicfile.Explain(path, err)
	}
	return &Output{path: path, sink: sink, pending: file}, nil
}

func newSink(file *os.File, ending, name string, info array.Info) (array.Sink, error) {
	switch endings[ending] {
	case NPY:
		return npy.Create(file, info)
	case TIFF:
		return tiff.Create(file, info)
	case MRC:
		return mrc.Create(file, info)
	case VTK:
		return vtk.Create(file, info)
	case PNG:
		return picture.Create(file, info)
	case RawBinary:
		return raw.Create(file, info)
	case HDF5:
		return hdf5.Create(file.Name(), name, info)
	}
	a, err := array.Allocate(info)
	return heldSink{a, file, ending}, err
}

// heldSink holds the array until it is closed, for formats that are written in order.
type heldSink struct {
	*array.Array
	file   *os.File
	ending string
}

func (s heldSink) Close() error {
	buffered := bufio.NewWriter(s.file)
	err := zipped(buffered, s.ending, func(w io.Writer) error {
		switch {
		case endings[s.ending] == NPZ:
			return npy.WriteArchive(w, s.Array)
		case endings[s.ending] == MatrixMarket:
			return mtx.WriteArray(w, s.Array)
		case s.ending == ".csv":
			return csv.Write(w, s.Array, ',')
		}
		return csv.Write(w, s.Array, '\t')
	})
	if err != nil {
		return err
	}
	return buffered.Flush()
}

// zipped calls write, through gzip if the ending asks for it.
func zipped(w io.Writer, ending string, write func(io.Writer) error) error {
	if filepath.Ext(ending) != ".gz" {
		return write(w)
	}
	z, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err := write(z); err != nil {
		return err
	}
	return z.Close()
}

var errClosed = errors.New("the output is closed")

// WriteFloat32 writes a box.
func (o *Output) WriteFloat32(box array.Box, data []float32) error { return writeBox(o, box, data) }

// WriteFloat64 writes a box.
func (o *Output) WriteFloat64(box array.Box, data []float64) error { return writeBox(o, box, data) }

func writeBox[T array.Float](o *Output, box array.Box, data []T) error {
	if o.sink == nil {
		return atomicfile.Explain(o.path, errClosed)
	}
	return atomicfile.Explain(o.path, array.Write(o.sink, box, data))
}

// Commit makes the output appear.
func (o *Output) Commit() error { return o.CommitAs(o.path) }

// Close is Commit, and makes an Output an array.Sink.
func (o *Output) Close() error { return o.Commit() }

// CommitAs makes the output appear under another name in the same folder, such as PartialName's.
func (o *Output) CommitAs(spec string) error {
	defer o.Abort()
	path, _ := Split(spec)
	sink := o.sink
	if o.sink = nil; sink == nil {
		return atomicfile.Explain(path, errClosed)
	}
	if err := sink.Close(); err != nil {
		return atomicfile.Explain(path, err)
	}
	return o.pending.CommitAs(path)
}

// Abort discards the output, unless it has been committed.
func (o *Output) Abort() {
	if o.sink != nil && endings[ending(o.path)] == HDF5 { // the only sink with a file of its own to release
		_ = o.sink.Close()
	}
	o.sink = nil
	o.pending.Abort()
}

// PartialName marks an output's name as unfinished: "out.tif" becomes "out.partial.tif", and "out/" "out-partial".
func PartialName(spec string) string {
	path, _ := Split(spec)
	if isFolderOutput(path) {
		return filepath.Clean(path) + "-partial"
	}
	stem := len(path) - len(ending(path))
	return spec[:stem] + ".partial" + spec[stem:]
}

// Write writes a whole array.
func Write(spec string, a *array.Array) error {
	return Fill(spec, a.Info(), func(out array.Sink) error { return out.WriteFloat64(array.Whole(a.Shape), a.Data) })
}

// CheckMatrixOutput is CheckOutput for WriteMatrix.
func CheckMatrixOutput(path string, inputs ...string) error {
	if format := endings[ending(path)]; format != MatrixMarket && format != NPZ {
		return usage.Errorf("cannot write %q: a sparse matrix's name ends in .mtx, .mtx.gz or .npz", path)
	}
	return CheckPath(path, inputs...)
}

// WriteMatrix writes a sparse matrix row by row, without holding it.
func WriteMatrix(ctx context.Context, path string, m backend.Matrix) error {
	if err := CheckMatrixOutput(path); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		if endings[ending(path)] == NPZ {
			return npy.WriteMatrix(ctx, w, m)
		}
		return zipped(w, ending(path), func(w io.Writer) error { return mtx.WriteMatrix(ctx, w, m) })
	})
}
