//go:build cgo

package main

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/library"
)

// request is what a caller asks for.
type request struct {
	Do        string // recon, solve, open, forward, back or close
	Projector int64
	// Options hold text, numbers, lists, or {"array": N} for one of Arrays.
	Options map[string]any
	// Path names a scan. Without it, the first arrays are the job's own: the projections; a product's
	// input and output; or a CSR matrix's row starts, columns and values, and the right-hand sides if it has any.
	Path   string
	Arrays []struct {
		Shape []int
		Type  string
	}
	Columns int // of the matrix
	HasRHS  bool
	// Wants lists the kinds of event that the caller answers besides allocate and done.
	Wants []string

	*job
	memory []unsafe.Pointer
}

func (r *request) perform() error {
	p := projectors.find(r.Projector)
	if p == nil && r.Projector != 0 {
		return usage.Errorf("the projector is closed")
	}
	switch r.Do {
	case "forward", "back":
		return p.Apply(r.ctx, r.Do == "back", numbers[float32](r, 0), numbers[float32](r, 1))
	case "close":
		projectors.remove(r.Projector)
		p.Close()
		return nil
	}
	c, err := r.call()
	if err != nil {
		return err
	}
	switch r.Do {
	case "open":
		return r.open(c)
	case "solve":
		return r.solve(c)
	}
	return r.recon(c, p)
}

func numbers[T array.Number](r *request, i int) []T {
	return unsafe.Slice((*T)(r.memory[i]), array.Len(r.Arrays[i].Shape))
}

func (r *request) source(i int) (array.Source, error) {
	of, err := array.ParseType(r.Arrays[i].Type)
	if err != nil {
		return nil, err
	}
	shape := r.Arrays[i].Shape
	return library.Source(unsafe.Slice((*byte)(r.memory[i]), array.Len(shape)*of.Size()), shape, of)
}

func keyword(name string) string { return "`" + strings.ReplaceAll(name, "-", "_") + "`" }

func (r *request) call() (c library.Call, err error) {
	c = library.Call{With: r.Options, Spell: keyword, Quote: keyword}
	for name, value := range r.Options {
		if reference, isArray := value.(map[string]any); isArray {
			if c.With[name], err = r.source(int(reference["array"].(float64))); err != nil {
				return c, fmt.Errorf("%s: %w", keyword(name), err)
			}
		}
	}
	o := &c.Base.Run
	o.Patient = true
	o.Listener.Warn = func(warning string) { r.last.Warnings = append(r.last.Warnings, warning) }
	if slices.Contains(r.Wants, "note") {
		o.Listener.Note = func(note string) { r.tell(event{Kind: "note", Text: note}) }
	}
	if slices.Contains(r.Wants, "progress") {
		o.Listener.Progress = func(share float64, _ string) { r.tell(event{Kind: "progress", Share: share}) }
	}
	var planned *run.Report
	limited := r.Options["memory"] != nil
	o.Listener.Planned = func(report *run.Report) {
		planned = report
		hostmem.LimitGarbage(report.Plan.HostBytes, limited)
	}
	if slices.Contains(r.Wants, "between") {
		c.Base.Scan.Between = func(iteration, slice int, x []float32) error { return r.between(planned, iteration, slice, x) }
	}
	return c, nil
}

// between lends the caller a copy of x, which it may keep.
func (r *request) between(planned *run.Report, iteration, slice int, x []float32) error {
	shape := []int{len(x)}
	if g := planned.Geometry; g != nil && g.Stack() {
		shape = g.Volume.Size[len(g.Volume.Size)-2:]
	} else if g != nil {
		shape = g.Volume.Size
	}
	lent, err := allocate[float32](r.job, shape, array.Float32)
	if err != nil {
		return err
	}
	copy(lent, x)
	if _, err = r.ask(event{Kind: "between", Iteration: iteration, Slice: slice}); err == nil {
		copy(x, lent)
	}
	return err
}

func (r *request) open(c library.Call) error {
	// Its options serve later calls, when the caller's arrays may be gone.
	for name, value := range c.With {
		if a, isArray := value.(array.Source); isArray {
			kept, err := array.Load(a)
			if err != nil {
				return fmt.Errorf("%s: %w", keyword(name), err)
			}
			c.With[name] = kept
		}
	}
	p, err := library.Open(r.ctx, c)
	if err == nil {
		r.last.Projector, r.last.Geometry, r.last.Shape = projectors.add(p), new(p.Geometry()), p.Geometry().ProjectionShape()
	}
	return err
}

func (r *request) recon(c library.Call, p *library.Projector) (err error) {
	c.Base.Scan.Input = r.Path
	if r.Path == "" {
		if c.Base.Scan.Projections, err = r.source(0); err != nil {
			return fmt.Errorf("the projections: %w", err)
		}
	}
	c.Base.Run.Into = func(info array.Info) (array.Sink, error) {
		if info.Type == array.Float64 {
			data, err := allocate[float64](r.job, info.Shape, info.Type)
			return library.Sink[float64]{Shape: info.Shape, Data: data}, err
		}
		data, err := allocate[float32](r.job, info.Shape, info.Type)
		return library.Sink[float32]{Shape: info.Shape, Data: data}, err
	}
	if p != nil {
		r.last.Report, err = p.Recon(r.ctx, c)
	} else {
		r.last.Report, err = c.Recon(r.ctx)
	}
	return err
}

func (r *request) solve(c library.Call) (err error) {
	starts := numbers[int64](r, 0)
	c.Base.System.Matrix = &sparse.CSR{Rows: len(starts) - 1, Cols: r.Columns, Start: starts, Index: numbers[int32](r, 1),
		Value: numbers[float64](r, 2)}
	if r.HasRHS {
		c.Base.System.RHS = numbers[float64](r, 3)
	}
	if r.last.Report, err = c.Solve(r.ctx); err != nil || r.last.Report.Values == nil {
		return err
	}
	values := r.last.Report.Values
	x, err := allocate[float64](r.job, values.Shape, array.Float64)
	copy(x, values.Data)
	return err
}
