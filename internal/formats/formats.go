// Package formats is the front door to every file format. A name's ending picks
// the format, FILE:NAME picks a dataset or variable, and a folder or a pattern
// is a stack of images. Errors and warnings name the file.
package formats

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Format is a file format, by the name that users know.
type Format string

// The formats.
const (
	Unknown      Format = ""
	NPY          Format = "NPY"
	NPZ          Format = "NPZ"
	TIFF         Format = "TIFF"
	HDF5         Format = "HDF5"
	MAT          Format = "MAT"
	MatrixMarket Format = "Matrix Market"
	MRC          Format = "MRC"
	RawBinary    Format = "raw binary"
	CSV          Format = "CSV"
	PNG          Format = "PNG"
	VTK          Format = "VTK image data"
)

var endings = map[string]Format{
	".npy": NPY, ".npz": NPZ, ".mat": MAT, ".png": PNG, ".vti": VTK,
	".tif": TIFF, ".tiff": TIFF, ".btf": TIFF, ".tf8": TIFF,
	".h5": HDF5, ".hdf5": HDF5, ".hdf": HDF5, ".he5": HDF5, ".nxs": HDF5, ".nx": HDF5, ".nx5": HDF5,
	".mtx": MatrixMarket, ".mm": MatrixMarket, ".mtx.gz": MatrixMarket, ".mm.gz": MatrixMarket,
	".mrc": MRC, ".mrcs": MRC, ".st": MRC, ".ali": MRC, ".preali": MRC, ".rec": MRC, ".map": MRC,
	".raw": RawBinary, ".bin": RawBinary, ".vol": RawBinary,
	".csv": CSV, ".tsv": CSV, ".txt": CSV, ".dat": CSV, ".tlt": CSV, ".rawtlt": CSV,
}

// ending returns a path's ending in lower case, such as ".npy" or ".mtx.gz".
func ending(path string) string {
	path = strings.ToLower(path)
	if inner, zipped := strings.CutSuffix(path, ".gz"); zipped {
		return filepath.Ext(inner) + ".gz"
	}
	return filepath.Ext(path)
}

// Detect returns the format of a file by its ending, or that of the files of a folder or pattern.
func Detect(spec string) Format {
	path, _ := Split(spec)
	if isSeries(path) {
		if files, err := Files(path); err == nil {
			path = files[0]
		}
	}
	return endings[ending(path)]
}

// Split cuts FILE:NAME in two. name is "" if there is none. A colon that is part
// of an existing file's name, or follows a Windows drive letter, does not cut.
func Split(spec string) (path, name string) { return split(spec, runtime.GOOS == "windows") }

func split(spec string, drives bool) (path, name string) {
	if _, err := os.Stat(spec); err == nil && !drives { // on Windows, FILE:NAME can be a hidden stream
		return spec, ""
	}
	for i, c := range spec {
		if c != ':' || drives && i == 1 {
			continue
		}
		if stat, err := os.Stat(spec[:i]); err == nil && !stat.IsDir() || err != nil && endings[ending(spec[:i])] != Unknown {
			return spec[:i], spec[i+1:]
		}
	}
	return spec, ""
}

// Place returns the same text for all the specs that name one file, which need not exist yet.
func Place(spec string) string {
	path, _ := Split(spec)
	if whole, err := filepath.Abs(path); err == nil {
		path = whole
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(folder, filepath.Base(path))
	}
	return path
}

// TiltFile returns the file of angles that lies beside an MRC file, or "" if there is none.
func TiltFile(spec string) string {
	path, _ := Split(spec)
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	for _, candidate := range []string{stem + ".tlt", stem + ".TLT", path + ".tlt", stem + ".rawtlt", stem + ".RAWTLT"} {
		if stat, err := os.Stat(candidate); err == nil && !stat.IsDir() {
			return candidate
		}
	}
	return ""
}

// named puts the file's name before an error, unless it is there.
func named(path string, err error) error {
	if err == nil || strings.HasPrefix(err.Error(), path) {
		return err
	}
	return text.Named(path, err)
}

// Options say how to read. The zero value suits most files.
type Options struct {
	// Axes is the order of the file's axes, as ParseAxes takes it. The array is
	// turned into (view, row, column) or (z, y, x). "" means that it is so already.
	Axes string
	// Raw is the layout of a file without a header, as in "181x2x640,uint16,big,offset=512".
	// It may follow the file's name and a colon instead.
	Raw string
	// KeepRow, if set, makes ReadMatrix leave empty the rows that it rejects.
	KeepRow func(row int) bool
	// Warn receives each warning. It may be nil.
	Warn func(message string)
}

func (o Options) warner(path string) func(string) {
	return func(message string) {
		if o.Warn != nil {
			o.Warn(fmt.Sprintf("%s: %s", path, message))
		}
	}
}
