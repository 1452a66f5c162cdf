package formats

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

// An HDF5 output is one dataset, and an older file of its name keeps its other items. The dataset is first written to
// a file of its own. It joins the others only at the end, and under a lock, since other runs may be adding theirs.

func createHDF5(out output, info array.Info) (array.Sink, error) {
	return hdf5.Create(out.Name(), out.name, info)
}

func checkHDF5(path, name string) error {
	err := hdf5.Available()
	if err == nil {
		_, err = hasOthers(path, name)
	}
	return atomicfile.Explain(path, err)
}

// hasOthers reports whether a file holds items to keep. Only a name stops a damaged file from being replaced.
func hasOthers(path, name string) (bool, error) {
	if stat, err := os.Stat(path); err != nil || stat.Size() == 0 || !stat.Mode().IsRegular() {
		return false, nil
	}
	others, err := hdf5.HasOthers(path, name)
	if errors.Is(err, hdf5.ErrNotHDF5) || name == "" && errors.Is(err, array.ErrTruncated) {
		return false, nil
	}
	return others, err
}

func commitHDF5(out output, info array.Info, path string) error {
	return atomicfile.Exclusive(path, func() error {
		others, err := hasOthers(path, out.name)
		if err == nil && !others {
			return out.CommitAs(path)
		}
		if err == nil {
			err = merge(out, info, path)
		}
		if err == nil {
			return nil
		}
		aside := unusedName(path)
		if failure := out.CommitAs(aside); failure != nil {
			return failure
		}
		return fmt.Errorf("the result could not be added to %s, which is unchanged, and is in %s instead: %w", path, aside, err)
	})
}

// unusedName returns out.1.h5, or the next such name, for out.h5.
func unusedName(path string) string {
	stem := len(path) - len(ending(path))
	for n := 1; ; n++ {
		name := fmt.Sprintf("%s.%d%s", path[:stem], n, path[stem:])
		if _, err := os.Lstat(name); err != nil {
			return name
		}
	}
}

// merge replaces the file at path by a copy that has the output's dataset too.
func merge(out output, info array.Info, path string) error {
	merged, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer merged.Abort()
	old, err := os.Open(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(merged.File, old)
	if old.Close(); err != nil {
		return atomicfile.Explain(path, err)
	}
	values, err := hdf5.OpenArray(out.Name(), out.name)
	if err != nil {
		return err
	}
	defer values.Close()
	sink, err := hdf5.Add(merged.Name(), out.name, info)
	if err != nil {
		return err
	}
	if err := errors.Join(array.Each(values, sink.WriteFloat64), sink.Close()); err != nil {
		return atomicfile.Explain(path, err)
	}
	return merged.Commit()
}
