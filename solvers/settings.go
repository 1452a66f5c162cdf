// Package solvers holds the iterative methods for A x = b, each written once for
// every backend. Callers describe a run with Settings and pass them to package
// recon, which gives back a Result for each slice.
package solvers

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Settings describe a run. The zero value is the default method with its own
// defaults. An option that the method cannot honour is an error.
//
// A list over the unknowns or over the rows holds one value for all, one value
// for each, or one for each of every slice, slice after slice.
type Settings struct {
	// Method is a name from Methods, in any case. The default is pwls for a scan, fista with
	// bounds, cimmino or ce with their weights or intervals, and cgls otherwise.
	Method string
	// Iterations is the number of passes over all rows, or with Stop their limit.
	Iterations int
	// Stop holds rules, of which the first to hold ends a slice's run.
	Stop []Stop

	// Blocks is the number of blocks of rows. View v of a scan is in block v mod
	// Blocks, and row i of a bare matrix of m rows in block ⌊i·Blocks/m⌋.
	// fista deals a scan's views by their directions instead.
	Blocks int
	// Order is that in which blocks or rows are visited: "spread" (the default for
	// a scan), "natural" (the default for a bare matrix) or "random".
	Order string
	// Seed seeds the random order and the power iteration.
	Seed uint64

	// Relax is the relaxation. 0 chooses it.
	Relax float64
	// Step is the interior-point methods' rule for their step: "auto" (the default) or "paper".
	Step string
	// Weight is that of the total variation in tv, or of the 1-norm in bregman, relative to the data's
	// scale. In pwls it scales the penalty that the noise asks for. 0 is the method's default.
	Weight float64
	// Unpenalised turns off the penalty of pwls, as a weight of 0 does on the command line.
	Unpenalised bool
	// Damp adds Damp² ‖x − Start‖² to the squared residual in cgls, lsqr, quad and fista, as SciPy's lsqr does.
	Damp float64

	// Min and Max bound the unknowns, and Start is the first iterate.
	Min, Max, Start []float64
	// Truth is the known solution, for the error rule and the history.
	Truth []float64

	// RowWeights are those of cimmino and ce, and ColumnWeights those of ce. All slices share them.
	RowWeights, ColumnWeights []float64
	// RHSMin and RHSMax replace b by an interval for each row, in art and cimmino. One may be absent.
	RHSMin, RHSMax []float64
	// Incident is each ray's count without the object, for ipa-tab.
	Incident []float64

	// Reduce drops each row whose b is at most Threshold, and sets every unknown
	// that such a row touches to 0. It needs A ≥ 0 and x ≥ 0.
	Reduce    bool
	Threshold float64

	// History records every iteration's residual, and its error if there is a
	// Truth. It costs a forward product in each.
	History bool
}

// Result tells how one slice's run went.
type Result struct {
	Method     string
	Iterations int // of the iterate that was returned
	// Stop is why the run ended: "iterations", a rule's name, "converged" (to
	// rounding), "stalled" (by rounding, short of the optimum), "drift" (simbi on inconsistent data) or "cancelled".
	Stop    string
	Blocks  int
	Relax   float64 // 0 where the method has none
	Floored int     // negative data that were raised to a floor
	// NonNegative says that x was kept at 0 or above though no Min was given, as pwls,
	// fista and tv do on a scan. A Min of −Inf lifts that.
	NonNegative bool
	// Misfit is the root mean square of b − Ax at the end of a scan's run, on the rays of one block.
	Misfit float64
	// Smoothing is the contrast that the penalty of pwls takes from a detail of one cell, in the image's unit.
	Smoothing float64
	// Residuals has ‖b − Ax‖ / ‖b‖ and Errors ‖x − truth‖ / ‖truth‖ after iterations
	// 1, 2 and so on, if the settings ask for a history.
	Residuals, Errors []float64
	Warnings          []string
}

// Check reports what is wrong with the settings whatever the matrix and the data.
// If they name no method, it passes what either default method would take.
func (s Settings) Check() error {
	m, err := s.choose(true)
	if err != nil {
		return err
	}
	if err := s.checkValues(); err != nil {
		return err
	}
	if m.prepare == nil && !reflect.DeepEqual(s, Settings{Method: s.Method}) {
		return usage.Errorf("%s does not iterate, and takes none of the iterative methods' settings", m.Name)
	}
	for _, o := range s.options() {
		if o.given && !m.takes(o.option) {
			return usage.Errorf("%s cannot honour %s; methods that can: %s", m.Name, o.flag, namesTaking(o.option))
		}
	}
	if m.Counts && s.Reduce {
		return usage.Errorf("%s cannot honour --reduce, which needs line integrals, not counts", m.Name)
	}
	if m.interior && (s.Min == nil || s.Max == nil) {
		return usage.Errorf("%s works between bounds: give both --min and --max", m.Name)
	}
	return s.checkRules()
}

type givenOption struct {
	option
	flag  string
	given bool
}

func (s Settings) options() []givenOption {
	return []givenOption{
		{blocks, "--blocks", s.Blocks > 1},
		{order, "--order", s.Order != ""},
		{relax, "--relax", s.Relax != 0},
		{stepRule, "--step", s.Step != ""},
		{bounds, "bounds (--min, --max)", s.Min != nil || s.Max != nil},
		{start, "--start", slices.ContainsFunc(s.Start, func(v float64) bool { return v != 0 })},
		{weight, "--weight", s.Weight != 0},
		{zeroWeight, "--weight 0", s.Unpenalised},
		{damp, "--damp", s.Damp != 0},
		{rowWeights, "--row-weights", s.RowWeights != nil},
		{columnWeights, "--column-weights", s.ColumnWeights != nil},
		{intervals, "--rhs-min and --rhs-max", s.hasIntervals()},
		{incident, "--incident", s.Incident != nil},
		{gradientRules, "--stop normal or kkt", s.has(Normal) || s.has(KKT)},
	}
}

