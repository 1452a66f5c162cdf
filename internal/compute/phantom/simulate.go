package phantom

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Simulation is a scan of a phantom. At most one kind of noise is set.
type Simulation struct {
	Phantom Phantom
	Scan    *projector.Projector
	Seed    uint64

	Gaussian float64 // the expected ‖noise‖ / ‖b‖
	Petra    float64 // exactly that ratio, of positive uniform noise
	Poisson  bool    // count photons

	Incident float64 // the mean count of a ray that meets nothing
	Counts   bool    // give counts in place of line integrals
}

// Outcome describes simulated data.
type Outcome struct {
	Norm, NoiseNorm float64 // of the exact line integrals, and of the noise in them
	Starved         int     // rays that no photon passed
}

// Run gives emit the data, a run of whole views at a time. Its memory does not grow with their number.
func (s Simulation) Run(ctx context.Context, emit func(firstView int, data []float64) error) (Outcome, error) {
	size, err := s.noiseSize(ctx)
	if err != nil {
		return Outcome{}, err
	}
	var total Outcome
	err = s.exact(ctx, func(first int, views [][]float64, all []float64) error {
		parts := make([]Outcome, len(views))
		parallel.For(len(views), func(_, v int) { parts[v] = s.disturb(views[v], size, Noise{s.Seed, first + v}) })
		for _, p := range parts {
			total = Outcome{math.Hypot(total.Norm, p.Norm), math.Hypot(total.NoiseNorm, p.NoiseNorm), total.Starved + p.Starved}
		}
		if math.IsNaN(total.NoiseNorm) || max(total.Norm, total.NoiseNorm) > math.MaxFloat32 {
			return errors.New("the line integrals or their noise overflow; lower the densities or the noise")
		}
		return emit(first, all)
	})
	return total, err
}

// exact visits the exact projections in runs of views, both one by one and as a whole.
func (s Simulation) exact(ctx context.Context, visit func(first int, views [][]float64, all []float64) error) error {
	const raysInRun = 1 << 20
	views, rows := len(s.Scan.Views), s.Scan.Geometry().Detector.Rows
	size := rows * s.Scan.Columns
	run := min(views, max(1, raysInRun/size))
	buffer := make([]float64, run*size)
	for first := 0; first < views; first += run {
		if err := ctx.Err(); err != nil {
			return err
		}
		all := buffer[:min(run, views-first)*size]
		ProjectPart(all, s.Phantom, s.Scan, first, 0, rows)
		if err := visit(first, slices.Collect(slices.Chunk(all, size)), all); err != nil {
			return err
		}
	}
	return nil
}

// noiseSize returns the factor on unit noise that gives the relative level, from a first pass over the scan.
func (s Simulation) noiseSize(ctx context.Context) (float64, error) {
	if s.Gaussian == 0 && s.Petra == 0 {
		return 0, nil
	}
	var signal, unit float64
	err := s.exact(ctx, func(first int, views [][]float64, all []float64) error {
		signal += SumOfSquares(all)
		if s.Gaussian != 0 {
			unit += float64(len(all))
			return nil
		}
		for v, view := range views {
			clear(view)
			AddUniform(view, 1, Noise{s.Seed, first + v})
		}
		unit += SumOfSquares(all)
		return nil
	})
	return (s.Gaussian + s.Petra) * math.Sqrt(signal/unit), err
}

// disturb turns one view's exact line integrals into data.
func (s Simulation) disturb(view []float64, size float64, n Noise) (o Outcome) {
	exact := slices.Clone(view)
	var counts []float64
	switch {
	case s.Gaussian != 0:
		AddGaussian(view, size, n)
	case s.Petra != 0:
		AddUniform(view, size, n)
	case s.Poisson:
		ToCounts(view, s.Incident)
		Poisson(view, n)
		counts = slices.Clone(view)
		o.Starved = FromCounts(view, s.Incident)
	}
	o.Norm = math.Sqrt(SumOfSquares(exact))
	for i := range exact {
		exact[i] -= view[i]
	}
	o.NoiseNorm = math.Sqrt(SumOfSquares(exact))
	if s.Counts && s.Poisson {
		copy(view, counts)
	} else if s.Counts {
		ToCounts(view, s.Incident)
	}
	return o
}

// Thickest estimates the scan's largest line integral, from a few of its views.
func (p Phantom) Thickest(scan *projector.Projector) float64 {
	const samples = 8
	rows := scan.Geometry().Detector.Rows
	view := make([]float64, rows*scan.Columns)
	var largest float64
	for k := range samples {
		ProjectPart(view, p, scan, k*len(scan.Views)/samples, 0, rows)
		largest = max(largest, slices.Max(view))
	}
	return largest
}
