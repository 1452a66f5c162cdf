// Package recon reconstructs tomographic scans and solves sparse systems. A call
// does the whole job: it corrects the data, chooses a device, plans the memory
// and solves slab by slab.
//
// If its context ends during the iterations, a call returns the image so far
// together with the context's error.
package recon

import (
	"context"
	"errors"
	"fmt"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
	"github.com/gpurecon/gpurecon/internal/run/system"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/solvers"
)

// Options say how to compute. The zero value takes the default method on the best device.
type Options struct {
	// Settings choose the method. For a scan, Method may also be "fbp".
	Settings solvers.Settings

	Backend   string // "auto", "opencl" or "go"
	Device    string // OpenCL devices, as the command line's --device names them
	Precision string // "single" or "double"
	Kernels   string // "auto", "cpu" or "gpu"
	Operator  string // "auto", "stored" or "matrix-free"
	Memory    int64  // the most bytes to use; 0 is most of what there is

	// Flat and Dark make a scan's data counts, and replace a file's own fields. Each is a number or a file.
	Flat, Dark string

	// Progress, if set, is told the share of the work that is done, from 0 to 1.
	Progress func(share float64)
	// Iterate, if set, is given each slice's image after each iteration. x is valid during the call.
	Iterate func(iteration, slice int, x []float64)
}

// Result is a job's outcome.
type Result struct {
	// X holds the image or the solutions, in the order of Shape with its last axis fastest. File leaves it nil.
	X     []float64
	Shape []int
	// Slices tells how the run went for each independent slice or right-hand side. It is nil for fbp.
	Slices []solvers.Result
	// Geometry is a scan's, with every default and the centre filled in.
	Geometry        geometry.Geometry
	Backend, Device string
	// Warnings say what may be wrong with the image. Show them to whoever uses it.
	Warnings []string
}

// File reconstructs the scan in one file, or folder, into another, with their
// endings picking the formats. What g leaves unstated comes from the input.
// An interrupted run keeps its image under a name that has "partial" in it.
func File(ctx context.Context, input, output string, g geometry.Geometry, o Options) (*Result, error) {
	if output == "" {
		return nil, errors.New("recon.File needs the name of its output")
	}
	s, options := o.scan(g), o.job()
	s.Input, options.Output = input, output
	return newResult(reconstruct.Run(ctx, s, options))
}

// Scan reconstructs projections of the shape (view, row, column) or (view,
// column). They are line integrals, unless the options give a flat.
func Scan(ctx context.Context, projections []float64, shape []int, g geometry.Geometry, o Options) (*Result, error) {
	if array.CheckShape(shape) != nil || array.Len(shape) != len(projections) {
		return nil, fmt.Errorf("%d values do not make projections of shape %v", len(projections), shape)
	}
	s := o.scan(g)
	s.Projections = &array.Array{Shape: shape, Data: projections}
	return newResult(reconstruct.Run(ctx, s, o.job()))
}

// Solve solves a x = b. Several right-hand sides may follow one another in b,
// and their solutions then do in X. b is nil where the settings give intervals.
func Solve(ctx context.Context, a *sparse.CSR, b []float64, o Options) (*Result, error) {
	if a == nil || o.Flat != "" || o.Dark != "" {
		return nil, errors.New("recon.Solve needs a matrix, and takes no flat or dark")
	}
	return newResult(system.Run(ctx, system.Job{Matrix: a, RHS: b, Options: o.solving()}, o.job()))
}

func (o Options) solving() iterate.Options {
	return iterate.Options{Settings: o.Settings, Watch: o.Iterate}
}

func (o Options) scan(g geometry.Geometry) reconstruct.Job {
	return reconstruct.Job{Geometry: g, Read: scan.Options{Flat: o.Flat, Dark: o.Dark}, Options: o.solving()}
}

func (o Options) job() run.Options {
	options := run.Options{Operator: o.Operator,
		Devices: devices.Options{Backend: o.Backend, Device: o.Device, Precision: o.Precision, Kernels: o.Kernels, Memory: o.Memory}}
	if o.Progress != nil {
		options.Listener.Progress = func(share float64, _ string) { o.Progress(share) }
	}
	return options
}

func newResult(r *run.Report, err error) (*Result, error) {
	if r == nil || err != nil && r.Stop != run.Interrupted {
		return nil, err
	}
	result := &Result{Shape: r.Shape, Slices: r.Results, Backend: r.Backend, Device: r.Device, Warnings: r.Warnings}
	if r.Values != nil {
		result.X = r.Values.Data
	}
	if r.Geometry != nil {
		result.Geometry = *r.Geometry
	}
	return result, err
}
