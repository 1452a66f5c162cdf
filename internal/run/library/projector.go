package library

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/project"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// Projector is a geometry that stays set up on its devices. It is safe for concurrent use: calls take turns.
type Projector struct {
	geometry geometry.Geometry // resolved
	stated   geometry.Geometry // the same, but with the model left to a reconstruction if nobody named one
	opened   Call
	options  run.Options
	report   *run.Report // of the products' plan

	turn     chan struct{} // holds a token during a call
	kept     run.Kept
	products *project.Products // nil until they are needed again
	closed   bool
}

// ofProjector are the options that a projector fixes when it is opened.
var ofProjector = []options.Group{options.Geometry, options.Computing}

// Open sets up the geometry that a call states. Its other options are the defaults of Recon.
func Open(ctx context.Context, c Call) (_ *Projector, err error) {
	defer func() { _, err = c.finish(nil, err) }()
	r, err := c.request(options.Recon)
	if err != nil {
		return nil, err
	}
	stated := r.Scan.Geometry
	if stated.Detector.AutoCenter {
		return nil, usage.Errorf("a projector has no data to find --center in: give the column, such as a reconstruction reports it")
	}
	g, err := stated.Resolve(nil, nil)
	if err != nil {
		return nil, usage.Errorf("%w", err)
	}
	if g.Beam != geometry.Vectors {
		g.Volume = grid.FieldOfView(g, stated.Volume, grid.HalfAcquisition(g))
	}
	p := &Projector{geometry: g, stated: g, opened: c, turn: make(chan struct{}, 1)}
	p.stated.Model = stated.Model
	p.options = run.Options{Devices: r.Run.Devices, Operator: r.Run.Operator, Listener: run.Listener{Note: r.Run.Listener.Note},
		Kept: &p.kept, Patient: true}
	if err := p.openProducts(ctx); err != nil {
		p.kept.Close()
		return nil, err
	}
	p.options.Listener = run.Listener{}
	return p, nil
}

func (p *Projector) openProducts(ctx context.Context) (err error) {
	if p.products != nil {
		return nil
	}
	p.products, p.report, err = project.Open(ctx, p.geometry, p.options)
	return err
}

func (p *Projector) closeProducts() {
	if p.products != nil {
		p.products.Close()
		p.products = nil
	}
}

// Geometry returns the geometry, with every default filled in.
func (p *Projector) Geometry() geometry.Geometry { return p.geometry }

// inTurn calls work once no other call is at work.
func (p *Projector) inTurn(ctx context.Context, work func() error) error {
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if p.closed {
		return usage.Errorf("the projector is closed")
	}
	err := work()
	if err != nil && p.kept.Failed() { // the next call opens the devices anew
		p.closeProducts()
		p.kept.Close()
	}
	return err
}

// Apply fills out with the projections of the volume in, or for back with the back projection of in.
func (p *Projector) Apply(ctx context.Context, back bool, in, out []float32) error {
	from, to := side{"volume", p.geometry.Volume.Size}, side{"projections", p.geometry.ProjectionShape()}
	if back {
		from, to = to, from
	}
	if err := cmp.Or(from.checkLength(in), to.checkLength(out), from.checkFinite(in)); err != nil {
		return err
	}
	_, err := p.opened.finish(nil, p.inTurn(ctx, func() error {
		if err := p.openProducts(ctx); err != nil {
			return err
		}
		return p.products.Apply(ctx, back, slab.Numbers{Single: in}, slab.Numbers{Single: out})
	}))
	if err == nil && to.checkFinite(out) != nil {
		return fmt.Errorf("the numbers have overflowed: scale the %s", from.name)
	}
	return err
}

// side is the volume or the projections.
type side struct {
	name  string
	shape []int
}

func (s side) checkLength(values []float32) error {
	if len(values) != array.Len(s.shape) {
		return usage.Errorf("there are %d values for the %s, of shape %s", len(values), s.name, array.ShapeString(s.shape))
	}
	return nil
}

func (s side) checkFinite(values []float32) error {
	if i := (slab.Numbers{Single: values}).FirstNotFinite(); i >= 0 && len(values) == array.Len(s.shape) {
		return usage.Errorf("there is %v in the %s at %v (counted from 0): replace it by a finite number",
			values[i], s.name, slab.Position(array.Whole(s.shape), i))
	}
	return nil
}

// Recon reconstructs the projections that the call's base holds. Its options are laid over those of Open, and nil unsets one.
func (p *Projector) Recon(ctx context.Context, c Call) (report *run.Report, err error) {
	with := map[string]any{}
	for name, value := range c.With {
		if _, fixed := options.Find(name, ofProjector...); fixed && value != nil {
			return nil, usage.Errorf("%s is fixed when the projector is opened", c.Quote(name))
		}
		with[name] = value
	}
	for name, value := range p.opened.With {
		_, fixed := options.Find(name, ofProjector...)
		if !fixed && !Has(c.With, name) {
			with[name] = value
		}
	}
	if bin := with["bin"]; bin != nil && fmt.Sprint(bin) != "1" {
		return nil, usage.Errorf("%s would change the projector's geometry: open one for the binned data, or do without a projector",
			c.Quote("bin"))
	}
	c.With, c.Base.Scan.Geometry = with, p.stated
	o := &c.Base.Run
	o.Devices, o.Operator, o.Kept, o.Patient = p.options.Devices, p.options.Operator, &p.kept, true
	planned := o.Listener.Planned
	o.Listener.Planned = func(r *run.Report) {
		if planned != nil {
			planned(r)
		}
		if r.Plan.Bytes+p.report.Plan.Bytes > r.Plan.Limit {
			p.closeProducts()
		}
	}
	err = p.inTurn(ctx, func() (err error) {
		report, err = c.Recon(ctx)
		if err != nil || p.products == nil {
			p.kept.Forget()
		}
		return err
	})
	return report, err
}

// Has reports whether some options hold one, under any of its names.
func Has(with map[string]any, name string) bool {
	wanted, _ := options.Find(name, options.Recon...)
	for written := range with {
		if given, _ := options.Find(written, options.Recon...); given.Names == wanted.Names {
			return true
		}
	}
	return false
}

// Close waits for a call that is at work, and frees the devices. It may be called again.
func (p *Projector) Close() {
	_ = p.inTurn(context.Background(), func() error { // it fails only if it is closed already
		p.closeProducts()
		p.kept.Close()
		p.closed = true
		return nil
	})
}
