// Package recon reconstructs tomographic scans and solves sparse systems. [File], [Scan]
// and [Solve] each do a whole job: they correct the data, choose a device, plan the memory
// and solve slab by slab. [Open] gives a [Projector], which stays set up between calls.
//
// If its context ends during the iterations, a call returns the image so far
// together with the context's error.
package recon

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/solvers"
)

// Result is a job's outcome.
type Result struct {
	// X holds the image or the solutions, in the order of Shape with its last axis fastest.
	// File and Projector.Recon leave it nil.
	X     []float64
	Shape []int
	// Slices tells how the run went for each independent slice or right-hand side. It is nil for fbp.
	Slices []solvers.Result
	// Geometry is a scan's, with every default and the centre filled in.
	Geometry        geometry.Geometry
	Backend, Device string
	// Warnings say what may be wrong with the image. Show them to whoever uses it.
	Warnings []string
	// Report is all that the run did and found, with the keys of the command's JSON report.
	Report json.RawMessage
}

// File reconstructs the scan in one file, or folder, into another, with their
// endings picking the formats. What g leaves unstated comes from the input.
// An interrupted run keeps its image under a name that has "partial" in it.
func File(ctx context.Context, input, output string, g geometry.Geometry, o Options) (*Result, error) {
	if output == "" {
		return nil, errors.New("recon.File needs the name of its output")
	}
	c, err := o.call(g)
	if err != nil {
		return nil, err
	}
	c.Base.Scan.Input, c.Base.Run.Output = input, output
	return newResult(c.Recon(ctx))
}

// Scan reconstructs projections of the shape (view, row, column) or (view,
// column). They are line integrals, unless the options give a flat.
func Scan(ctx context.Context, projections []float64, shape []int, g geometry.Geometry, o Options) (*Result, error) {
	if array.CheckShape(shape) != nil || array.Len(shape) != len(projections) {
		return nil, fmt.Errorf("%d values do not make projections of shape %v", len(projections), shape)
	}
	c, err := o.call(g)
	if err != nil {
		return nil, err
	}
	c.Base.Scan.Projections = &array.Array{Shape: shape, Data: projections}
	return newResult(c.Recon(ctx))
}

// Solve solves a x = b. Several right-hand sides may follow one another in b,
// and their solutions then do in X. b is nil where the settings give intervals.
func Solve(ctx context.Context, a *sparse.CSR, b []float64, o Options) (*Result, error) {
	if a == nil || o.Flat != "" || o.Dark != "" {
		return nil, errors.New("recon.Solve needs a matrix, and takes no flat or dark")
	}
	c, err := o.call(geometry.Geometry{})
	if err != nil {
		return nil, err
	}
	c.Base.System.Matrix, c.Base.System.RHS = a, b
	return newResult(c.Solve(ctx))
}

func newResult(r *run.Report, err error) (*Result, error) {
	if r == nil {
		return nil, err
	}
	result := &Result{Shape: r.Shape, Slices: r.Results, Backend: r.Backend, Device: r.Device, Warnings: r.Warnings}
	if r.Values != nil {
		result.X = r.Values.Data
	}
	if r.Geometry != nil {
		result.Geometry = *r.Geometry
	}
	report, unwritable := json.Marshal(r)
	result.Report = report
	return result, cmp.Or(err, unwritable)
}
