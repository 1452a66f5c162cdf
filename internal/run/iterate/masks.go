package iterate

import (
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// Circle as a volume mask keeps the cylinder inscribed in the grid.
const Circle = "circle"

// Mask is a ray or volume mask: one for all slices, or a file with one for each. The zero value masks nothing.
type Mask struct {
	all   problem.Source
	each  *slab.Field
	key   []byte // stands for all in a checkpoint
	bytes int64  // that all holds
}

// NewMask returns one mask for all slices. key tells it from any other in a checkpoint.
func NewMask(all problem.Source, key string) Mask { return Mask{all: all, key: []byte(key)} }

// Given reports whether there is a mask.
func (m Mask) Given() bool { return m.all != nil || m.each != nil }

// In returns the mask of a slab, given what was read for it. It is nil if there is no mask.
func (m Mask) In(on slab.Side, read slab.Numbers) problem.Source {
	if m.all == nil {
		return on.Source(read)
	}
	return func(_, at int, dst []float64) { m.all(0, at, dst) }
}

// OfSlice returns the mask of one of a side's slices, as slice 0.
func (m Mask) OfSlice(on slab.Side, slice int) (problem.Source, error) {
	read, err := m.each.ReadFinite(slice, 1, false)
	return m.In(on, read), err
}

// LoadRayMask opens the ray mask that the options name, if they name one.
func (o Options) LoadRayMask(r *run.Run, rows slab.Side) (Mask, error) {
	return o.loadMask(r, "--ray-mask", o.Lists.RayMask, rows)
}

func (p *Problem) loadVolumeMask(r *run.Run) (err error) {
	switch {
	case p.VolumeMask.Given():
	case p.Lists.VolumeMask == Circle && p.Grid != nil:
		p.VolumeMask = NewMask(p.Grid.Circle, Circle)
	default:
		p.VolumeMask, err = p.loadMask(r, "--volume-mask", p.Lists.VolumeMask, p.Columns)
	}
	return err
}

func (o Options) loadMask(r *run.Run, flag, spec string, on slab.Side) (Mask, error) {
	if spec == "" {
		return Mask{}, nil
	}
	f, err := o.openField(r, flag, spec, on)
	if err != nil || !f.Shared() {
		return Mask{each: f}, err
	}
	// One view of a cone's mask, or one slice, stays one. The first release's checkpoints know a mask by all its values.
	if one := f.Repeats(); one != nil && !r.FirstRelease() {
		f = &slab.Field{Name: f.Name, Layout: slab.AsOne(one.Shape), Array: one}
	}
	if 4*int64(f.Size()) > r.HostLimit() {
		return Mask{}, fmt.Errorf("%s: %s must be held whole, and does not fit in memory: give one view or one slice for all, "+
			"or a larger --memory", flag, f.Name)
	}
	values, err := f.ReadFinite(0, 1, false)
	if err != nil {
		return Mask{}, err
	}
	if !slices.ContainsFunc(values.Single, func(x float32) bool { return x != 0 }) {
		return Mask{}, usage.Errorf("%s: %s is 0 everywhere, which leaves nothing to solve; a mask is 1 for what takes part", flag, spec)
	}
	all := func(_, at int, dst []float64) {
		for len(dst) > 0 {
			n := min(len(dst), values.Len()-at%values.Len())
			values.Get(at%values.Len(), dst[:n])
			at, dst = at+n, dst[n:]
		}
	}
	return Mask{all: all, key: values.Bytes(), bytes: int64(len(values.Bytes()))}, nil
}
