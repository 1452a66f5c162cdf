// Package slab holds the values of some slices on the host, and says where they lie in users' arrays.
package slab

import (
	"bytes"
	"io"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Numbers are a slab's values on the host, in the run's precision. One field is in use.
type Numbers struct {
	Single  workers.Raw[float32]
	Double  workers.Raw[float64]
	spilled *spilled
}

// NewNumbers returns n zeros in memory.
func NewNumbers(n int, double bool) Numbers {
	var v Numbers
	if double {
		v.Double = make([]float64, n)
	} else {
		v.Single = make([]float32, n)
	}
	hostmem.PreferHugePages(v.Bytes())
	return v
}

// Len returns the number of values.
func (v Numbers) Len() int {
	if v.spilled != nil {
		return v.spilled.n
	}
	return len(v.Single) + len(v.Double)
}

// IsDouble reports whether the values are float64.
func (v Numbers) IsDouble() bool { return len(v.Double) > 0 || v.spilled != nil && v.spilled.size == 8 }

// At returns one value. Of spilled numbers it is quick only near the last one.
func (v Numbers) At(i int) float64 {
	switch {
	case v.spilled != nil:
		return v.spilled.at(i)
	case v.IsDouble():
		return v.Double[i]
	}
	return float64(v.Single[i])
}

// Bytes returns the memory of numbers that are not spilled.
func (v Numbers) Bytes() []byte {
	if v.IsDouble() {
		return array.Bytes(v.Double)
	}
	return array.Bytes(v.Single)
}

// Reader reads the values' bytes.
func (v Numbers) Reader() *io.SectionReader {
	if s := v.spilled; s != nil {
		return io.NewSectionReader(s, 0, int64(s.n)*int64(s.size))
	}
	return io.NewSectionReader(bytes.NewReader(v.Bytes()), 0, int64(len(v.Bytes())))
}

// Fill takes the values' bytes from a reader.
func (v Numbers) Fill(from io.Reader) (err error) {
	if s := v.spilled; s != nil {
		_, err = io.CopyN(io.NewOffsetWriter(s, 0), from, v.Reader().Size())
	} else {
		_, err = io.ReadFull(from, v.Bytes())
	}
	return err
}

// Get copies values out, from position at onwards.
func Get[T array.Float](v Numbers, at int, dst []T) {
	switch {
	case v.spilled != nil && v.spilled.size == len(hostmem.Bytes(dst[:min(1, len(dst))])):
		v.spilled.Read(int64(at)*int64(v.spilled.size), hostmem.Bytes(dst))
	case v.spilled != nil:
		Get(v.load(at, len(dst)), 0, dst)
	case v.IsDouble():
		array.Convert(dst, v.Double[at:at+len(dst)])
	default:
		array.Convert(dst, v.Single[at:at+len(dst)])
	}
}

// Set copies values in, from position at onwards.
func Set[T array.Float](v Numbers, at int, src []T) {
	switch {
	case v.spilled != nil && v.spilled.size == len(hostmem.Bytes(src[:min(1, len(src))])):
		v.spilled.Write(int64(at)*int64(v.spilled.size), hostmem.Bytes(src))
	case v.spilled != nil:
		converted := NewNumbers(len(src), v.IsDouble())
		Set(converted, 0, src)
		v.spilled.Write(int64(at)*int64(v.spilled.size), converted.Bytes())
	case v.IsDouble():
		array.Convert(v.Double[at:at+len(src)], src)
	default:
		array.Convert(v.Single[at:at+len(src)], src)
	}
}

// Get and Set are the functions of those names, for float64.
func (v Numbers) Get(at int, dst []float64) { Get(v, at, dst) }
func (v Numbers) Set(at int, src []float64) { Set(v, at, src) }

// Read fills the numbers from a box of an array.
func (v Numbers) Read(from array.Source, box array.Box) error {
	switch {
	case v.spilled != nil:
		return v.inParts(box, func(at int, part array.Box) error {
			values := NewNumbers(part.Len(), v.IsDouble())
			err := values.Read(from, part)
			v.spilled.Write(int64(at)*int64(v.spilled.size), values.Bytes())
			return err
		})
	case v.IsDouble():
		return from.ReadFloat64(box, v.Double)
	}
	return from.ReadFloat32(box, v.Single)
}

// Write stores the values in a box of an array.
func (v Numbers) Write(to array.Sink, box array.Box) error {
	switch {
	case v.spilled != nil:
		return v.inParts(box, func(at int, part array.Box) error { return v.load(at, part.Len()).Write(to, part) })
	case v.IsDouble():
		return to.WriteFloat64(box, v.Double)
	}
	return to.WriteFloat32(box, v.Single)
}

// FirstNotFinite returns the position of the first NaN or infinity, or -1.
func (v Numbers) FirstNotFinite() int {
	switch {
	case v.spilled != nil:
		return v.firstNotFiniteSpilled()
	case v.IsDouble():
		return firstNotFinite(v.Double)
	}
	return firstNotFinite(v.Single)
}

func firstNotFinite[T array.Float](values []T) int {
	const block = 1 << 16
	bad := make([]bool, (len(values)+block-1)/block)
	parallel.Ranges(len(values), block, func(_, from, to int) {
		var a, b, c, d T // 0·x is NaN unless x is finite, and sums need no branches
		part := values[from:to]
		for ; len(part) >= 4; part = part[4:] {
			a, b, c, d = a+0*part[0], b+0*part[1], c+0*part[2], d+0*part[3]
		}
		for _, x := range part {
			a += 0 * x
		}
		bad[from/block] = a+b+c+d != 0
	})
	i := slices.Index(bad, true)
	if i < 0 {
		return -1
	}
	return i*block + slices.IndexFunc(values[i*block:], func(x T) bool { return x-x != 0 })
}
