package hdf5

import (
	"cmp"
	"errors"
	"os"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	lib "github.com/gpurecon/gpurecon/internal/formats/hdf5/libhdf5"
)

// usualName is that of a dataset which is given none.
const usualName = "data"

// Create replaces a file by one with a single dataset, of a type that array.Append takes. The library only
// lays the file out. The values are written directly, so a full disk is an ordinary error.
func Create(path, name string, info array.Info) (array.Sink, error) {
	return start(lib.Create, path, name, info)
}

// Add is Create for a file that keeps its other items. Every value must be written: the room may have been another's.
func Add(path, name string, info array.Info) (array.Sink, error) {
	return start(lib.Add, path, name, info)
}

// HasOthers reports whether a file holds anything but the dataset of that name. It fails where Add would.
func HasOthers(path, name string) (bool, error) {
	f, err := Open(path)
	if err != nil {
		return false, err
	}
	defer f.Close()
	r, err := f.ask(lib.Request{Op: lib.Others, Name: cmp.Or(name, usualName)})
	return r.Yes, err
}

func start(op lib.Op, path, name string, info array.Info) (array.Sink, error) {
	if err := array.CheckShape(info.Shape); err != nil {
		return nil, err
	}
	r, err := askOnce(lib.Request{Op: op, File: path, Name: cmp.Or(name, usualName), Info: info})
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	flat, err := array.NewFlatSink(region{file, r.Offset}, nil, info)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return sink{flat, file}, nil
}

// region is the part of a file that the library has set aside for a dataset.
type region struct {
	*os.File
	offset int64
}

func (r region) WriteAt(p []byte, at int64) (int, error) { return r.File.WriteAt(p, r.offset+at) }
func (r region) ReadAt(p []byte, at int64) (int, error)  { return r.File.ReadAt(p, r.offset+at) }
func (r region) Truncate(int64) error                    { return nil }

type sink struct {
	*array.FlatSink
	file *os.File
}

func (s sink) Close() error { return s.file.Close() }

// Discard releases the file of an output that will not be finished.
func (s sink) Discard() { s.file.Close() }
