package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

// The photons in a ray, and the line integral through the thickest part.
const incident, thickest = 2000, 3

func (l Lab) byrneCounts(ctx context.Context) (Part, error) {
	const iterations = 40
	unit, err := l.byrneBench()
	if err != nil {
		return Part{}, err
	}
	b, err := l.newBench(unit.n, len(unit.scan.Views), 1, unit.scan.Geometry().Volume.Spacing*thickest/floats.Max(unit.data))
	if err != nil {
		return Part{}, err
	}
	counts := slices.Clone(b.data)
	phantom.ToCounts(counts, incident)
	phantom.Poisson(counts, phantom.Noise{Seed: l.Seed})
	logs := slices.Clone(counts)
	phantom.FromCounts(logs, incident)
	var objective []float64
	trials := []trial{
		{name: "ipa-tab, one block", settings: wideBounds("ipa-tab", 1), data: counts, flat: fmt.Sprint(incident)},
		{name: "ipa-tab, 15 blocks", settings: wideBounds("ipa-tab", 15), data: counts, flat: fmt.Sprint(incident)},
		{name: "ipa-ls, 15 blocks", settings: wideBounds("ipa-ls", 15), data: logs},
	}
	trials[0].watch = func(_ int, x []float64) { objective = append(objective, b.countsDistance(counts, x)) }
	if err := b.run(ctx, iterations, trials); err != nil {
		return Part{}, err
	}
	p := Part{
		Title: "Transmission counts",
		Setup: fmt.Sprintf("%v, %d iterations. Poisson counts of %d photons a ray, of which exp(-%d) pass the thickest part. "+
			"ipa-tab minimises KL, the "+
			"Kullback-Leibler distance to the counts; for comparison, ipa-ls fits their logarithms.", b, iterations, incident, thickest),
		Header: []string{"method", "KL", "error", "least value", "greatest"},
	}
	for _, t := range trials {
		p.AddRow("%s\t%.4g\t%.4f\t%.4f\t%.4f", t.name, b.countsDistance(counts, t.x), t.last(), floats.Min(t.x), floats.Max(t.x))
	}
	blocks := trials[1]
	p.Find(falling(objective), "with one block, no iteration of ipa-tab raises KL.")
	p.Find(b.countsDistance(counts, blocks.x) < floats.Min(objective) &&
		blocks.last() < trials[0].last(), "blocks bring it further in as many iterations.")
	p.Find(floats.Min(blocks.x) > blocks.settings.Min[0] &&
		floats.Max(blocks.x) < blocks.settings.Max[0], "its image lies strictly between the bounds.")
	descent := report.Plot{Title: trials[0].name, XLabel: "iteration", YLabel: "KL", LogY: true, Series: []report.Series{{Y: objective}}}
	p.Figures = []Figure{
		{"counts-curves", report.Plots{Plots: []report.Plot{errorPlot(p.Title, trials), descent}}},
		{"counts-images", b.sheet(fmt.Sprintf("%s, after %d iterations", p.Title, iterations), 4, trials)},
	}
	return p, nil
}

// countsDistance returns KL(counts, incident·exp(−A x)).
func (b *bench) countsDistance(counts, x []float64) float64 {
	expected := multiply(b.scan, x)
	phantom.ToCounts(expected, incident)
	var sum float64
	for i, c := range counts {
		if sum += expected[i] - c; c > 0 {
			sum += c * math.Log(c/expected[i])
		}
	}
	return sum
}
