package formats

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"github.com/gpurecon/gpurecon/internal/formats/itk"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
	"github.com/gpurecon/gpurecon/internal/formats/mrc"
	"github.com/gpurecon/gpurecon/internal/formats/mtx"
	"github.com/gpurecon/gpurecon/internal/formats/npy"
	"github.com/gpurecon/gpurecon/internal/formats/picture"
	"github.com/gpurecon/gpurecon/internal/formats/raw"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
	"github.com/gpurecon/gpurecon/internal/formats/vtk"
)

// Format is a file format, by the name that users know.
type Format string

// The formats that other packages ask for.
const (
	Unknown      Format = ""
	NPZ          Format = "NPZ"
	TIFF         Format = "TIFF"
	HDF5         Format = "HDF5"
	MAT          Format = "MAT"
	MatrixMarket Format = "Matrix Market"
	MRC          Format = "MRC"
	RawBinary    Format = "raw binary"
	CSV          Format = "CSV"
	PNG          Format = "PNG"
)

// codec is all that is known of a format. Most need only a name, endings, read and create.
type codec struct {
	format  Format
	endings string // parted by blanks; messages show the first
	// magic lists how its files can begin, for images: they are known by their content, and a folder of them is a stack.
	magic []string
	// several says that a file holds several arrays, of which FILE:NAME picks one.
	several bool

	read       func(in input) (contents, error)
	list       func(path string) ([]array.Entry, error)
	readMatrix func(path, name string, budget array.Budget) (*sparse.CSR, error) // where read would pick another array
	beside     func(path string) string                                          // another file that belongs to an input

	create func(out output, info array.Info) (array.Sink, error)
	axes   [2]int       // the least and the most that can be written; zeros for any number
	types  []array.Type // what can be written besides Float32
	// check refuses an output before the work, and commit puts a finished one at its path. Few formats need them.
	check       func(path, name string) error
	commit      func(out output, info array.Info, path string) error
	writeMatrix func(ctx context.Context, w io.Writer, m backend.Matrix) error
}

var (
	double   = []array.Type{array.Float64}
	integers = []array.Type{array.Uint16, array.Uint8}
	anyType  = slices.Concat(double, integers)
)

// codecs is the table of formats. A new format takes its package, and a line here.
var codecs = []codec{
	{format: TIFF, endings: ".tif .tiff .btf .tf8", magic: tiff.Magic, read: readTIFF,
		create: inPlace(tiff.Create), axes: [2]int{1, 4}, types: integers},
	{format: HDF5, endings: ".h5 .hdf5 .hdf .he5 .nxs .nx .nx5", several: true, read: byPath(hdf5.OpenArray), list: hdf5.List,
		create: createHDF5, types: anyType, check: checkHDF5, commit: commitHDF5},
	{format: MAT, endings: ".mat", several: true, read: byPath(mat.OpenArray), list: mat.List, readMatrix: mat.ReadMatrix},
	{format: "NPY", endings: ".npy", read: byBytes(npy.Open), create: inPlace(npy.Create), types: anyType},
	{format: NPZ, endings: ".npz", several: true, read: readNPZ, list: listNPZ,
		create: inOrder(npy.WriteArchive), types: anyType, writeMatrix: npy.WriteMatrix},
	{format: MatrixMarket, endings: ".mtx .mm .mtx.gz .mm.gz", read: readMatrixMarket,
		create: inOrder(mtx.WriteArray), axes: [2]int{1, 2}, types: double, writeMatrix: mtx.WriteMatrix},
	{format: MRC, endings: ".mrc .mrcs .st .ali .preali .rec .map", read: byBytes(mrc.Open), beside: tiltFile,
		create: inPlace(mrc.Create), axes: [2]int{1, 3}, types: []array.Type{array.Uint16}},
	{format: MRC, endings: ".mrc.gz .mrcs.gz .st.gz .ali.gz .preali.gz .rec.gz .map.gz", read: byBytes(mrc.Open), beside: tiltFile},
	{format: "MetaImage", endings: ".mha", read: withHeader(itk.OpenMetaImage),
		create: inPlace(itk.CreateMetaImage), axes: [2]int{2, 4}, types: anyType},
	{format: "MetaImage", endings: ".mhd", read: withHeader(itk.OpenMetaImage), beside: dataFile(itk.OpenMetaImage),
		create: inPlace(raw.Create), axes: [2]int{2, 4}, types: anyType, check: checkMHD, commit: commitMHD},
	{format: "NRRD", endings: ".nrrd", read: withHeader(itk.OpenNRRD), create: inPlace(itk.CreateNRRD), axes: [2]int{2, 4}, types: anyType},
	{format: "NRRD", endings: ".nhdr", read: withHeader(itk.OpenNRRD), beside: dataFile(itk.OpenNRRD)},
	{format: "VTK image data", endings: ".vti", create: inPlace(vtk.Create), axes: [2]int{2, 3}, types: anyType},
	{format: PNG, endings: ".png", magic: picture.Magic, read: readPNG, create: inPlace(picture.Create), axes: [2]int{2, array.MaxAxes}},
	{format: CSV, endings: ".csv .tsv .txt .dat .tlt .rawtlt", read: readText, create: createText, axes: [2]int{1, 2}, types: double},
	{format: RawBinary, endings: ".raw .bin .vol", read: readRaw, create: inPlace(raw.Create), types: anyType},
}

// tiffFolder is what an output with no ending is.
var tiffFolder = codec{format: "a folder of TIFF files", axes: [2]int{2, 3}, types: integers}

// ending returns a path's ending in lower case, such as ".npy" or ".mtx.gz".
func ending(path string) string {
	path = strings.ToLower(path)
	if inner, zipped := strings.CutSuffix(path, ".gz"); zipped {
		return filepath.Ext(inner) + ".gz"
	}
	return filepath.Ext(path)
}

// byEnding returns the codec for a path's ending, or the zero one.
func byEnding(path string) codec {
	end := ending(path)
	for _, c := range codecs {
		for known := range strings.FieldsSeq(c.endings) {
			if known == end {
				return c
			}
		}
	}
	return codec{}
}

// identify returns the codec of the image that a file holds, and for any other file that of its ending.
func identify(path string) codec {
	if stat, err := os.Stat(path); err != nil || !stat.Mode().IsRegular() { // a look into a pipe would use it up
		return byEnding(path)
	}
	head := make([]byte, 8)
	if f, err := os.Open(path); err == nil {
		_, _ = io.ReadFull(f, head)
		f.Close()
	}
	for _, c := range codecs {
		if slices.ContainsFunc(c.magic, func(magic string) bool { return strings.HasPrefix(string(head), magic) }) {
			return c
		}
	}
	return byEnding(path)
}

// endingsOf lists the usual ending of each format that can do something, as ".tif, .h5 or .npy".
func endingsOf(can func(codec) bool) string {
	var all []string
	for _, c := range codecs {
		if can(c) {
			all = append(all, strings.Fields(c.endings)[0])
		}
	}
	return strings.Join(all[:len(all)-1], ", ") + " or " + all[len(all)-1]
}
