package run

import (
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/solvers"
)

// MethodReport is the part of a report that tells what the method chose.
type MethodReport struct {
	Blocks int     `json:"blocks,omitempty"`
	Relax  float64 `json:"relax,omitempty"`
	// NonNegative says that the method chose a lower bound of 0.
	NonNegative bool `json:"non_negative,omitempty"`
	Floored     int  `json:"floored"` // negative data that the method raised to a floor
}

func (r *Run) summarizeSlices() {
	rep := r.Report
	longest := slices.MaxFunc(rep.Results, func(a, b solvers.Result) int { return a.Iterations - b.Iterations })
	rep.Method, rep.Iterations, rep.Stop, rep.Blocks, rep.Relax = longest.Method, longest.Iterations, longest.Stop, longest.Blocks, longest.Relax
	for _, result := range rep.Results {
		rep.Floored, rep.NonNegative = rep.Floored+result.Floored, rep.NonNegative || result.NonNegative
		rep.EachSlice = append(rep.EachSlice, Ending{result.Iterations, result.Stop})
		for _, warning := range result.Warnings {
			r.Warn(warning)
		}
	}
	if !slices.ContainsFunc(rep.EachSlice, func(e Ending) bool { return e != rep.EachSlice[0] }) {
		rep.EachSlice = nil
	}
	if rep.NonNegative {
		r.Note("values were kept at 0 or above; --min -inf lifts that")
	}
	if rep.Floored > 0 {
		r.Warn(fmt.Sprintf("%s takes no negative data, so %d values were raised to a small floor", rep.Method, rep.Floored))
	}
}
