package options

import (
	"math"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/solvers"
)

// Method has the iterative methods' usual options, and MoreMethod the rest.
var Method = Group{Title: "Method", Options: []Option{
	{Names: "method m algorithm", Usage: "the method's `NAME`, from the list above", Set: func(r *Request, v Value) error {
		r.Scan.Settings.Method = strings.ToLower(v.Text)
		return nil
	}},
	{Names: "iterations n iters", Default: "the method's own", Usage: "run `N` passes over all rows; with --stop, at most N",
		Set: count(func(r *Request) *int { return &r.Scan.Settings.Iterations })},
	{Names: "stop", Kind: Texts, Set: setStop,
		Usage: "end when a `RULE=VALUE` holds: residual, normal, step, kkt, error, discrepancy, or ncp with no value; repeatable"},
	{Names: "relax relaxation", Default: "auto", Usage: "the relaxation: a `NUMBER`, or auto",
		Set: into(Value.relaxation, func(r *Request) *float64 { return &r.Scan.Settings.Relax })},
	{Names: "blocks subsets", Default: "the method's own", Usage: "split the views, or a bare matrix's rows, into `N` blocks",
		Set: count(func(r *Request) *int { return &r.Scan.Settings.Blocks })},
	{Names: "weight tv-weight", Set: setWeight,
		Usage: "the `WEIGHT` that scales the smoothing of pwls, where 0 turns it off; or that of the total variation in tv, " +
			"or of the 1-norm in bregman"},
	{Names: "damp", Usage: "add `DAMP`² ‖x − start‖² to the squared residual, as SciPy's lsqr does",
		Set: number(func(r *Request) *float64 { return &r.Scan.Settings.Damp })},
	list("min", "the lower bound: a `NUMBER|FILE`", func(l *iterate.Lists) *string { return &l.Min }),
	list("max", "the upper bound: a `NUMBER|FILE`", func(l *iterate.Lists) *string { return &l.Max }),
	list("start", "the first iterate: a `NUMBER|FILE`, or fbp for a scan", func(l *iterate.Lists) *string { return &l.Start }),
}}

var MoreMethod = Group{Title: "Method, less often", Options: []Option{
	{Names: "order", Default: "spread for a scan, else natural", Usage: "the `ORDER` of blocks or rows: spread, natural or random",
		Set: text(func(r *Request) *string { return &r.Scan.Settings.Order })},
	{Names: "seed", Usage: "the `NUMBER` that decides the random order and the power iteration",
		Set: into(Value.seed, func(r *Request) *uint64 { return &r.Scan.Settings.Seed })},
	{Names: "step", Default: "auto", Usage: "the interior-point methods' `RULE` for their step: auto or paper",
		Set: text(func(r *Request) *string { return &r.Scan.Settings.Step })},
	list("row-weights", "the rows' weights in cimmino and ce: a `FILE`", func(l *iterate.Lists) *string { return &l.RowWeights }),
	list("column-weights", "the columns' weights in ce: a `FILE`", func(l *iterate.Lists) *string { return &l.ColumnWeights }),
	list("rhs-min", "in place of b, the least value of each row of Ax, for art and cimmino: a `NUMBER|FILE`",
		func(l *iterate.Lists) *string { return &l.RHSMin }),
	list("rhs-max", "likewise, the greatest: a `NUMBER|FILE`", func(l *iterate.Lists) *string { return &l.RHSMax }),
	list("incident", "each ray's count without the object, for ipa-tab: a `NUMBER|FILE`; in a scan, the flat",
		func(l *iterate.Lists) *string { return &l.Incident }),
	list("volume-mask mask",
		"a `FILE` that is 0 for the unknowns to hold at 0; for a scan, also circle, or fit: a cylinder round the object",
		func(l *iterate.Lists) *string { return &l.VolumeMask }),
	list("ray-mask", "a `FILE` that is 0 for the rays to leave out", func(l *iterate.Lists) *string { return &l.RayMask }),
	{Names: "reduce", Kind: Switch, Usage: "drop the rows whose b is at most --threshold, and set the unknowns that they touch to 0",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Settings.Reduce })},
	{Names: "threshold reduce-threshold", Usage: "the `VALUE` of b up to which --reduce drops a row",
		Set: number(func(r *Request) *float64 { return &r.Scan.Settings.Threshold })},
}}

// list returns an option that takes a number or a file.
func list(names, usage string, place func(*iterate.Lists) *string) Option {
	return Option{Names: names, Kind: File, Usage: usage, Set: text(func(r *Request) *string { return place(&r.Scan.Lists) })}
}

func setStop(r *Request, v Value) error {
	for rule := range strings.SplitSeq(v.Text, ",") {
		stop, err := solvers.ParseStop(rule)
		if err != nil {
			return err
		}
		r.Scan.Settings.Stop = append(r.Scan.Settings.Stop, stop)
	}
	return nil
}

func setWeight(r *Request, v Value) (err error) {
	set := &r.Scan.Settings
	set.Weight, err = v.number()
	if err == nil && set.Weight < 0 {
		return usage.Errorf("--weight is %g; it must be above 0, or for pwls 0", set.Weight)
	}
	set.Unpenalised = set.Weight == 0
	return err
}

func (v Value) relaxation() (float64, error) {
	if v.Text == "auto" {
		return 0, nil
	}
	relax, err := strconv.ParseFloat(v.Text, 64)
	if err != nil || !(relax > 0) || math.IsInf(relax, 0) {
		return 0, v.wrong("a positive number or auto")
	}
	return relax, nil
}

func (v Value) seed() (uint64, error) {
	seed, err := strconv.ParseUint(v.Text, 0, 64)
	if err != nil {
		return 0, v.wrong("a whole number, 0 or more")
	}
	return seed, nil
}
