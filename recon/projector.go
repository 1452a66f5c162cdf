package recon

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/library"
	"github.com/gpurecon/gpurecon/internal/run/options"
)

// Projector is a scan's matrix A, set up on its device and kept there: for a slice, a stack or a cone.
// Volumes have the shape Geometry().Volume.Size, and projections Geometry().ProjectionShape().
//
// It is safe for concurrent use, and calls take turns. So a function in [Options] must not call its own projector.
type Projector struct {
	kept    *library.Projector
	options Options
}

// Open sets a geometry up. g needs the views, and the detector's or the volume's size.
// The options say where to compute, and are the defaults of [Projector.Recon].
func Open(ctx context.Context, g geometry.Geometry, o Options) (*Projector, error) {
	c, err := o.call(g)
	if err != nil {
		return nil, err
	}
	kept, err := library.Open(ctx, c)
	if err != nil {
		return nil, err
	}
	return &Projector{kept, o}, nil
}

// Geometry returns the geometry, with every default filled in.
func (p *Projector) Geometry() geometry.Geometry { return p.kept.Geometry() }

// Forward fills projections with A volume: the volume's line integrals.
func (p *Projector) Forward(ctx context.Context, projections, volume []float32) error {
	return p.kept.Apply(ctx, false, volume, projections)
}

// Back fills volume with Aᵀ projections. It is Forward's exact adjoint, and neither corrects nor filters.
func (p *Projector) Back(ctx context.Context, volume, projections []float32) error {
	return p.kept.Apply(ctx, true, projections, volume)
}

// Recon reconstructs projections as [Scan] does, and returns a volume of the result's Shape. What o leaves
// unset is as in Open's options, which alone say where to compute. The method stays set up until other settings replace it.
func (p *Projector) Recon(ctx context.Context, projections []float32, o Options) (volume []float32, _ *Result, _ error) {
	o, err := o.over(p.options)
	if err != nil {
		return nil, nil, err
	}
	c, err := o.call(geometry.Geometry{})
	if err != nil {
		return nil, nil, err
	}
	if c.Base.Scan.Projections, err = (Array{p.Geometry().ProjectionShape(), projections}).source(); err != nil {
		return nil, nil, fmt.Errorf("the projections: %w", err)
	}
	c.Base.Run.Into = func(info array.Info) (array.Sink, error) {
		volume = make([]float32, info.Len())
		return library.Sink[float32]{Shape: info.Shape, Data: volume}, nil
	}
	result, err := newResult(p.kept.Recon(ctx, c))
	if result == nil {
		return nil, nil, err
	}
	return volume, result, err
}

// over returns o with its unset fields taken from a projector's options. Package library joins their With.
func (o Options) over(opened Options) (Options, error) {
	// A field that the call sets replaces the same option in the projector's With.
	with := map[string]any{}
	for name := range opened.With {
		option, _ := options.Find(name, options.Recon...)
		if field, _ := fieldOf(option.Name(), o, o.Settings); field.IsValid() && !field.IsZero() && !library.Has(o.With, name) {
			with[name] = nil
		}
	}
	maps.Copy(with, o.With)
	o.With = with
	fixed := []string{"Backend", "Device", "Precision", "Kernels", "Operator", "Memory"}
	for field, value := range reflect.ValueOf(&o).Elem().Fields() {
		under := reflect.ValueOf(opened).FieldByIndex(field.Index)
		switch {
		case field.Name == "With":
		case value.IsZero():
			value.Set(under)
		case slices.Contains(fixed, field.Name) && !value.Equal(under):
			return o, fmt.Errorf("the option %s is fixed when the projector is opened", field.Name)
		}
	}
	return o, nil
}

// Close waits for a call that is at work, and frees the device's memory. It always returns nil.
func (p *Projector) Close() error {
	p.kept.Close()
	return nil
}
