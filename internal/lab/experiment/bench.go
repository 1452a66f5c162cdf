package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

// conduct runs the parts of a study in turn.
func conduct(ctx context.Context, title string, parts ...func(context.Context) (Part, error)) (*Study, error) {
	study := &Study{Title: title}
	for _, run := range parts {
		part, err := run(ctx)
		if err != nil {
			return nil, err
		}
		study.Parts = append(study.Parts, part)
	}
	return study, nil
}

// size returns full, or small in a small lab.
func (l Lab) size(full, small int) int {
	if l.Small {
		return small
	}
	return full
}

// preferDouble returns the lab in double precision, unless one was chosen.
func (l Lab) preferDouble() Lab {
	l.Compute.Precision = cmp.Or(l.Compute.Precision, "double")
	return l
}

// parallelScan returns views over half a turn of an n x n image. The rays are
// pitch pixels apart, and span its diagonal.
func parallelScan(n, views int, pitch, pixel float64) geometry.Geometry {
	g := geometry.Geometry{
		Detector: geometry.Detector{Columns: int(math.Round(float64(n)*math.Sqrt2/pitch)) | 1, Spacing: pitch * pixel},
		Volume:   geometry.Volume{Size: []int{n, n}, Spacing: pixel},
		Model:    geometry.Line, // as in the papers, however far apart the rays are
	}
	for v := range views {
		g.Degrees = append(g.Degrees, 180*float64(v)/float64(views))
	}
	return g
}

// multiply returns A x.
func multiply(a backend.Matrix, x []float64) []float64 {
	rows, _ := a.Dims()
	b := make([]float64, rows)
	var index []int32
	var value []float64
	for i := range b {
		index, value = a.AppendRow(i, index[:0], value[:0])
		for k, j := range index {
			b[i] += value[k] * x[j]
		}
	}
	return b
}

// bench is a scan of the head phantom whose data are the matrix times the
// image, so that without noise the system is consistent, as the theorems assume.
type bench struct {
	Lab
	n           int
	scan        *projector.Projector
	truth, data []float64
}

func (l Lab) newBench(n, views int, pitch, pixel float64) (*bench, error) {
	g := parallelScan(n, views, pitch, pixel)
	// A wider detector has rays that graze a corner, whose noise would swamp every method that normalises its rows.
	g.Detector.Columns = int(float64(n)/pitch) | 1
	scan, err := projector.New(g)
	if err != nil {
		return nil, err
	}
	truth := phantom.Sample[float64](phantom.SheppLogan(phantom.Square(n)), phantom.Square(n), 4)
	return &bench{l, n, scan, truth, multiply(scan, truth)}, nil
}

func (b *bench) String() string {
	return fmt.Sprintf("Shepp-Logan at %d x %[1]d, %d views of %d rays", b.n, len(b.scan.Views), b.scan.Columns)
}

// noisy returns the data with Gaussian noise, of a level relative to their norm.
func (b *bench) noisy(level float64) []float64 {
	data := slices.Clone(b.data)
	phantom.AddGaussian(data, level*metrics.Compare(data, make([]float64, len(data)), nil).RMS(), phantom.Noise{Seed: b.Seed})
	return data
}

// trial is a named way to solve, and then its outcome.
type trial struct {
	name     string
	settings solvers.Settings
	data     []float64 // nil for the bench's own
	flat     string
	watch    func(slice int, x []float64)
	outcome
}

// run runs each trial for so many iterations, and records its errors.
func (b *bench) run(ctx context.Context, iterations int, trials []trial) error {
	for i := range trials {
		t := &trials[i]
		t.settings.Iterations, t.settings.Truth, t.settings.History = iterations, b.truth, true
		if t.data == nil {
			t.data = b.data
		}
		out, err := b.solve(ctx,
			task{scan: new(b.scan.Geometry()), data: [][]float64{t.data}, flat: t.flat, settings: t.settings, watch: t.watch})
		if err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
		t.outcome = out[0]
	}
	return nil
}

// last returns the error after the trial's last iteration.
func (t trial) last() float64 { return t.Errors[len(t.Errors)-1] }

// reaches returns the first iteration whose error is at most target, or one past the last.
func (t trial) reaches(target float64) int {
	if i := slices.IndexFunc(t.Errors, func(e float64) bool { return e <= target }); i >= 0 {
		return i + 1
	}
	return len(t.Errors) + 1
}

// errorPlot draws each trial's error against the iteration.
func errorPlot(title string, trials []trial) report.Plot {
	plot := report.Plot{Title: title, XLabel: "iteration", YLabel: "relative error", LogY: true}
	for _, t := range trials {
		plot.Series = append(plot.Series, report.Series{Name: t.name, Y: t.Errors})
	}
	return plot
}

// sheet draws the phantom and each trial's image, with greys that show the soft tissue.
func (b *bench) sheet(title string, columns int, trials []trial) report.Sheet {
	window := report.Window{Low: 0, High: 0.6}
	s := report.Sheet{Title: title, Columns: columns, Panels: []report.Panel{
		{Image: report.NewImage(b.n, b.n, b.truth), Window: window, Label: "phantom", Note: "black 0, white 0.6"},
	}}
	for _, t := range trials {
		s.Panels = append(s.Panels, report.Panel{
			Image: report.NewImage(b.n, b.n, t.x), Window: window, Label: t.name,
			Note: fmt.Sprintf("error %.3f", metrics.RelativeNorm(t.x, b.truth)),
		})
	}
	return s
}

// falling reports whether the values never rise, beyond rounding.
func falling(values []float64) bool {
	for k := 1; k < len(values); k++ {
		if values[k] > values[k-1]+1e-6*values[0] {
			return false
		}
	}
	return true
}
