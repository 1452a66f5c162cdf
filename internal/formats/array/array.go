// Package array is what every file format has in common: an array in memory, a
// Source that reads one box of a file at a time, a Sink that writes one, and
// the limits on size. All arrays are in C order: the last axis runs fastest.
package array

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Float is an element of a caller's buffer.
type Float interface{ float32 | float64 }

// Info describes an array without its values.
type Info struct {
	Shape []int
	Type  Type // as stored in the file
	// Spacing is the size of a cell along each axis of Shape, or nil if unknown.
	Spacing []float64
	// Unit is the unit of Spacing, such as "mm", or "" if unknown.
	Unit string
	// Origin is the position of the first cell's centre along each axis, or nil
	// for a grid centred on zero. y falls with the row, so its origin is the greatest y.
	Origin []float64
	// Mapping turns stored whole numbers into the values that they stand for.
	Mapping Mapping
	// Spooled says that the first read of any part of a frame unpacks much of it.
	Spooled bool
}

// Grid returns Spacing and Origin, with cells of size 1 and a centre at zero where they are nil.
func (i Info) Grid() (spacing, origin []float64) {
	spacing, origin = i.Spacing, i.Origin
	if spacing == nil {
		spacing = slices.Repeat([]float64{1}, len(i.Shape))
	}
	if origin != nil {
		return spacing, origin
	}
	origin = make([]float64, len(i.Shape))
	for k, size := range i.Shape {
		switch half := float64(size-1) * spacing[k] / 2; {
		case k == len(i.Shape)-2:
			origin[k] += half
		case k >= len(i.Shape)-3: // an axis before z counts frames
			origin[k] -= half
		}
	}
	return spacing, origin
}

// PlainUnit returns Unit in ASCII.
func (i Info) PlainUnit() string { return strings.NewReplacer("µ", "u", "μ", "u").Replace(i.Unit) }

// Angstroms returns the length of Unit, or 0 if it is not known.
func (i Info) Angstroms() float64 {
	return map[string]float64{"angstrom": 1, "nm": 10, "um": 1e4, "micron": 1e4, "mm": 1e7, "cm": 1e8, "m": 1e10}[i.PlainUnit()]
}

// Len returns the number of elements.
func (i Info) Len() int { return Len(i.Shape) }

// String gives the shape and type, as in "181 x 2 x 640 uint16".
func (i Info) String() string { return ShapeString(i.Shape) + " " + i.Type.String() }

// Len returns the number of elements of a shape that CheckShape has passed.
func Len(shape []int) int {
	n := 1
	for _, size := range shape {
		n *= size
	}
	return n
}

// ShapeString formats a shape as "181 x 2 x 640".
func ShapeString(shape []int) string {
	if len(shape) == 0 {
		return "1"
	}
	parts := make([]string, len(shape))
	for i, size := range shape {
		parts[i] = strconv.Itoa(size)
	}
	return strings.Join(parts, " x ")
}

// Source is an array that is read a box at a time. dst has the box's number of
// elements and receives them in C order. It serves one goroutine at a time.
type Source interface {
	Info() Info
	ReadFloat32(box Box, dst []float32) error
	ReadFloat64(box Box, dst []float64) error
	Close() error
}

// Sink is an array that is written a box at a time, in any order. What is never
// written is zero. Close finishes the file. It serves one goroutine at a time.
type Sink interface {
	WriteFloat32(box Box, data []float32) error
	WriteFloat64(box Box, data []float64) error
	Close() error
}

// Read calls the method of s that suits dst.
func Read[T Float](s Source, box Box, dst []T) error {
	if single, ok := any(dst).([]float32); ok {
		return s.ReadFloat32(box, single)
	}
	return s.ReadFloat64(box, any(dst).([]float64))
}

// Write calls the method of s that suits data.
func Write[T Float](s Sink, box Box, data []T) error {
	if single, ok := any(data).([]float32); ok {
		return s.WriteFloat32(box, single)
	}
	return s.WriteFloat64(box, any(data).([]float64))
}

// Each reads all of s, a piece at a time and in order, and calls visit for each piece.
func Each(s Source, visit func(box Box, values []float64) error) error {
	var values []float64
	for piece := range Whole(s.Info().Shape).Pieces(PieceElements) {
		values = slices.Grow(values[:0], piece.Len())[:piece.Len()]
		if err := s.ReadFloat64(piece, values); err != nil {
			return err
		}
		if err := visit(piece, values); err != nil {
			return err
		}
	}
	return nil
}

// Array is a whole array in memory. It is a Source and a Sink too.
type Array struct {
	Shape []int
	Data  []float64
	// Type, Spacing, Unit and Origin are as in Info. The zero Type is Float64.
	Type    Type
	Spacing []float64
	Unit    string
	Origin  []float64
}

// New returns an array of zeros.
func New(shape ...int) *Array {
	return &Array{Shape: slices.Clone(shape), Data: make([]float64, Len(shape))}
}

// Allocate returns zeros with the given description, unless they exceed the limits.
func Allocate(info Info) (*Array, error) {
	if err := CheckShape(info.Shape); err != nil {
		return nil, err
	}
	if err := CheckMemory(8 * int64(info.Len())); err != nil {
		return nil, fmt.Errorf("an array of %s: %w", ShapeString(info.Shape), err)
	}
	a := New(info.Shape...)
	a.Type, a.Spacing, a.Unit, a.Origin = info.Type, info.Spacing, info.Unit, info.Origin
	return a, nil
}

// Values reads and closes a source that a call has just returned, or passes on that call's error.
func Values(s Source, err error) ([]float64, error) {
	if err != nil {
		return nil, err
	}
	defer s.Close()
	a, err := Load(s)
	if err != nil {
		return nil, err
	}
	return a.Data, nil
}

// Load reads all of s. It does not close s.
func Load(s Source) (*Array, error) {
	if a, ok := s.(*Array); ok {
		return a, nil
	}
	a, err := Allocate(s.Info())
	if err != nil {
		return nil, err
	}
	if err := s.ReadFloat64(Whole(a.Shape), a.Data); err != nil {
		return nil, err
	}
	return a, nil
}

// Info describes the array.
func (a *Array) Info() Info {
	return Info{Shape: a.Shape, Type: a.Type, Spacing: a.Spacing, Unit: a.Unit, Origin: a.Origin}
}

// ReadFloat32 copies a box out of the array.
func (a *Array) ReadFloat32(box Box, dst []float32) error { return copyOut(a, box, dst) }

// ReadFloat64 copies a box out of the array.
func (a *Array) ReadFloat64(box Box, dst []float64) error { return copyOut(a, box, dst) }

// WriteFloat32 copies a box into the array.
func (a *Array) WriteFloat32(box Box, data []float32) error { return copyIn(a, box, data) }

// WriteFloat64 copies a box into the array.
func (a *Array) WriteFloat64(box Box, data []float64) error { return copyIn(a, box, data) }

// Close does nothing.
func (a *Array) Close() error { return nil }

func copyOut[T Float](a *Array, box Box, dst []T) error {
	return box.Runs(a.Shape, len(dst), func(from, at, n int) error {
		Convert(dst[at:at+n], a.Data[from:from+n])
		return nil
	})
}

func copyIn[T Float](a *Array, box Box, data []T) error {
	return box.Runs(a.Shape, len(data), func(from, at, n int) error {
		Convert(a.Data[from:from+n], data[at:at+n])
		return nil
	})
}
