package experiment

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/dose"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

// doseCase is the size and the condition number of one of the paper's matrices.
type doseCase struct {
	voxels, beamlets int
	condition        float64
}

var doseCases = []doseCase{{504, 250, 6e16}, {336, 192, 2e16}, {408, 128, 2e18}, {457, 206, 6e12}, {500, 82, 9e9}}

// objectives returns the plans for f1 to f5.
func (c doseCase) objectives() []*dose.Plan {
	// A row of Gaussians of this width weakens the finest pattern by about the paper's condition number.
	blur := math.Sqrt(2*math.Log(c.condition)) / math.Pi
	phantom := dose.Phantom{Voxels: c.voxels, Slices: 1, Beams: 5, Beamlets: c.beamlets, Blur: blur, Cut: float64(c.beamlets)}
	target, cord, margin, body := phantom.Regions()
	mixed := &dose.Plan{Matrix: phantom.Matrix(), Structures: []dose.Structure{
		{Name: "target", Voxels: target, Dose: []float64{60}, Goal: dose.Deviation, Power: 2, Weight: 1},
		{Name: "cord", Voxels: cord, Dose: []float64{10}, Goal: dose.Deviation, Power: 8, Weight: 1},
		{Name: "body", Voxels: body, Dose: []float64{20}, Goal: dose.Over, Power: 2, Weight: 1},
		{Name: "margin", Voxels: margin, Dose: []float64{40}, Goal: dose.Under, Power: 2, Weight: 1},
	}}
	var voxels []int
	var reference []float64
	for _, s := range mixed.Structures {
		voxels, reference = append(voxels, s.Voxels...), append(reference, slices.Repeat(s.Dose, len(s.Voxels))...)
	}
	var plans []*dose.Plan
	for _, s := range mixed.Structures {
		s.Voxels, s.Dose = voxels, reference
		plans = append(plans, &dose.Plan{Matrix: mixed.Matrix, Structures: []dose.Structure{s}})
	}
	return append(plans, mixed)
}

func (l svhLab) doses() (Part, error) {
	cases, budget := doseCases, 4000
	if l.Small {
		cases, budget = []doseCase{{120, 40, 9e9}}, 2000
	}
	part := Part{
		Title: "Dose planning",
		Setup: fmt.Sprintf("The patients' data are not public. These are pencil-beam matrices of the paper's sizes that we generate, "+
			"with blurs chosen to approach its condition numbers of 9e9 to 2e18. With r the reference dose, f1 = ‖d − r‖₂, f2 = ‖d − r‖₈, "+
			"f3 and f4 are the parts of f1 above and below r, "+
			"and f5 sums the four over four structures. Weights may be negative, and start at 0, where f3 is already 0. "+
			"The paper times MATLAB's and Mathematica's optimisers; we count the products of our own, with no preconditioner but SVH, "+
			"and end a run after about %d.", budget),
		Header: []string{"matrix", "condition", "objective", "with SVH", "products", "without", "products"},
	}
	var noWorse, behind, compared int
	for k, c := range cases {
		l.progress("dose planning", k, len(cases))
		condition := ""
		plans := c.objectives()
		for f, p := range plans {
			var runs [2]*dose.Result
			for i := range runs {
				var err error
				o := dose.Options{AllowNegative: true, NoSVH: i == 1, NoPreconditioner: true, MaxProducts: budget, Tolerance: 1e-4}
				if runs[i], err = dose.Optimise(l.ctx, l.be, p, o); err != nil {
					return part, err
				}
			}
			with, without := runs[0], runs[1]
			if f == 0 {
				condition = fmt.Sprintf("%.0e, rank %d", with.SVH.ConditionBefore, with.SVH.Rank)
			}
			part.AddRow("%d x %d\t%s\tf%d\t%.6g\t%d\t%.6g\t%d", c.voxels, c.beamlets, condition, f+1, with.Objective, with.Products,
				without.Objective, without.Products)
			if without.Objective > 0 {
				compared++
				noWorse += count(with.Objective <= 1.0001*without.Objective)
				behind += count(without.Objective > 1.0001*with.Objective || without.Products > 5*with.Products)
			}
			if k == 0 && f == 0 {
				part.Figures = []Figure{{"dose-volume", doseVolumes(plans[4], runs)}} // f5 has the structures
			}
		}
	}
	part.Find(noWorse == compared, "SVH ends at an objective at least as low (in %d of the %d runs whose optimum is not 0).", noWorse,
		compared)
	part.Find(2*behind > compared, "Without SVH the optimiser is many times slower, or does not converge (in %d of %d).", behind, compared)
	return part, nil
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

func doseVolumes(p *dose.Plan, runs [2]*dose.Result) report.Plots {
	var plots report.Plots
	for k, r := range runs {
		levels, percentages := p.Histogram(r.Dose)
		first := max(0, slices.IndexFunc(levels, func(level float64) bool { return level >= 0 }))
		plot := report.DoseVolume()
		for i, s := range p.Structures {
			plot.Series = append(plot.Series, report.Series{Name: s.Name, X: levels[first:], Y: percentages[i][first:]})
		}
		plot.Title = "f1 " + []string{"with", "without"}[k] + " SVH"
		plots.Plots = append(plots.Plots, plot)
	}
	return plots
}
