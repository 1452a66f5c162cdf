package main

import (
	"cmp"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/dose"
	"github.com/gpurecon/gpurecon/internal/run/workers"
	"github.com/gpurecon/gpurecon/internal/svh"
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
			&cli.StringSliceFlag{Name: "dvh", TakesFile: true, Usage: "also write the dose-volume histogram to a .png, .svg or .csv `FILE`; repeatable"},
			reportFlag(),
			&cli.BoolFlag{Name: "allow-negative", Usage: "let weights be negative, which no machine delivers, and solve through SVH"},
			rankFlag(""),
			&cli.Float64Flag{Name: "tolerance", DefaultText: "1e-6, or 1e-4 in single precision", Usage: "stop when the objective is within this `SHARE` of the optimum"},
			&cli.IntFlag{Name: "iterations", Value: 300, Usage: "the most Newton `STEPS`"},
		}, backendFlags()),
		Action: runPlan,
	})
}

// planReport is what --report writes.
type planReport struct {
	Version        int                `json:"version"`
	Command        string             `json:"command"`
	Method         string             `json:"method"`
	Backend        string             `json:"backend"`
	Device         string             `json:"device"`
	Iterations     int                `json:"iterations"`
	Products       int                `json:"products"`
	Stop           string             `json:"stop"`
	Objective      float64            `json:"objective"`
	LowerBound     float64            `json:"lower_bound"`
	Residual       float64            `json:"optimality_residual"`
	Preconditioner *svh.Report        `json:"preconditioner,omitempty"`
	Structures     []dose.Summary     `json:"structures"`
	Warnings       []string           `json:"warnings"`
	Geometry       any                `json:"geometry"` // a bare matrix has none
	Seconds        map[string]float64 `json:"seconds"`

	last time.Time
}

// lap gives the time since the last lap to a stage.
func (r *planReport) lap(stage string) {
	now := time.Now()
	r.Seconds[stage], r.last = r.Seconds[stage]+now.Sub(r.last).Seconds(), now
}

func planOptions(c *cli.Context) (o dose.Options, err error) {
	o = dose.Options{AllowNegative: c.Bool("allow-negative"), Tolerance: c.Float64("tolerance"), Iterations: c.Int("iterations")}
	switch o.Rank, err = rankFromFlags(c); {
	case err != nil:
		return o, err
	case o.Iterations < 1, c.IsSet("tolerance") && o.Tolerance == 0:
		return o, usage.Errorf("--iterations and --tolerance must be positive")
	case !slices.Contains([]string{"auto", "stored"}, c.String("operator")):
		return o, usage.Errorf("--operator is %s, but a dose matrix is always stored: leave it out", c.String("operator"))
	}
	return o, cmp.Or(o.Check(), require(c, "output"))
}

func runPlan(c *cli.Context) error {
	args, err := inputs(c, "PLAN.yaml")
	if err != nil {
		return err
	}
	o, err := planOptions(c)
	if err != nil {
		return err
	}
	engine, err := backendOptions(c)
	if err != nil {
		return err
	}
	file, err := dose.Parse(args[0])
	if err != nil {
		return err
	}
	if err := checkPlanOutputs(c, file.Inputs()); err != nil {
		return err
	}
	report := &planReport{Version: 1, Command: commandLine(c), Method: "interior-point", Warnings: []string{}, Seconds: map[string]float64{}, last: time.Now()}
	warn := func(message string) {
		report.Warnings = append(report.Warnings, message)
		warnf(c, "%s", message)
	}
	engine.Precision = cmp.Or(engine.Precision, "double")
	devices, err := workers.Open(c.Context, engine)
	if err != nil {
		return err
	}
	defer devices.Close()
	report.lap("setup")
	p, err := loadPlan(c, file, warn)
	if err != nil {
		return err
	}
	report.lap("read")
	be, ctx := devices.Coupled(c.Context)
	c.Context = ctx
	result, err := optimisePlan(c, be, p, o, report)
	if result == nil {
		return err
	}
	if err != nil {
		return keepPartialPlan(c, result, err)
	}
	for _, message := range result.Warnings {
		warn(message)
	}
	return writePlan(c, p, result, report)
}

// loadPlan reads the files, and gives back the memory that reading took.
func loadPlan(c *cli.Context, file *dose.File, warn func(string)) (*dose.Plan, error) {
	debug.SetGCPercent(20) // by default the heap would grow to twice the matrix
	var p *dose.Plan
	var err error
	if stopped := svh.Interruptible(c.Context, func() { p, err = file.Load(warn) }); stopped != nil {
		return nil, stopped
	}
	debug.FreeOSMemory()
	return p, err
}

func optimisePlan(c *cli.Context, be backend.Backend, p *dose.Plan, o dose.Options, report *planReport) (*dose.Result, error) {
	if o.AllowNegative && o.Rank == 0 && svh.CheckMemory(be.Info(), p.Matrix.Rows, p.Matrix.Cols, 0) == nil {
		noteLongSVD(c, p.Matrix)
	}
	bar := newProgress(c, "optimising")
	defer bar.Close()
	o.Progress = func(iteration int, objective, residual float64) {
		if iteration == 0 {
			report.lap("setup")
		}
		share := math.Log(residual) / math.Log(cmp.Or(o.Tolerance, 1e-6))
		bar.Set(min(1, max(0, share)), fmt.Sprintf("step %d, objective %.6g", iteration, objective))
	}
	r, err := dose.Optimise(c.Context, be, p, o)
	if report.lap("iterate"); r != nil {
		report.Backend, report.Device, report.Preconditioner = be.Info().Backend, be.Info().Device, r.SVH
		report.Iterations, report.Products, report.Stop = r.Iterations, r.Products, r.Stop
		report.Objective, report.LowerBound, report.Residual = r.Objective, r.LowerBound, r.Residual
	}
	return r, err
}
