package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

// Petra repeats Tables 3 and 4 of Petra, Popa and Schnörr.
func Petra(ctx context.Context, l Lab) (*Study, error) {
	l = l.preferDouble()
	return conduct(ctx, "Petra, Popa and Schnörr: Cimmino (C), Cimmino Extended (CE), and both within [0, 1] (CC, CCE). "+
		"The relaxation is 2, and a run stops at a relative error of 1e-3, a step of 1e-8 for each unknown, "+
		"or without bounds a normal residual of 1e-6. "+
		"The paper does not give its random draws, so figures that depend on them can agree only in kind.",
		l.petraTable3, l.petraThree, l.petraTwenty)
}

// petraNoise holds the paper's noise levels.
var petraNoise = [4]float64{0, 0.05, 0.1, 0.15}

// petraFigures is a cell of the paper's tables.
type petraFigures struct {
	iterations      int
	error, residual float64
}

// petraColumn is a method, its published figures at each noise level if there are any, and then ours.
type petraColumn struct {
	name      string
	settings  solvers.Settings
	published []petraFigures

	ours     []petraFigures
	outcomes []outcome
}

func cimmino(method string, bounded bool) solvers.Settings {
	s := solvers.Settings{Method: method, Relax: 2}
	if bounded {
		s.Min, s.Max = []float64{0}, []float64{1}
	}
	return s
}

// petraRun runs each method on A truth, with each level of noise.
func (l Lab) petraRun(ctx context.Context, a *sparse.CSR, truth []float64, limit int, columns []petraColumn) error {
	t := task{matrix: a}
	for k, eps := range petraNoise {
		t.data = append(t.data, multiply(a, truth))
		phantom.AddPetra(t.data[k], eps, phantom.Noise{Seed: l.Seed})
	}
	for i := range columns {
		c := &columns[i]
		t.settings = c.settings
		t.settings.Truth, t.settings.History = truth, true
		t.settings.Stop = []solvers.Stop{{Rule: solvers.Error, Value: 1e-3}, {Rule: solvers.Step, Value: 1e-8 * float64(a.Cols)}}
		if c.settings.Iterations == 0 {
			t.settings.Iterations = limit
		}
		if c.settings.Min == nil {
			t.settings.Stop = append(t.settings.Stop, solvers.Stop{Rule: solvers.Normal, Value: 1e-6})
		}
		var err error
		if c.outcomes, err = l.solve(ctx, t); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		for k, o := range c.outcomes {
			c.ours = append(c.ours, petraFigures{o.Iterations, metrics.RelativeNorm(o.x, truth),
				metrics.RelativeNorm(multiply(a, o.x), t.data[k])})
		}
	}
	return nil
}

// petraTable fills the part's table. A plus marks a run that met its limit before any rule.
func petraTable(p *Part, columns []petraColumn) {
	p.Header = []string{"noise", "method", "iterations", "published", "error", "published", "residual", "published"}
	for k, eps := range petraNoise {
		for _, c := range columns {
			ours, unfinished, theirs := c.ours[k], "", []any{"-", "-", "-"}
			if c.outcomes[k].Stop == "iterations" {
				unfinished = "+"
			}
			if c.published != nil {
				theirs = []any{c.published[k].iterations, fmt.Sprintf("%.6f", c.published[k].error),
					fmt.Sprintf("%.6f", c.published[k].residual)}
			}
			p.AddRow("%g\t%s\t%d%s\t%v\t%.6f\t%v\t%.6f\t%v", eps, c.name, ours.iterations, unfinished, theirs[0], ours.error, theirs[1],
				ours.residual, theirs[2])
		}
	}
}

// withNoise reports whether a statement holds at every level of noise but 0.
func withNoise(holds func(level int) bool) bool { return holds(1) && holds(2) && holds(3) }

