package experiment

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

// least is the least value of a measure, and the iterations at which it is reached.
type least struct {
	value float64
	at    string
}

// gordonCase is one of the paper's four, with its figures for ART, QUAD and NQUAD.
type gordonCase struct {
	number             int
	lowContrast, few   bool
	distance, relative [3]least

	truth []float64
	runs  [3]gordonRun
}

// gordonRun holds a method's measures after each iteration, and the image that the paper shows.
type gordonRun struct{ distance, relative, image []float64 }

var gordonMethods = [3]solvers.Settings{{Method: "art", Relax: 0.1}, {Method: "quad"}, {Method: "nquad"}}

const gordonIterations, gordonShown = 40, 10

// gordonCases returns the paper's Tables 2 to 5.
func gordonCases() []*gordonCase {
	return []*gordonCase{
		{
			number:   1,
			distance: [3]least{{0.0807, "12-13"}, {0.0837, "15"}, {0.0803, "13"}},
			relative: [3]least{{0.0497, "8-9"}, {0.0558, "13"}, {0.0521, "12"}},
		}, {
			number: 2, lowContrast: true, few: true,
			distance: [3]least{{0.2803, "40"}, {0.2197, "40"}, {0.1922, "11-14"}},
			relative: [3]least{{0.1373, "40"}, {0.0918, "37-40"}, {0.0771, "10"}},
		}, {
			number: 3, lowContrast: true,
			distance: [3]least{{0.0484, "10"}, {0.0539, "16-17"}, {0.0538, "14"}},
			relative: [3]least{{0.0176, "8"}, {0.0236, "15"}, {0.0230, "13-14"}},
		}, {
			number: 4, few: true,
			distance: [3]least{{0.3139, "20"}, {0.2611, "19-20"}, {0.2385, "18-20"}},
			relative: [3]least{{0.1712, "20"}, {0.1387, "18-20"}, {0.1256, "14-20"}},
		},
	}
}

// Gordon compares ART, QUAD and NQUAD in the four cases of Gordon and Mansour.
func Gordon(ctx context.Context, l Lab) (*Study, error) {
	cases := gordonCases()
	for _, pair := range [][]*gordonCase{{cases[0], cases[2]}, {cases[1], cases[3]}} {
		if err := l.gordonScan(ctx, pair); err != nil {
			return nil, err
		}
	}
	study := &Study{Title: "Gordon and Mansour: ART, QUAD and NQUAD. The data are exact line integrals, " +
		"and ART has a relaxation of 0.1 and the spread order. " +
		"The paper does not give its phantoms; ours are Shepp and Logan's ellipses, so the figures can agree only in kind."}
	for _, c := range cases {
		study.Parts = append(study.Parts, l.gordonPart(c))
	}
	return study, nil
}

// gordonSizes returns the image's side, the number of views, and the rays' pitch.
func (l Lab) gordonSizes(c *gordonCase) (n, views int, pitch float64) {
	if c.few {
		return l.size(255, 63), l.size(90, 24), 2
	}
	return l.size(255, 63), l.size(180, 48), 1
}

// gordonScan runs cases that share their rays, as the slices of one stack.
func (l Lab) gordonScan(ctx context.Context, cases []*gordonCase) error {
	n, views, pitch := l.gordonSizes(cases[0])
	t, grid := task{scan: new(parallelScan(n, views, pitch, 1))}, phantom.Square(n)
	for _, c := range cases {
		object := phantom.SheppLogan(grid)
		if c.lowContrast {
			object = phantom.LowContrast(grid)
		}
		data, err := phantom.Project[float64](object, *t.scan)
		if err != nil {
			return err
		}
		c.truth, t.data = phantom.Sample[float64](object, grid, 8), append(t.data, data)
	}
	for m, settings := range gordonMethods {
		t.settings, t.settings.Iterations = settings, gordonIterations
		t.watch = func(slice int, x []float64) {
			run, sums := &cases[slice].runs[m], metrics.Compare(x, cases[slice].truth, nil)
			run.distance, run.relative = append(run.distance, sums.Distance()), append(run.relative, sums.RelativeError())
			if len(run.distance) <= gordonShown {
				run.image = slices.Clone(x)
			}
		}
		if _, err := l.solve(ctx, t); err != nil {
			return err
		}
	}
	return nil
}

