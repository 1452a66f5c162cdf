package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/solvers"
)

// solverFlags returns the flags of the iterative methods.
func solverFlags() []cli.Flag {
	const method, more = "Method", "Method, less often"
	list := func(category, name, usage string, aliases ...string) cli.Flag {
		return &cli.StringFlag{Name: name, Aliases: aliases, Category: category, TakesFile: true, Usage: usage}
	}
	return []cli.Flag{
		&cli.StringFlag{Name: "method", Aliases: []string{"m", "algorithm"}, Category: method, Usage: "the method's `NAME`, from the list above"},
		&cli.IntFlag{Name: "iterations", Aliases: []string{"n", "iters"}, Category: method, DefaultText: "the method's own", Usage: "run `N` passes over all rows; with --stop, at most N"},
		&cli.StringSliceFlag{Name: "stop", Category: method, Usage: "end when a `RULE=VALUE` holds: residual, normal, step, kkt, error, discrepancy, or ncp with no value; repeatable"},
		&cli.StringFlag{Name: "relax", Aliases: []string{"relaxation"}, Category: method, Value: "auto", Usage: "the relaxation: a `NUMBER`, or auto"},
		&cli.IntFlag{Name: "blocks", Aliases: []string{"subsets"}, Category: method, DefaultText: "the method's own", Usage: "split the views, or a bare matrix's rows, into `N` blocks"},
		&cli.Float64Flag{Name: "weight", Aliases: []string{"tv-weight"}, Category: method, Usage: "the `WEIGHT` of the total variation in tv, or of the 1-norm in bregman, relative to the data's scale"},
		list(method, "min", "the lower bound: a `NUMBER|FILE`"),
		list(method, "max", "the upper bound: a `NUMBER|FILE`"),
		list(method, "start", "the first iterate: a `NUMBER|FILE`, or fbp for a scan"),

		&cli.StringFlag{Name: "order", Category: more, DefaultText: "spread for a scan, else natural", Usage: "the `ORDER` of blocks or rows: spread, natural or random"},
		&cli.Uint64Flag{Name: "seed", Category: more, Usage: "the `NUMBER` that decides the random order and the power iteration"},
		&cli.StringFlag{Name: "step", Category: more, DefaultText: "auto", Usage: "the interior-point methods' `RULE` for their step: auto or paper"},
		list(more, "row-weights", "the rows' weights in cimmino and ce: a `FILE`"),
		list(more, "column-weights", "the columns' weights in ce: a `FILE`"),
		list(more, "rhs-min", "in place of b, the least value of each row of Ax, for art and cimmino: a `NUMBER|FILE`"),
		list(more, "rhs-max", "likewise, the greatest: a `NUMBER|FILE`"),
		list(more, "incident", "each ray's count without the object, for ipa-tab: a `NUMBER|FILE`; in a scan, the flat"),
		list(more, "volume-mask", "a `FILE` that is 0 for the unknowns to hold at 0; for a scan, also circle", "mask"),
		list(more, "ray-mask", "a `FILE` that is 0 for the rays to leave out"),
		&cli.BoolFlag{Name: "reduce", Category: more, Usage: "drop the rows whose b is at most --threshold, and set the unknowns that they touch to 0"},
		&cli.Float64Flag{Name: "threshold", Aliases: []string{"reduce-threshold"}, Category: more, Usage: "the `VALUE` of b up to which --reduce drops a row"},

		list(outputCategory, "truth", "the known solution's `FILE`, for --stop error and the history"),
		&cli.BoolFlag{Name: "history", Category: outputCategory, Usage: "record each iteration's residual in the report; it costs a forward product in each"},
		list(outputCategory, "plot", "draw the history in a .png or .svg `FILE`", "convergence"),
		&cli.StringSliceFlag{Name: "save-iterates", Category: outputCategory, Usage: "also write the images after these `ITERATIONS`, such as 1,5,20, as OUT.iter0005.tif"},
		&cli.IntFlag{Name: "save-every", Category: outputCategory, Usage: "also write the image after every `N` iterations"},
	}
}

// methodHelp lists the methods, a line each.
func methodHelp(more ...solvers.Method) string {
	text := "Methods:"
	for _, m := range append(solvers.Methods(), more...) {
		text += fmt.Sprintf("\n  %-15s %s", m.Name, m.Summary)
	}
	return text
}

// solverOptions reads solverFlags.
func solverOptions(c *cli.Context) (s run.Solving, err error) {
	s.Settings = solvers.Settings{Method: strings.ToLower(c.String("method")), Iterations: c.Int("iterations"), Blocks: c.Int("blocks"),
		Order: c.String("order"), Seed: c.Uint64("seed"), Step: c.String("step"), Weight: c.Float64("weight"),
		Reduce: c.Bool("reduce"), Threshold: c.Float64("threshold"), History: c.Bool("history")}
	s.Lists = run.Lists{Min: c.String("min"), Max: c.String("max"), Start: c.String("start"), Truth: c.String("truth"),
		RowWeights: c.String("row-weights"), ColumnWeights: c.String("column-weights"), RHSMin: c.String("rhs-min"), RHSMax: c.String("rhs-max"),
		Incident: c.String("incident"), VolumeMask: c.String("volume-mask"), RayMask: c.String("ray-mask")}
	s.Iterates = run.Iterates{Every: c.Int("save-every")}
	for _, name := range []string{"iterations", "blocks", "save-every"} {
		if c.IsSet(name) && c.Int(name) < 1 {
			return s, usage.Errorf("--%s is %d; it must be at least 1", name, c.Int(name))
		}
	}
	for _, text := range commaList(c, "save-iterates") {
		k, err := strconv.Atoi(strings.TrimSpace(text))
		if err != nil || k < 1 {
			return s, usage.Errorf("--save-iterates takes iterations counted from 1, such as 1,5,20, not %q", text)
		}
		s.Iterates.At = append(s.Iterates.At, k)
	}
	if c.IsSet("weight") && s.Settings.Weight <= 0 {
		return s, usage.Errorf("--weight is %g; it must be above 0 (fista is least squares without a penalty)", s.Settings.Weight)
	}
	if s.Settings.History && !c.IsSet("report") && !c.IsSet("plot") {
		return s, usage.Errorf("--history needs somewhere to go: give --report FILE.json or --plot FILE.png")
	}
	if text := c.String("relax"); text != "auto" {
		if s.Settings.Relax, err = strconv.ParseFloat(text, 64); err != nil || !(s.Settings.Relax > 0) || math.IsInf(s.Settings.Relax, 0) {
			return s, usage.Errorf("--relax takes a positive number or auto, not %q", text)
		}
	}
	for _, text := range commaList(c, "stop") {
		stop, err := solvers.ParseStop(text)
		if err != nil {
			return s, err
		}
		s.Settings.Stop = append(s.Settings.Stop, stop)
	}
	return s, nil
}

// commaList returns the values of a flag that may be repeated, or hold several with commas between.
func commaList(c *cli.Context, name string) (values []string) {
	for _, text := range c.StringSlice(name) {
		values = append(values, strings.Split(text, ",")...)
	}
	return values
}
