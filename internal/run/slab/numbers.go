// Package slab holds the values of some slices on the host, and says where they lie in users' arrays.
package slab

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Numbers are a slab's values on the host, in the run's precision. One field is in use.
type Numbers struct {
	Single workers.Raw[float32]
	Double workers.Raw[float64]
}

func NewNumbers(n int, double bool) Numbers {
	if double {
		return Numbers{Double: make([]float64, n)}
	}
	return Numbers{Single: make([]float32, n)}
}

func (v Numbers) Len() int       { return len(v.Single) + len(v.Double) }
func (v Numbers) IsDouble() bool { return len(v.Double) > 0 }

func (v Numbers) At(i int) float64 {
	if v.IsDouble() {
		return v.Double[i]
	}
	return float64(v.Single[i])
}

func (v Numbers) Bytes() []byte {
	if v.IsDouble() {
		return array.Bytes(v.Double)
	}
	return array.Bytes(v.Single)
}

// Get copies values out, from position at onwards, and Set copies them in.
func (v Numbers) Get(at int, dst []float64) {
	if v.IsDouble() {
		copy(dst, v.Double[at:])
	} else {
		array.Convert(dst, v.Single[at:at+len(dst)])
	}
}

func (v Numbers) Set(at int, src []float64) {
	if v.IsDouble() {
		copy(v.Double[at:], src)
	} else {
		array.Convert(v.Single[at:at+len(src)], src)
	}
}

func (v Numbers) Read(from array.Source, box array.Box) error {
	if v.IsDouble() {
		return from.ReadFloat64(box, v.Double)
	}
	return from.ReadFloat32(box, v.Single)
}

func (v Numbers) Write(to array.Sink, box array.Box) error {
	if v.IsDouble() {
		return to.WriteFloat64(box, v.Double)
	}
	return to.WriteFloat32(box, v.Single)
}

// FirstNotFinite returns the position of the first NaN or infinity, or -1.
func (v Numbers) FirstNotFinite() int {
	if v.IsDouble() {
		return slices.IndexFunc(v.Double, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) })
	}
	return slices.IndexFunc(v.Single, func(x float32) bool { return x-x != 0 })
}