func (l Lab) gordonPart(c *gordonCase) Part {
	n, views, pitch := l.gordonSizes(c)
	rays := parallelScan(n, views, pitch, 1).Detector.Columns
	system, contrast := "almost fully determined", "ordinary contrast"
	if c.few {
		system = "strongly underdetermined"
	}
	if c.lowContrast {
		contrast = "low contrast"
	}
	p := Part{
		Title: fmt.Sprintf("Case %d: %s, %s", c.number, system, contrast),
		Setup: fmt.Sprintf("%d x %[1]d pixels, %d views of %d rays. Each measure's least value in %d iterations, "+
			"and in brackets where it is reached.",
			n, views, rays, gordonIterations),
		Header: []string{"method", "distance", "published", "relative error", "published"},
	}
	var distance, relative [3]float64
	for m, run := range c.runs {
		distance[m], relative[m] = floats.Min(run.distance), floats.Min(run.relative)
		p.AddRow("%s\t%.4f (%d)\t%.4f (%s)\t%.4f (%d)\t%.4f (%s)", gordonName(m),
			distance[m], floats.MinIdx(run.distance)+1, c.distance[m].value, c.distance[m].at,
			relative[m], floats.MinIdx(run.relative)+1, c.relative[m].value, c.relative[m].at)
	}
	findRanking(&p, "distance", distance, c.distance)
	findRanking(&p, "relative error", relative, c.relative)
	p.Figures = c.figures(p.Title, n)
	return p
}

func gordonName(method int) string { return strings.ToUpper(gordonMethods[method].Method) }

// findRanking records whether a measure ranks the methods as it does in the paper.
func findRanking(p *Part, measure string, ours [3]float64, published [3]least) {
	ranking := func(values ...float64) string {
		order := make([]int, len(values))
		floats.ArgsortStable(values, order)
		return fmt.Sprintf("%s, %s, %s", gordonName(order[0]), gordonName(order[1]), gordonName(order[2]))
	}
	got, want := ranking(ours[:]...), ranking(published[0].value, published[1].value, published[2].value)
	if got == want {
		p.Find(true, "by %s, the order from the best is %s.", measure, want)
	} else {
		p.Find(false, "by %s, the paper's order from the best is %s; ours is %s.", measure, want, got)
	}
}

func (c *gordonCase) figures(title string, n int) []Figure {
	window := report.Window{Low: 0, High: 0.5}
	if c.lowContrast {
		window = report.Window{Low: 0.35, High: 0.55}
	}
	sheet := report.Sheet{Title: fmt.Sprintf("%s, after %d iterations", title, gordonShown), Columns: 4, Panels: []report.Panel{
		{Image: report.NewImage(n, n, c.truth), Window: window, Label: "phantom",
			Note: fmt.Sprintf("black %g, white %g", window.Low, window.High)},
	}}
	distance := report.Plot{Title: title, XLabel: "iteration", YLabel: "distance", LogY: true}
	relative := report.Plot{Title: title, XLabel: "iteration", YLabel: "relative error", LogY: true}
	for m, run := range c.runs {
		sheet.Panels = append(sheet.Panels, report.Panel{
			Image: report.NewImage(n, n, run.image), Window: window, Label: gordonName(m),
			Note: fmt.Sprintf("distance %.3f", metrics.Compare(run.image, c.truth, nil).Distance()),
		})
		distance.Series = append(distance.Series, report.Series{Name: gordonName(m), Y: run.distance})
		relative.Series = append(relative.Series, report.Series{Name: gordonName(m), Y: run.relative})
	}
	return []Figure{
		{fmt.Sprintf("case%d-images", c.number), sheet},
		{fmt.Sprintf("case%d-curves", c.number), report.Plots{Plots: []report.Plot{distance, relative}}},
	}
}