// petraDrawings returns a row of images for each method, and the errors' curves. draw turns unknowns into an image.
func petraDrawings(name, title string, truth []float64, columns []petraColumn, draw func([]float64) report.Image) []Figure {
	image := draw(truth)
	window := report.Window{Low: 0, High: float64(slices.Max(image.Pixels))}
	sheet := report.Sheet{Title: title, Columns: 1 + len(petraNoise), Side: 198}
	var plots report.Plots
	for _, eps := range petraNoise {
		plots.Plots = append(plots.Plots,
			report.Plot{Title: fmt.Sprintf("%s, noise %g", title, eps), XLabel: "iteration", YLabel: "relative error", LogX: true,
				LogY: true})
	}
	for i, c := range columns {
		if sheet.Panels = append(sheet.Panels, report.Panel{}); i == 0 {
			sheet.Panels[0] = report.Panel{Image: image, Window: window, Label: "truth"}
		}
		for k, o := range c.outcomes {
			sheet.Panels = append(sheet.Panels, report.Panel{
				Image: draw(o.x), Window: window, Label: fmt.Sprintf("%s, noise %g", c.name, petraNoise[k]),
				Note: fmt.Sprintf("error %.3f", c.ours[k].error),
			})
			plots.Plots[k].Series = append(plots.Plots[k].Series,
				report.Series{Name: c.name, Y: o.Errors, Dashed: c.settings.Method == "ce"})
		}
	}
	return []Figure{{name + "-images", sheet}, {name + "-curves", plots}}
}

// petraExample returns the paper's second example: the sums of a 4 x 4 image
// along its rows, its rising diagonals and its columns, and a falling diagonal of ones.
func petraExample() (*sparse.CSR, []float64, error) {
	const n = 4
	var rays, pixels []int32
	truth := make([]float64, n*n)
	for j := range int32(n * n) {
		row, column := j/n, j%n
		rays, pixels = append(rays, row, n+row+column, 3*n-1+column), append(pixels, j, j, j)
		truth[row*n+row] = 1
	}
	a, err := sparse.FromTriplets(4*n-1, n*n, rays, pixels, slices.Repeat([]float64{1}, len(rays)))
	return a, truth, err
}

func (l Lab) petraTable3(ctx context.Context) (Part, error) {
	columns := []petraColumn{
		{name: "C", settings: cimmino("cimmino", false), published: []petraFigures{
			{201, 0.500000, 0.000002}, {202, 0.502039, 0.011041}, {202, 0.519121, 0.031295}, {202, 0.579955, 0.057917}}},
		{name: "CE", settings: cimmino("ce", false), published: []petraFigures{
			{397, 0.500000, 0.000003}, {396, 0.501592, 0.010164}, {396, 0.514985, 0.028808}, {395, 0.563380, 0.053314}}},
		{name: "CC", settings: cimmino("cimmino", true), published: []petraFigures{
			{531, 0.000997, 0.000315}, {435, 0.036469, 0.021668}, {467, 0.112168, 0.061413}, {439, 0.236114, 0.113657}}},
		{name: "CCE", settings: cimmino("ce", true), published: []petraFigures{
			{582, 0.000995, 0.000314}, {491, 0.035431, 0.021738}, {460, 0.109400, 0.061613}, {414, 0.230287, 0.114027}}},
	}
	a, truth, err := petraExample()
	if err != nil {
		return Part{}, err
	}
	if err := l.petraRun(ctx, a, truth, 5000, columns); err != nil {
		return Part{}, err
	}
	p := Part{Title: "Table 3: a 4 x 4 image from 15 rays",
		Setup: "The image is a diagonal of ones. It is the only solution within [0, 1], but not the one of least norm."}
	petraTable(&p, columns)
	same := !slices.ContainsFunc(columns, func(c petraColumn) bool {
		ours, theirs := c.ours[0], c.published[0]
		return ours.iterations != theirs.iterations || math.Abs(ours.error-theirs.error) > 5e-7 ||
			math.Abs(ours.residual-theirs.residual) > 5e-7
	})
	c, ce, cc, cce := columns[0].ours, columns[1].ours, columns[2].ours, columns[3].ours
	p.Find(same, "without noise, every figure is the published one, to the last digit.")
	p.Find(withNoise(func(k int) bool { return ce[k].residual < c[k].residual }), "with noise, CE leaves a smaller residual than C.")
	p.Find(withNoise(func(k int) bool { return max(cc[k].error, cce[k].error) < min(c[k].error, ce[k].error) }),
		"with noise too, the bounds lower the error.")
	p.Figures = petraDrawings("table3", "4 x 4 image", truth, columns, func(x []float64) report.Image { return report.NewImage(4, 4, x) })
	return p, nil
}