func (s Settings) hasIntervals() bool { return s.RHSMin != nil || s.RHSMax != nil }

// position names element i of a list of n for a message.
func position(i, n int) string {
	if n == 1 {
		return ""
	}
	return fmt.Sprintf(" at position %d (counted from 0)", i)
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func (s Settings) checkValues() error {
	switch {
	case s.Iterations < 0:
		return usage.Errorf("--iterations is %d; it must be positive", s.Iterations)
	case s.Blocks < 0:
		return usage.Errorf("--blocks is %d; it must be positive", s.Blocks)
	case s.Relax < 0 || !finite(s.Relax):
		return usage.Errorf("--relax is %g; it must be a positive number, or auto", s.Relax)
	case s.Weight < 0 || !finite(s.Weight):
		return usage.Errorf("--weight is %g; it must be a positive number", s.Weight)
	case s.Unpenalised && s.Weight != 0:
		return usage.Errorf("the penalty is turned off, and yet has a weight of %g; leave out one of them", s.Weight)
	case s.Damp < 0 || !finite(s.Damp*s.Damp):
		return usage.Errorf("--damp is %g; it must be a positive number, or 0", s.Damp)
	case !slices.Contains([]string{"", "spread", "natural", "random"}, s.Order):
		return usage.Errorf("unknown order %q; the orders are spread, natural and random", s.Order)
	case !slices.Contains([]string{"", "auto", "paper"}, s.Step):
		return usage.Errorf("unknown step %q; the steps are auto and paper", s.Step)
	case !finite(s.Threshold) || s.Threshold != 0 && !s.Reduce:
		return usage.Errorf("a threshold of %g: it must be finite, and goes with --reduce", s.Threshold)
	case s.Reduce && s.hasIntervals():
		return usage.Errorf("--reduce needs a right-hand side, not --rhs-min or --rhs-max")
	case s.Reduce && slices.ContainsFunc(s.Min, func(v float64) bool { return v < 0 }):
		return usage.Errorf("--reduce assumes x >= 0, but --min is below 0; leave out one of them")
	}
	for _, l := range s.lists(0, 0) {
		if l.values != nil && len(l.values) == 0 {
			return usage.Errorf("%s holds no values", l.flag)
		}
		if i := slices.IndexFunc(l.values, func(v float64) bool { return !l.valid(v) }); i >= 0 {
			return usage.Errorf("%s is %g%s; it must be %s", l.flag, l.values[i], position(i, len(l.values)), l.want)
		}
		if l.shared && l.values != nil && slices.Max(l.values) == 0 {
			return usage.Errorf("%s is 0 everywhere; some weight must be positive", l.flag)
		}
	}
	if err := checkCrossing("--min", s.Min, "--max", s.Max); err != nil {
		return err
	}
	return checkCrossing("--rhs-min", s.RHSMin, "--rhs-max", s.RHSMax)
}

// list is one of the settings' lists, with what it may hold.
type list struct {
	flag   string
	values []float64
	length int
	shared bool // by all slices
	valid  func(float64) bool
	want   string
}

func (s Settings) lists(rows, cols int) []list {
	lower := func(v float64) bool { return v < math.Inf(1) }
	upper := func(v float64) bool { return v > math.Inf(-1) }
	weight := func(v float64) bool { return finite(v) && v >= 0 }
	count := func(v float64) bool { return finite(v) && v > 0 }
	return []list{
		{"--min", s.Min, cols, false, lower, "finite, or -inf"},
		{"--max", s.Max, cols, false, upper, "finite, or inf"},
		{"--start", s.Start, cols, false, finite, "finite"},
		{"--truth", s.Truth, cols, false, finite, "finite"},
		{"--row-weights", s.RowWeights, rows, true, weight, "finite and at least 0"},
		{"--column-weights", s.ColumnWeights, cols, true, weight, "finite and at least 0"},
		{"--rhs-min", s.RHSMin, rows, false, lower, "finite, or -inf"},
		{"--rhs-max", s.RHSMax, rows, false, upper, "finite, or inf"},
		{"--incident", s.Incident, rows, false, count, "finite and positive"},
	}
}

// checkLengths reports a list that does not fit the matrix, or that ends before the given number of slices.
func (s Settings) checkLengths(rows, cols, slices int) error {
	for _, l := range s.lists(rows, cols) {
		n := len(l.values)
		if n <= 1 || n == l.length || !l.shared && n%l.length == 0 && n/l.length >= slices {
			continue
		}
		if l.shared {
			return usage.Errorf("%s has %d values; it needs %d", l.flag, n, l.length)
		}
		return usage.Errorf("%s has %d values; it needs 1, or %d, or that many for every slice", l.flag, n, l.length)
	}
	return nil
}

// checkCrossing compares two lists, of which the shorter repeats.
func checkCrossing(loFlag string, lo []float64, hiFlag string, hi []float64) error {
	if lo == nil || hi == nil {
		return nil
	}
	for i := range max(len(lo), len(hi)) {
		if l, h := lo[i%len(lo)], hi[i%len(hi)]; l > h {
			return usage.Errorf("the bounds cross: %s is %g and %s is %g%s", loFlag, l, hiFlag, h, position(i, max(len(lo), len(hi))))
		}
	}
	return nil
}

func namesTaking(o option) string {
	var names []string
	for _, m := range methods {
		if m.takes(o) {
			names = append(names, m.Name)
		}
	}
	return strings.Join(names, ", ")
}
