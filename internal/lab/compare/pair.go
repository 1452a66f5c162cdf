package compare

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// pair reads an image, its reference and their region, slice by slice.
type pair struct {
	shape                  []int
	nz, ny, nx             int
	image, reference, mask *reader
	circle                 []bool
}

// squeeze returns a shape without its axes of length 1.
func squeeze(shape []int) []int {
	if kept := slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 }); len(kept) > 0 {
		return kept
	}
	return []int{1}
}

// alike reports whether two squeezed shapes hold the same array. One may be a plain
// list, or a series of volumes whose slices are in one stack, as in a TIFF file.
func alike(a, b []int) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	flattened := len(a) == 1 || len(a) == 3 && len(b) == 4 && slices.Equal(a[1:], b[2:])
	return slices.Equal(a, b) || flattened && array.Len(a) == array.Len(b)
}

func newPair(image, reference Input, o Options) (*pair, error) {
	a, b := squeeze(image.Info().Shape), squeeze(reference.Info().Shape)
	if !alike(a, b) {
		return nil, fmt.Errorf("%s is %s, but %s is %s; they must have the same shape", image.Name, array.ShapeString(image.Info().Shape),
			reference.Name, array.ShapeString(reference.Info().Shape))
	}
	if len(b) > len(a) {
		a = b
	}
	p := &pair{shape: a, ny: 1, nx: a[len(a)-1], image: &reader{Input: image}, reference: &reader{Input: reference}}
	if len(a) > 1 {
		p.ny = a[len(a)-2]
	}
	p.nz = array.Len(a) / (p.ny * p.nx)
	if err := array.CheckMemory(32 * int64(min(p.nz, 11)+3) * int64(p.ny) * int64(p.nx)); err != nil {
		return nil, fmt.Errorf("%s: its slices are too large to compare: %w", image.Name, err)
	}
	if o.Circle {
		p.circle = metrics.Disc(p.ny, p.nx)
	}
	if o.Mask != nil {
		if m := squeeze(o.Mask.Info().Shape); !alike(m, a) && !alike(m, []int{p.ny, p.nx}) {
			return nil, fmt.Errorf("%s is %s, but a mask must have the images' shape, %s, or that of a slice",
				o.Mask.Name, array.ShapeString(m), array.ShapeString(a))
		}
		p.mask = &reader{Input: *o.Mask}
	}
	return p, nil
}

// each visits every slice. The region is nil if it is everything.
func (p *pair) each(ctx context.Context, visit func(z int, x, reference []float64, region []bool)) error {
	size := p.ny * p.nx
	for z := range p.nz {
		if err := ctx.Err(); err != nil {
			return err
		}
		x, err := p.image.read(z*size, size)
		if err != nil {
			return err
		}
		reference, err := p.reference.read(z*size, size)
		if err != nil {
			return err
		}
		region, err := p.region(z)
		if err != nil {
			return err
		}
		visit(z, x, reference, region)
	}
	return nil
}

func (p *pair) region(z int) ([]bool, error) {
	if p.mask == nil {
		return p.circle, nil
	}
	size := p.ny * p.nx
	mask, err := p.mask.read(z*size%p.mask.Info().Len(), size)
	region := make([]bool, len(mask))
	for i, v := range mask {
		region[i] = v != 0 && (p.circle == nil || p.circle[i])
	}
	return region, err
}

// slabValues is about the most that a reader holds.
var slabValues = 1 << 23

// reader holds one slab of a file.
type reader struct {
	Input
	first  int // the position of values[0] in the array
	values []float64
}

// read returns n values from a position, which together are a whole slice.
func (r *reader) read(from, n int) ([]float64, error) {
	if from < r.first || from+n > r.first+len(r.values) {
		shape := r.Info().Shape
		axis := max(0, slices.IndexFunc(shape, func(length int) bool { return length > 1 }))
		stride := array.Strides(shape)[axis]
		start := from / stride
		box := array.Slab(shape, axis, start, min(shape[axis], start+(max(n, slabValues)+stride-1)/stride))
		if err := array.CheckMemory(8 * int64(box.Len())); err != nil {
			return nil, fmt.Errorf("%s: %w", r.Name, err)
		}
		r.first, r.values = start*stride, slices.Grow(r.values[:0], box.Len())[:box.Len()]
		if err := r.ReadFloat64(box, r.values); err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(r.values, func(v float64) bool { return !(math.Abs(v) <= 1e140) }); i >= 0 {
			return nil, fmt.Errorf("%s has %g at %v (counted from 0), so it cannot be compared; replace such values",
				r.Name, r.values[i], place(shape, r.first+i))
		}
	}
	return r.values[from-r.first:][:n], nil
}

// place returns the indices of a position in an array.
func place(shape []int, position int) []int {
	indices := array.Strides(shape)
	for k, stride := range indices {
		indices[k] = position / stride % shape[k]
	}
	return indices
}
