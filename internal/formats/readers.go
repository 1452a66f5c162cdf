package formats

import (
	"cmp"
	"io"
	"os"
	"path/filepath"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/csv"
	"github.com/gpurecon/gpurecon/internal/formats/itk"
	"github.com/gpurecon/gpurecon/internal/formats/mtx"
	"github.com/gpurecon/gpurecon/internal/formats/npy"
	"github.com/gpurecon/gpurecon/internal/formats/picture"
	"github.com/gpurecon/gpurecon/internal/formats/raw"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
)

// This file fits the formats' packages to the table's read column.

// input is an open file. A source that reads it later must close it.
type input struct {
	*os.File
	size int64
	name string // what follows the colon in FILE:NAME
	Options
}

func (in input) warn(message string) { in.warner(in.Name())(message) }

// contents is a dense array or a sparse matrix.
type contents struct {
	dense  array.Source
	sparse *sparse.CSR
}

func dense(s array.Source, err error) (contents, error) { return contents{dense: s}, err }

// byBytes suits a package that reads one array from a file's bytes.
func byBytes(open func(r io.ReaderAt, size int64) (array.Source, error)) func(input) (contents, error) {
	return func(in input) (contents, error) { return dense(open(in.File, in.size)) }
}

// byPath suits a package that opens its files itself.
func byPath(open func(path, name string) (array.Source, error)) func(input) (contents, error) {
	return func(in input) (contents, error) {
		in.Close()
		return dense(open(in.Name(), in.name))
	}
}

// withHeader suits a format whose header may name another file for the values.
func withHeader(open itk.Opener) func(input) (contents, error) {
	return func(in input) (contents, error) {
		return dense(open(in.File, in.size, func(name string) (io.ReaderAt, int64, error) {
			in.Close()
			f, size, err := openRegular(besideFile(in.Name(), name))
			return f, size, named(name, err)
		}))
	}
}

// dataFile returns the function that finds the file which such a header names.
func dataFile(open itk.Opener) func(path string) string {
	return func(path string) (data string) {
		if f, size, err := openRegular(path); err == nil {
			defer f.Close()
			_, _ = open(f, size, func(name string) (io.ReaderAt, int64, error) {
				data = besideFile(path, name)
				return nil, 0, io.EOF
			})
		}
		return data
	}
}

func besideFile(path, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(path), name)
}

func readTIFF(in input) (contents, error) {
	return dense(tiff.Open(in.File, in.size, in.Name(), in.warn))
}

func readPNG(in input) (contents, error) { return dense(picture.Read(in.File, in.size)) }

func readText(in input) (contents, error) {
	const bytesPerByte = 4 // the text as it is gathered, its lines and its numbers
	if err := in.budget().Check(bytesPerByte * in.size); err != nil {
		return contents{}, err
	}
	a, err := csv.Read(in.File, in.warn)
	if err == nil && !in.matrix && min(a.Shape[0], a.Shape[1]) == 1 {
		a.Shape = []int{len(a.Data)} // one column or one line of text is a list
	}
	return dense(a, err)
}

func readMatrixMarket(in input) (contents, error) {
	c, err := mtx.Read(in.File, in.size, mtx.Options{Keep: in.KeepRow, Budget: in.budget(), Warn: in.warn})
	if c.Dense != nil {
		return dense(c.Dense, err)
	}
	return contents{sparse: c.Sparse}, err
}

func readRaw(in input) (contents, error) {
	layout := cmp.Or(in.name, in.Raw)
	if layout == "" {
		return contents{}, usage.Errorf("a raw file does not say what it holds: give its shape and type after its name, as in FILE:%s",
			raw.Example)
	}
	l, err := raw.ParseLayout(layout)
	if err != nil {
		return contents{}, err
	}
	return dense(raw.Open(in.File, in.size, *l))
}

func readNPZ(in input) (contents, error) {
	archive, err := npy.OpenArchive(in.File, in.size)
	if err != nil {
		return contents{}, err
	}
	if in.name == "" && archive.Sparse() {
		m, err := archive.Matrix(in.budget())
		return contents{sparse: m}, err
	}
	return dense(archive.Open(in.name))
}

func listNPZ(path string) ([]array.Entry, error) {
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
