package main

import (
	"fmt"
	"slices"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/dose"
	"github.com/gpurecon/gpurecon/internal/dose/planning"
)

func init() {
	register(&cli.Command{
		Name:      "plan",
		Usage:     "choose radiotherapy beam weights; a research tool, not for treating patients",
		UsageText: "gpurecon plan PLAN.yaml -o WEIGHTS [FLAGS]",
		Description: `It minimises the sum over structures of weight * ||e||_power, where e is the dose's deviation
from "dose", or only the part above it (over) or below it (under). It uses double precision by default.

  matrix: dij.mtx               # or case.mat:dij.physicalDose; a row for each voxel
  structures:
    - {name: target, mask: target.npy, goal: deviation, dose: 60, power: 2, weight: 1}
    - {name: cord, mask: cord.npy, goal: over, dose: 20, power: 8, weight: 0.5}

A mask has one value a voxel. Without one, the name is looked up in the cst of matRad's file.`,
		Flags: slices.Concat([]cli.Flag{
			outputFlag("write the beam weights to `FILE`: .npy, .csv, .mtx or .h5"),
			&cli.StringFlag{Name: "dose", TakesFile: true, Usage: "also write each voxel's dose to `FILE`"},
			&cli.StringSliceFlag{Name: "dvh", TakesFile: true,
				Usage: "also write the dose-volume histogram to a .png, .svg or .csv `FILE`; repeatable"},
			reportFlag(),
			&cli.StringFlag{Name: "aim", DefaultText: "course",
				Usage: "the `DOSE` to deliver: the whole course's, or one fraction's as in matRad"},
			&cli.IntFlag{Name: "fractions", DefaultText: "matRad's pln.numOfFractions", Usage: "aim at one of `N` fractions"},
			&cli.BoolFlag{Name: "allow-negative", Usage: "let weights be negative, which no machine delivers, and solve through SVH"},
			&cli.IntFlag{Name: "rank", DefaultText: "all, by a full SVD",
				Usage: "treat only the `K` largest singular values, by a randomised SVD that keeps the matrix sparse"},
			&cli.Float64Flag{Name: "tolerance", DefaultText: "1e-6, or 1e-4 in single precision",
				Usage: "stop when the objective is within this `SHARE` of the optimum"},
			&cli.IntFlag{Name: "iterations", Value: 300, Usage: "the most Newton `STEPS`"},
		}, backendFlags()),
		Action: runPlan,
	})
}

func planJob(c *cli.Context) (j planning.Job, err error) {
	args, err := inputs(c, "PLAN.yaml")
	if err != nil {
		return j, err
	}
	j = planning.Job{
		File: args[0], Aim: c.String("aim"), Fractions: c.Int("fractions"), Command: commandLine(c),
		Weights: c.String("output"), Dose: c.String("dose"), Report: c.String("report"), Histograms: c.StringSlice("dvh"),
		Options: dose.Options{
			AllowNegative: c.Bool("allow-negative"), Rank: c.Int("rank"), Tolerance: c.Float64("tolerance"),
			Iterations: c.Int("iterations"),
		},
		Note: func(message string) { notef(c, "%s", message) },
		Warn: func(message string) { warnf(c, "%s", message) },
		Progress: func() (func(float64, string), func()) {
			bar := newProgress(c, "optimising")
			return bar.Set, bar.Close
		},
	}
	switch o := j.Options; {
	case c.IsSet("rank") && o.Rank < 1:
		return j, usage.Errorf("--rank is %d; it must be positive, or left out for a full SVD", o.Rank)
	case c.IsSet("fractions") && j.Fractions < 1:
		return j, usage.Errorf("--fractions is %d; it must be positive", j.Fractions)
	case o.Iterations < 1, c.IsSet("tolerance") && o.Tolerance == 0:
		return j, usage.Errorf("--iterations and --tolerance must be positive")
	case !slices.Contains([]string{"auto", "stored"}, c.String("operator")):
		return j, usage.Errorf("--operator is %s, but a dose matrix is always stored: leave it out", c.String("operator"))
	}
	if j.Devices, err = backendOptions(c); err != nil {
		return j, err
	}
	return j, require(c, "output")
}

func runPlan(c *cli.Context) error {
	j, err := planJob(c)
	if err != nil {
		return err
	}
	r, err := j.Run(c.Context)
	if err != nil {
		return err
	}
	if r.Preconditioner != nil {
		notef(c, "%v", r.Preconditioner)
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "structure\tvoxels\tmin\tmean\tmax\tD95\tpenalty")
	for _, s := range r.Structures {
		fmt.Fprintf(table, "%s\t%d\t%.5g\t%.5g\t%.5g\t%.5g\t%.6g\n", s.Name, s.Voxels, s.Min, s.Mean, s.Max, s.D95, s.Penalty)
	}
	fmt.Fprintf(table, "objective %.8g, optimality residual %.2g\n", r.Objective, r.Residual)
	if err := table.Flush(); err != nil {
		return err
	}
	notef(c, "wrote %s: %d weights after %d steps in %.1f s on %s (%s); for research, not for treating patients",
		j.Weights, r.Beamlets, r.Iterations, r.Seconds["setup"]+r.Seconds["iterate"], r.Backend, r.Device)
	return nil
}
