package slab

import (
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Batch is the slices [First, First+Count) of some numbers, as the first lanes of a backend's vector of the given width.
type Batch struct{ First, Count, Width int }

// transferLength is how many numbers go to or from a backend at once, where they must be reordered or converted.
const transferLength = 1 << 19

// Upload passes a batch to write, interleaved and in pieces. The other lanes are 0.
func Upload[T array.Float](v Numbers, l Layout, b Batch, write func(at int, lanes []T)) {
	if own := asLanes[T](v, l, b); own != nil {
		write(0, own)
		return
	}
	_ = inTransfers(l, b, func(at int, lanes []T) error { // nothing fails
		eachRun(v, l, b, at, lanes, func(place int, run, lane []T) {
			Get(v, place, run)
			for i, x := range run {
				lane[i*b.Width] = x
			}
		})
		write(at*b.Width, lanes)
		return nil
	})
}

// Download is Upload's reverse.
func Download[T array.Float](v Numbers, l Layout, b Batch, read func(at int, lanes []T) error) error {
	if own := asLanes[T](v, l, b); own != nil {
		return read(0, own)
	}
	return inTransfers(l, b, func(at int, lanes []T) error {
		if err := read(at*b.Width, lanes); err != nil {
			return err
		}
		eachRun(v, l, b, at, lanes, func(place int, run, lane []T) {
			for i := range run {
				run[i] = lane[i*b.Width]
			}
			Set(v, place, run)
		})
		return nil
	})
}

// asLanes returns v's own memory if that is the batch as it stands, and otherwise nil.
func asLanes[T array.Float](v Numbers, l Layout, b Batch) []T {
	if b.Width > 1 || v.Len() != l.Size() {
		return nil
	}
	if single, ok := any([]float32(v.Single)).([]T); ok {
		return single
	}
	double, _ := any([]float64(v.Double)).([]T)
	return double
}

func inTransfers[T array.Float](l Layout, b Batch, transfer func(at int, lanes []T) error) error {
	step := min(transferLength/b.Width, l.Size())
	lanes := make([]T, step*b.Width)
	for at := 0; at < l.Size(); at += step {
		if err := transfer(at, lanes[:min(step, l.Size()-at)*b.Width]); err != nil {
			return err
		}
	}
	return nil
}

// eachRun calls visit for each stretch of each slice that lanes holds, from element at onwards: with its
// place in v, room for its values, and lanes from the first of them on.
func eachRun[T array.Float](v Numbers, l Layout, b Batch, at int, lanes []T, visit func(place int, run, lane []T)) {
	grain := max(512, 8192/b.Width) // the lanes stay in the cache
	slices, inner := v.Len()/l.Size(), l.Size()
	if slices > 1 {
		inner = array.Len(l.Shape[l.Axis+1:])
	}
	runs := make([][]T, parallel.Workers())
	parallel.Ranges(len(lanes)/b.Width, grain, func(worker, from, to int) {
		if runs[worker] == nil {
			runs[worker] = make([]T, grain)
		}
		for i := at + from; i < at+to; {
			n := min(at+to-i, inner-i%inner)
			for s := range b.Count {
				visit((i/inner*slices+b.First+s)*inner+i%inner, runs[worker][:n], lanes[(i-at)*b.Width+s:])
			}
			i += n
		}
	})
}
