// Package iterate runs an iterative method on slabs, for a scan and for a bare matrix alike.
package iterate

import (
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/solvers"
)

// Options describe an iterative method's run.
type Options struct {
	Settings solvers.Settings
	Lists    Lists
	Iterates run.Iterates
	// Arrays stand in for files: a list or a mask whose text is a key here is that array.
	Arrays map[string]array.Source
	// Watch, if set, is given each slice's image after each iteration. Calls never overlap.
	Watch func(iteration, slice int, x []float64)
	// Between, if set, may change each slice's image after each iteration but the last. Calls never overlap.
	Between func(iteration, slice int, x []float32) error
}

// Preconditioner takes the place of solvers.Prepare.
type Preconditioner struct {
	// Name tells it, and its parameters, from any other in a checkpoint.
	Name string
	// Estimate takes the place of solvers.Estimate, and so refuses before the work what cannot be done.
	Estimate func(backend.Info, problem.System, solvers.Settings) (problem.Cost, error)
	// Prepare returns a solver whose results are in the original unknowns, and
	// facts for the report, which must suit encoding/json.
	Prepare func(context.Context, backend.Backend, problem.System, solvers.Settings) (_ solvers.Solver, facts any, warnings []string,
		_ error)
}

// Problem is all that a method needs besides the slabs' data. A job fills in what it knows, and then calls Load.
type Problem struct {
	Options
	System         problem.System
	Rows, Columns  slab.Side
	Grid           *grid.Grid // nil for a bare matrix
	Preconditioner *Preconditioner
	RayMask        Mask
	VolumeMask     Mask  // Load reads it, unless the job has set it
	Held           int64 // bytes of whole inputs

	run   *run.Run
	start *slab.Field // where it is read slab by slab
}

// Load reads the lists and the volume mask into the settings and the system.
func (p *Problem) Load(r *run.Run) error {
	p.run = r
	if p.Grid != nil {
		whole := matrixfree.Whole(p.Grid.Rays(), p.Grid.Entries())
		p.System.OfViews = func(views []int) backend.Matrix { return whole.OfViews(views) }
	}
	if err := p.loadVolumeMask(r); err != nil {
		return err
	}
	p.Held += p.RayMask.bytes + p.VolumeMask.bytes
	p.System.RayMask, p.System.VolumeMask = p.RayMask.all, p.Grid.Widen(p.VolumeMask.all)
	p.System.SliceMasks = p.RayMask.each != nil || p.VolumeMask.each != nil
	if err := p.loadLists(r); err != nil {
		return err
	}
	set := &p.Settings
	set.History = set.History || r.Plot != "" || r.WantsPage() || set.Truth != nil
	if p.Iterates.Every > 0 && len(set.Stop) > 0 && p.Columns.Slices() > backend.MaxWidth {
		return usage.Errorf("--save-every cannot follow so many slices that stop at different iterations: name some with --save-iterates")
	}
	return nil
}

// Outline returns the parts of a task's outline that the problem decides.
func (p *Problem) Outline(r *run.Run) run.Outline {
	o := run.Outline{Matrix: p.System.Matrix, Views: p.System.Views, Slices: p.Columns.Layout, Iterates: p.Iterates,
		Identity: map[string]string{}}
	if r.Checkpoint.Dir != "" || r.Kept != nil {
		checkpoint.Describe(o.Identity, p.Settings)
		o.Identity["masks"] = checkpoint.Digest(p.RayMask.key, p.VolumeMask.key)
		o.Identity["saved iterates"] = fmt.Sprint(p.Iterates)
	}
	o.SetUp = fmt.Sprint(p.RayMask.each != nil, p.VolumeMask.each != nil, p.start != nil, p.Between != nil)
	return o
}

// Need tells what the method takes.
func (p *Problem) Need(r *run.Run, info backend.Info, o backend.Options) (run.Need, error) {
	system := p.System
	system.Options = o
	estimate := solvers.Estimate
	if p.Preconditioner != nil {
		estimate = p.Preconditioner.Estimate
	}
	cost, err := estimate(info, system, p.Settings)
	n := run.Need{Method: cost.Method, Iterations: cost.Iterations, Blocks: cost.Blocks, Rows: cost.BlockRows, Products: cost.Products,
		MaxWidth: cost.MaxWidth, Stored: cost.Stored, Vectors: cost.Bytes, Setup: cost.HostBytes, Held: p.Held}
	if r.Checkpoint.Dir != "" {
		n.Vectors += cost.StateBytes
	}
	rows, cols := system.Matrix.Dims()
	size := int64(info.RealBytes())
	n.In, n.Out = size*int64(rows), size*int64(cols)
	for _, f := range []*slab.Field{p.start, p.RayMask.each, p.VolumeMask.each} {
		if f != nil {
			n.In += size * int64(f.Size())
		}
	}
	if p.Between != nil {
		n.Held += 12 * int64(cols)
	}
	if p.Iterates.Any() || p.Between != nil || p.Grid.Reshapes() {
		n.Out *= 2
	}
	return n, err
}

// ReadFields reads what a slab has besides its data.
func (p *Problem) ReadFields(r *run.Run, s *run.Slab) (err error) {
	if s.Start, err = p.start.ReadFinite(s.First, s.Count, r.Double()); err != nil {
		return err
	}
	if s.RayMask, err = p.RayMask.each.ReadFinite(s.First, s.Count, false); err != nil {
		return err
	}
	s.VolumeMask, err = p.VolumeMask.each.ReadFinite(s.First, s.Count, false)
	return err
}

// unknowns returns the layout of the solver's images, which a scan's grid then turns into the result's.
func (p *Problem) unknowns() slab.Layout {
	if p.Grid == nil {
		return p.Columns.Layout
	}
	return p.Grid.Layout()
}
