package library

import (
	"bytes"

	"golang.org/x/sys/cpu"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Source returns the array that some memory holds, in C order and the processor's byte order. It makes no copy.
func Source(memory []byte, shape []int, of array.Type) (array.Source, error) {
	if array.CheckShape(shape) != nil || array.Len(shape)*of.Size() != len(memory) {
		return nil, usage.Errorf("%d values do not make an array of shape %v", len(memory)/of.Size(), shape)
	}
	return &array.Flat{File: bytes.NewReader(memory), Array: array.Info{Shape: shape, Type: of}, BigEndian: cpu.IsBigEndian}, nil
}

// Sink is an array that is written into the caller's memory.
type Sink[T array.Float] struct {
	Shape []int
	Data  []T
}

func (s Sink[T]) WriteFloat32(box array.Box, data []float32) error { return store(s, box, data) }
func (s Sink[T]) WriteFloat64(box array.Box, data []float64) error { return store(s, box, data) }
func (s Sink[T]) Close() error                                     { return nil }

func store[T, From array.Float](s Sink[T], box array.Box, data []From) error {
	return box.Runs(s.Shape, len(data), func(from, at, n int) error {
		array.Convert(s.Data[from:from+n], data[at:])
		return nil
	})
}
