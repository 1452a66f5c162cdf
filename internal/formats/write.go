package formats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
)

// Output is an array on its way to a file or folder, which appears only when it
// is committed. Follow Create with a deferred Abort. What is never written is zero.
type Output struct {
	path         string
	sink         array.Sink // nil once closed
	commit       func(path string) error
	abort        func()
	quantization *Quantization
}

// isFolderOutput reports whether an output is a folder of TIFF files: it ends in a separator or has no ending.
func isFolderOutput(path string) bool { return path != "" && ending(path) == "" }

func outputCodec(path string) codec {
	if isFolderOutput(path) {
		return tiffFolder
	}
	return byEnding(path)
}

// CheckShape finds out, before the work, whether the output's format can hold an array of this shape.
func CheckShape(spec string, shape []int) error {
	path, _ := Split(spec)
	c := outputCodec(path)
	if least, most := max(1, c.axes[0]), cmp.Or(c.axes[1], array.MaxAxes); len(shape) < least || len(shape) > most {
		return usage.Errorf("cannot write %s: %s holds from %d to %d axes, and the result is %s; use .npy or .h5",
			path, c.format, least, most, array.ShapeString(shape))
	}
	return array.CheckShape(shape)
}

func checkName(spec string) error {
	path, name := Split(spec)
	c := outputCodec(path)
	switch {
	case c.create == nil && !isFolderOutput(path):
		return usage.Errorf("cannot write %q: end it in %s, or in / for a folder of TIFF files",
			path, endingsOf(func(c codec) bool { return c.create != nil }))
	case name != "" && c.format != HDF5:
		return usage.Errorf("cannot write %s: only an HDF5 file takes a :NAME", spec)
	case c.check != nil:
		return c.check(path, name)
	}
	return nil
}

// CheckOutput finds out, before the work, whether an array can be written to
// spec, and refuses an output that would replace an input or land among its
// files. Inputs that name no file, such as "" or a number, are passed over.
func CheckOutput(spec string, inputs ...string) error {
	if err := checkName(spec); err != nil {
		return err
	}
	path, _ := Split(spec)
	if c := byEnding(path); c.commit != nil && c.beside != nil { // it replaces two files
		if err := atomicfile.CheckNotInput(c.beside(path), atRisk(c.beside(path), inputs)...); err != nil {
			return err
		}
	}
	if !isFolderOutput(path) {
		return CheckPath(path, inputs...)
	}
	var folders []string
	for _, file := range atRisk(path, inputs) {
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
		if c := byEnding(path); c.magic != nil && atomicfile.CheckNotInput(filepath.Dir(path), input) != nil && wouldJoin(c, input) {
			return usage.Errorf("the output %s would become one of the images of the input %s: write it to another folder", path, input)
		}
	}
	return atomicfile.Check(path, atRisk(path, inputs)...)
}

// wouldJoin reports whether a new image in a folder would be read with its images, or in their place.
func wouldJoin(image codec, folder string) bool {
	files, _ := Files(folder)
	return image.format == TIFF || len(files) > 0 && byEnding(files[0]).format != TIFF
}

// atRisk returns the inputs' files, which an output might be one of. A new one cannot be, and costs no listing of a series.
func atRisk(output string, inputs []string) (all []string) {
	if _, err := os.Stat(output); err != nil {
		return nil
	}
	for _, input := range inputs {
		in, _ := list(input)
		all = append(all, in.Files...)
		for _, file := range in.Files {
			if beside := byEnding(file).beside; beside != nil {
				all = append(all, beside(file))
			}
		}
	}
	return all
}

// Create starts an output of floats: Float64 if info.Type is that and the format's viewers open it, and else Float32.
func Create(spec string, info array.Info) (*Output, error) { return CreateAs(spec, info, Storage{}) }

// CreateAs is Create with a choice of storage. While the range of whole numbers is still to be found,
// the values wait in a scratch file beside the output.
func CreateAs(spec string, info array.Info, s Storage) (*Output, error) {
	if err := cmp.Or(checkName(spec), CheckShape(spec, info.Shape), s.Check(spec)); err != nil {
		return nil, err
	}
	if n := len(info.Shape); info.Spacing != nil && len(info.Spacing) != n || info.Origin != nil && len(info.Origin) != n {
		return nil, fmt.Errorf("cannot write %s: %d spacings and %d origins are given for %d axes", spec, len(info.Spacing),
			len(info.Origin), n)
	}
	path, name := Split(spec)
	if info.Type != array.Float64 || s.Type == array.Float32 || !slices.Contains(outputCodec(path).types, array.Float64) {
		info.Type = array.Float32
	}
	info.Mapping = array.Mapping{}
	o := &Output{path: path}
	create, folder, err := o.reserve(name)
	if err != nil {
		return nil, err
	}
	switch {
	case !s.Type.Integer():
		o.sink, err = create(info)
	case s.Low < s.High:
		o.sink, err = o.quantized(s, info, create)
	default:
		o.sink, err = stage(folder, info, func(all array.Source) error { return o.fit(s, all, create) })
	}
	if err != nil {
		o.abort()
		return nil, atomicfile.Explain(path, err)
	}
	return o, nil
}

// reserve makes the output's hidden file or folder. It returns what starts the array there, and the folder around it.
func (o *Output) reserve(name string) (create func(array.Info) (array.Sink, error), around string, err error) {
	if isFolderOutput(o.path) {
		folder, err := atomicfile.CreateFolder(o.path, tiff.IsSlice)
		if err != nil {
			return nil, "", err
		}
		o.commit, o.abort = folder.CommitAs, folder.Abort
		return func(info array.Info) (array.Sink, error) { return tiff.CreateFolder(folder.Dir, info), nil }, filepath.Dir(folder.Dir), nil
	}
	file, err := atomicfile.Create(o.path)
	if err != nil {
		return nil, "", err
	}
	o.commit, o.abort = file.CommitAs, file.Abort
	c, out := byEnding(o.path), output{file, ending(o.path), name}
	return func(info array.Info) (array.Sink, error) {
		if c.commit != nil {
			o.commit = func(path string) error { return c.commit(out, info, path) }
		}
		return c.create(out, info)
	}, filepath.Dir(file.Name()), nil
}

func (o *Output) quantized(s Storage, info array.Info, create func(array.Info) (array.Sink, error)) (array.Sink, error) {
	q, err := newQuantizer(s, info, create)
	o.quantization = q.Quantization
	return q, err
}

// fit writes all the values as whole numbers, in a range that it finds from them.
func (o *Output) fit(s Storage, all array.Source, create func(array.Info) (array.Sink, error)) error {
	s, err := s.fitted(all)
	if err != nil {
		return err
	}
	sink, err := o.quantized(s, all.Info(), create)
	if err != nil {
		return err
	}
	if err := array.Each(all, sink.WriteFloat64); err != nil {
		discard(sink)
		return err
	}
	return sink.Close()
}

// Quantization tells how a committed output stores whole numbers. It is nil for floats.
func (o *Output) Quantization() *Quantization { return o.quantization }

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
	return o.commit(path)
}

// Abort discards the output, unless it has been committed.
func (o *Output) Abort() {
	discard(o.sink)
	o.sink = nil
	o.abort()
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
	if byEnding(path).writeMatrix == nil {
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
		return zipped(w, ending(path), func(w io.Writer) error { return byEnding(path).writeMatrix(ctx, w, m) })
	})
}
