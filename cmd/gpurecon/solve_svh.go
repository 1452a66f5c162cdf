package main

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/svh"
	"github.com/gpurecon/gpurecon/solvers"
)

const svhCategory = "Preconditioning"

func svhFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "precondition", Category: svhCategory, Value: "none", Usage: "`KIND`: none, or svh, which makes the singular values equal; it takes no bounds, and double precision by default"},
		rankFlag(svhCategory),
	}
}

func rankFlag(category string) cli.Flag {
	return &cli.IntFlag{Name: "rank", Category: category, DefaultText: "all, by a full SVD", Usage: "treat only the `K` largest singular values, by a randomised SVD that keeps the matrix sparse"}
}

func rankFromFlags(c *cli.Context) (int, error) {
	if c.IsSet("rank") && c.Int("rank") < 1 {
		return 0, usage.Errorf("--rank is %d; it must be positive, or left out for a full SVD", c.Int("rank"))
	}
	return c.Int("rank"), nil
}

// precondition applies svhFlags to a system and its options.
func precondition(c *cli.Context, s *run.System, o *run.Options) error {
	rank, err := rankFromFlags(c)
	switch kind := c.String("precondition"); {
	case err != nil:
		return err
	case kind == "none" && rank > 0:
		return usage.Errorf("--rank goes with --precondition svh")
	case kind == "none":
		return nil
	case kind != "svh":
		return usage.Errorf("unknown preconditioner %q; there are none and svh", kind)
	}
	o.Engine.Precision = cmp.Or(o.Engine.Precision, "double")
	var told sync.Once // each device prepares for itself
	s.Preconditioner = &run.Preconditioner{
		Name: fmt.Sprintf("svh of rank %d", rank),
		Estimate: func(info backend.Info, system problem.System, set solvers.Settings) (problem.Cost, error) {
			return svh.Estimate(info, system, set, rank)
		},
		Prepare: func(ctx context.Context, be backend.Backend, system problem.System, set solvers.Settings) (solvers.Solver, any, []string, error) {
			if rank == 0 {
				noteLongSVD(c, system.Matrix)
			}
			solver, err := svh.Prepare(ctx, be, system, set, rank)
			if err != nil {
				return nil, nil, nil, err
			}
			report := solver.Report()
			told.Do(func() { notef(c, "%v", report) })
			return solver, report, report.Warnings, nil
		},
	}
	return nil
}

// noteLongSVD tells of a full SVD that will take long, since it shows no progress.
func noteLongSVD(c *cli.Context, m backend.Matrix) {
	if minutes := svh.Minutes(m.Dims()); minutes > 1 {
		notef(c, "the full SVD will take roughly %.0f min; --rank K is much quicker", minutes)
	}
}
