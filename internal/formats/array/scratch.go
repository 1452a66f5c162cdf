package array

import (
	"fmt"
	"os"

	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/base/units"
)

// TempFile returns a file for so many bytes, if they leave at least half of the free space, and what closes and removes it.
func TempFile(bytes int64) (f *os.File, remove func(), err error) {
	folder, err := tempFolder(bytes)
	if err != nil {
		return nil, nil, err
	}
	file, err := newTempFile(folder)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot make a temporary file: %w; set TMPDIR to a folder that you may write to", err)
	}
	return file.File, func() { file.Close() }, nil
}

func tempFolder(bytes int64) (string, error) {
	folder := spill.Folder()
	if free := spill.FreeSpace(folder); free >= 0 && bytes > free/2 {
		return "", fmt.Errorf("a temporary file of %s would take over half of the %s that are free in %s; set TMPDIR to a larger disk",
			units.Bytes(bytes), units.Bytes(free), folder)
	}
	return folder, nil
}

// tempFile is a file that goes when it is closed.
type tempFile struct{ *os.File }

func newTempFile(folder string) (tempFile, error) {
	f, err := os.CreateTemp(folder, ".gpurecon-scratch-*")
	if err == nil {
		_ = os.Remove(f.Name()) // so that even a kill leaves nothing, where the system allows it
	}
	return tempFile{f}, err
}

func (f tempFile) Close() error {
	_ = f.File.Close()
	_ = os.Remove(f.Name())
	return nil
}

// Scratch is an array in a temporary file, as a Source and a Sink. Closing it removes the file.
type Scratch struct {
	*Flat
	sink *FlatSink
}

// NewScratch returns an array of zeros in a folder. Its type is one that Append takes.
func NewScratch(folder string, info Info) (*Scratch, error) {
	f, err := newTempFile(folder)
	if err != nil {
		return nil, err
	}
	sink, err := NewFlatSink(f, nil, info)
	if err != nil {
		f.Close()
		return nil, err
	}
	return &Scratch{&Flat{File: f, Array: info}, sink}, nil
}

// WriteFloat32 writes a box.
func (s *Scratch) WriteFloat32(box Box, data []float32) error { return s.sink.WriteFloat32(box, data) }

// WriteFloat64 writes a box.
func (s *Scratch) WriteFloat64(box Box, data []float64) error { return s.sink.WriteFloat64(box, data) }
