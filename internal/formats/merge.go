package formats

import (
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

func createHDF5(out output, info array.Info) (array.Sink, error) {
	return hdf5.Create(out.Name(), out.name, info)
}

func checkHDF5(path, _ string) error { return atomicfile.Explain(path, hdf5.Available()) }

func commitHDF5(out output, _ array.Info, path string) error { return out.CommitAs(path) }
