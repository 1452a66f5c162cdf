package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/grid"
)

// phantomOutput is a file that the command may write.
type phantomOutput struct {
	path string
	info array.Info
	fill func(*cli.Context, phantom.Simulation, array.Sink) error
	file *formats.Output
}

// writePhantom writes the image and the projections. Neither appears until both are whole.
func writePhantom(c *cli.Context, s phantom.Simulation) error {
	g := s.Scan.Geometry()
	if formats.Place(c.String("output")) == formats.Place(c.String("projections")) {
		return usage.Errorf("-o and --projections both name %s; give each a file of its own", c.String("output"))
	}
	var outputs []phantomOutput
	for _, o := range []phantomOutput{
		{path: c.String("output"), info: grid.VolumeInfo(g, g.Volume.Size), fill: fillPhantomImage},
		{path: c.String("projections"), info: array.Info{Shape: g.ProjectionShape()}, fill: fillPhantomProjections},
	} {
		if o.path == "" {
			continue
		}
		if err := o.create(c); err != nil {
			return err
		}
		defer o.file.Abort()
		outputs = append(outputs, o)
	}
	for _, o := range outputs {
		if err := o.fill(c, s, o.file); err != nil {
			return err
		}
	}
	for _, o := range outputs {
		if err := o.file.Commit(); err != nil {
			return err
		}
		notef(c, "wrote %s: %s", o.path, array.ShapeString(o.info.Shape))
	}
	return nil
}

func (o *phantomOutput) create(c *cli.Context) (err error) {
	if o.info.Type = array.Float32; c.String("precision") == "double" {
		o.info.Type = array.Float64
	}
	if err := formats.CheckOutput(o.path, geometryFiles(c)...); err != nil {
		return err
	}
	o.file, err = formats.Create(o.path, o.info)
	return err
}

func fillPhantomImage(c *cli.Context, s phantom.Simulation, sink array.Sink) error {
	const valuesInRun = 1 << 20
	g := s.Scan.Geometry()
	grid, shape := phantom.GridOf(g), g.Volume.Size
	bar := newProgress(c, "sampling")
	defer bar.Close()
	run := min(grid.NZ, max(1, valuesInRun/(grid.NY*grid.NX)))
	buffer := make([]float64, run*grid.NY*grid.NX)
	for z := 0; z < grid.NZ; z += run {
		if err := c.Context.Err(); err != nil {
			return err
		}
		box := array.Whole(shape)
		if len(shape) == 3 {
			box = box.With(0, z, min(z+run, grid.NZ))
		}
		phantom.SampleSlices(buffer[:box.Len()], s.Phantom, grid, z, c.Int("supersample"))
		if err := sink.WriteFloat64(box, buffer[:box.Len()]); err != nil {
			return err
		}
		bar.Set(float64(z)/float64(grid.NZ), fmt.Sprintf("slice %d", z))
	}
	return nil
}

func fillPhantomProjections(c *cli.Context, s phantom.Simulation, sink array.Sink) error {
	shape := s.Scan.Geometry().ProjectionShape()
	bar := newProgress(c, "projecting")
	outcome, err := s.Run(c.Context, func(first int, data []float64) error {
		bar.Set(float64(first)/float64(shape[0]), fmt.Sprintf("view %d", first))
		return sink.WriteFloat64(array.Slab(shape, 0, first, first+len(data)/array.Len(shape[1:])), data)
	})
	bar.Close()
	if err != nil {
		return err
	}
	if outcome.Norm == 0 {
		warnf(c, "no ray meets the phantom; check the detector's size and centre")
	} else if outcome.NoiseNorm > 0 {
		notef(c, "the noise has the norm %.6g, %.3g of the line integrals'", outcome.NoiseNorm, outcome.NoiseNorm/outcome.Norm)
	}
	if outcome.Starved > 0 {
		warnf(c, "no photon passed along %d rays; lower --scale or raise --incident", outcome.Starved)
	}
	if s.Counts {
		notef(c, "the projections are counts: reconstruct them with --flat %g", s.Incident)
	}
	return nil
}
