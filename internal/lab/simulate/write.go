package simulate

import (
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/grid"
)

// output is a file that the job may write.
type output struct {
	path string
	info array.Info
	fill func(context.Context, array.Sink) error
	file *formats.Output
}

// write writes the image and the projections. Neither appears until both are whole.
func (j Job) write(ctx context.Context) error {
	g := j.Simulation.Scan.Geometry()
	if formats.Place(j.Image) == formats.Place(j.Projections) {
		return usage.Errorf("-o and --projections both name %s; give each a file of its own", j.Image)
	}
	var outputs []output
	for _, o := range []output{
		{path: j.Image, info: grid.VolumeInfo(g, g.Volume.Size), fill: j.fillImage},
		{path: j.Projections, info: array.Info{Shape: g.ProjectionShape()}, fill: j.fillProjections},
	} {
		if o.path == "" {
			continue
		}
		if err := o.create(j); err != nil {
			return err
		}
		defer o.file.Abort()
		outputs = append(outputs, o)
	}
	for _, o := range outputs {
		if err := o.fill(ctx, o.file); err != nil {
			return err
		}
	}
	for _, o := range outputs {
		if err := o.file.Commit(); err != nil {
			return err
		}
		j.Note(fmt.Sprintf("wrote %s: %s", o.path, array.ShapeString(o.info.Shape)))
	}
	return nil
}

func (o *output) create(j Job) (err error) {
	if o.info.Type = array.Float32; j.Double {
		o.info.Type = array.Float64
	}
	if err := formats.CheckOutput(o.path, j.Inputs...); err != nil {
		return err
	}
	o.file, err = formats.Create(o.path, o.info)
	return err
}

func (j Job) fillImage(ctx context.Context, sink array.Sink) error {
	s := j.Simulation
	const valuesInRun = 1 << 20
	g := s.Scan.Geometry()
	grid, shape := phantom.GridOf(g), g.Volume.Size
	set, end := j.Progress("sampling")
	defer end()
	run := min(grid.NZ, max(1, valuesInRun/(grid.NY*grid.NX)))
	buffer := make([]float64, run*grid.NY*grid.NX)
	for z := 0; z < grid.NZ; z += run {
		if err := ctx.Err(); err != nil {
			return err
		}
		box := array.Whole(shape)
		if len(shape) == 3 {
			box = box.With(0, z, min(z+run, grid.NZ))
		}
		phantom.SampleSlices(buffer[:box.Len()], s.Phantom, grid, z, j.Supersample)
		if err := sink.WriteFloat64(box, buffer[:box.Len()]); err != nil {
			return err
		}
		set(float64(z)/float64(grid.NZ), fmt.Sprintf("slice %d", z))
	}
	return nil
}

func (j Job) fillProjections(ctx context.Context, sink array.Sink) error {
	s := j.Simulation
	shape := s.Scan.Geometry().ProjectionShape()
	set, end := j.Progress("projecting")
	outcome, err := s.Run(ctx, func(first int, data []float64) error {
		set(float64(first)/float64(shape[0]), fmt.Sprintf("view %d", first))
		return sink.WriteFloat64(array.Slab(shape, 0, first, first+len(data)/array.Len(shape[1:])), data)
	})
	end()
	if err != nil {
		return err
	}
	if outcome.Norm == 0 {
		j.Warn("no ray meets the phantom; check the detector's size and centre")
	} else if outcome.NoiseNorm > 0 {
		j.Note(fmt.Sprintf("the noise has the norm %.6g, %.3g of the line integrals'", outcome.NoiseNorm, outcome.NoiseNorm/outcome.Norm))
	}
	if outcome.Starved > 0 {
		j.Warn(fmt.Sprintf("no photon passed along %d rays; lower --scale or raise --incident", outcome.Starved))
	}
	if s.Counts {
		j.Note(fmt.Sprintf("the projections are counts: reconstruct them with --flat %g", s.Incident))
	}
	return nil
}
