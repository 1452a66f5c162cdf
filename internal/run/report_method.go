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
	NonNegative bool       `json:"non_negative,omitempty"`
	Floored     int        `json:"floored"` // negative data that the method raised to a floor
	Smoothing   *Smoothing `json:"smoothing,omitempty"`
}

// Smoothing tells how much pwls smooths, and why.
type Smoothing struct {
	Weight      float64 `json:"weight"`
	Noise       float64 `json:"noise"`       // of a line integral; on clean data, what the cells' size causes
	Attenuation float64 `json:"attenuation"` // the object's typical value
	Contrast    float64 `json:"contrast"`    // what a detail of one cell loses, in the image's unit
}

func (s *Smoothing) String() string {
	return fmt.Sprintf("pwls smooths with weight %g, for an error of %.2g in a ray: a detail of one cell loses up to %.2g "+
		"of its contrast, %.0f%% of the typical value; --weight scales that, and 0 turns it off",
		s.Weight, s.Noise, s.Contrast, 100*s.Contrast/s.Attenuation)
}

func (r *Run) summarizeSlices() {
	rep := r.Report
	longest := slices.MaxFunc(rep.Results, func(a, b solvers.Result) int { return a.Iterations - b.Iterations })
	rep.Method, rep.Iterations, rep.Stop, rep.Blocks, rep.Relax = longest.Method, longest.Iterations, longest.Stop, longest.Blocks,
		longest.Relax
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
	if rep.Smoothing != nil && longest.Smoothing > 0 {
		rep.Smoothing.Contrast = longest.Smoothing
		r.Note(rep.Smoothing.String())
	}
	if rep.NonNegative {
		r.Note("values were kept at 0 or above; --min -inf lifts that")
	}
	if rep.Floored > 0 {
		r.Warn(fmt.Sprintf("%s takes no negative data, so %d values were raised to a small floor", rep.Method, rep.Floored))
	}
}
