package reconstruct

import (
	"context"
	"reflect"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/fourier"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/solvers"
)

// The names of filtered back projection and of its form by FFTs, as a method or as the start.
const (
	FBP     = "fbp"
	Fourier = "fourier"
)

// IsDirect reports whether a name is that of a method which does not iterate.
func IsDirect(name string) bool { return name == FBP || name == "fdk" || name == Fourier }

// checkDirect refuses what filtered back projection cannot honour.
func checkDirect(r *run.Run, job Job) error {
	set, lists := job.Settings, job.Lists
	for _, option := range []struct {
		given bool
		flag  string
	}{
		{set.Iterations != 0 || set.Stop != nil, "--iterations or --stop"},
		{set.Min != nil || set.Max != nil || lists.Min != "" || lists.Max != "", "bounds (--min, --max)"},
		{set.History || r.Plot != "" || job.Iterates.Any() || lists.Truth != "", "--history, --plot, --truth or saved iterates"},
		{job.Pad != 0, "--pad"},
		{lists != iterate.Lists{VolumeMask: lists.VolumeMask, RayMask: lists.RayMask}, "a start or weights"},
		{!reflect.DeepEqual(set, solvers.Settings{Method: set.Method}), "the iterative methods' settings, such as --relax and --blocks"},
	} {
		if option.given {
			return usage.Errorf("%s does not iterate, and cannot honour %s; leave that out, or use an iterative method with --start %[1]s",
				set.Method, option.flag)
		}
	}
	if strings.EqualFold(set.Method, Fourier) && !keepOnHost(&r.Devices) {
		r.Note("fourier computes on the host's processor, and leaves the OpenCL device idle")
	}
	return nil
}

// keepOnHost chooses the Go backend, and reports whether it could: not if OpenCL was asked for.
func keepOnHost(o *devices.Options) bool {
	named := o.Device != "" && o.Device != "auto"
	if o.Backend == "opencl" || o.Kernels == "gpu" || named {
		return false
	}
	o.Backend = "go"
	return true
}

// byFourier reports whether the method or the start is fourier. A start that nobody named is, where that is the faster.
func (t *task) byFourier() bool {
	if t.method.direct {
		return t.method.Settings.Method == Fourier
	}
	start := t.job.Lists.Start
	return start == Fourier || start == "" && fourier.Faster(t.problem.Grid.Projector)
}

func (t *task) filterOptions(width int) fbp.Options {
	return fbp.Options{Filter: t.job.Filter, Cutoff: t.job.Cutoff, Width: width}
}

// addFilterNeed adds the memory that filtering takes, or says why this scan cannot be filtered.
func (t *task) addFilterNeed(n *run.Need, info backend.Info, o backend.Options) error {
	cells := t.problem.Grid
	rows, cols := cells.Dims()
	if !t.method.direct || info.Double || t.in.rayMask.Given() { // it works on copies, in single precision
		n.Held += 4 * int64(o.Width) * int64(rows+cols)
	}
	if t.byFourier() {
		err := fourier.Check(cells.Geometry(), t.filterOptions(o.Width))
		if err == nil {
			n.Held += fourier.Bytes(cells.Projector)
		}
		return err
	}
	n.Vectors += fbp.Bytes(cells.Projector, info, o.Width)
	return t.filterOptions(o.Width).Check(t.in.geometry)
}

// reconstructor is fbp's or fourier's.
type reconstructor interface {
	Reconstruct(ctx context.Context, projections, volume []float32) error
	Warnings() []string
	Close()
}

// filtering is filtered back projection, made ready on one backend.
type filtering struct {
	*task
	reconstructor
}

func (t *task) openFilter(be backend.Backend, o backend.Options) (f *filtering, err error) {
	f = &filtering{task: t}
	if t.byFourier() {
		f.reconstructor, err = fourier.New(t.problem.Grid.Projector, t.filterOptions(o.Width))
	} else {
		f.reconstructor, err = fbp.New(be, t.problem.Grid.Projector, t.filterOptions(o.Width))
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// reconstruct returns a slab's filtered back projection, as the solver's unknowns, in single precision.
func (f *filtering) reconstruct(ctx context.Context, in *run.Slab) (slab.Numbers, error) {
	cells, integrals := f.problem.Grid, in.Data.Single
	if f.method.counts || in.Data.IsDouble() || f.in.rayMask.Given() {
		converted, err := f.integralsOf(in)
		if err != nil {
			return converted, err
		}
		integrals = converted.Single
	} else {
		defer f.mendOutliers(integrals)()
	}
	x := slab.NewNumbers(in.Count*cells.Layout().Size(), false)
	if err := f.Reconstruct(ctx, integrals, x.Single); err != nil {
		return x, err
	}
	if sum := float32(cells.BlobSum()); !f.method.direct && sum != 1 {
		for i := range x.Single {
			x.Single[i] /= sum
		}
	}
	return x, nil
}
