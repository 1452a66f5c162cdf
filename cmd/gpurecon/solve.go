package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/system"
)

func init() {
	register(onCluster(&cli.Command{
		Name:      "solve",
		Usage:     "solve A x = b for a sparse matrix",
		UsageText: "gpurecon solve --matrix A --rhs B -o X [FLAGS]",
		Description: `B may have many columns; X then has a solution in each.

  gpurecon solve --matrix A.mtx --rhs b.mtx -o x.mtx --precision double
  gpurecon solve --matrix A.npz --rhs B.npy -o X.npy --method cimmino --min 0 --stop residual=1e-4

` + methodHelp() + "\nThe default is cgls, or fista where there are bounds, blocks or a relaxation, and cimmino for intervals.",
		Flags:  flagsOf(options.Solve...),
		Action: runSolve,
	}))
}

func runSolve(c *cli.Context) error {
	if c.Args().Present() {
		return usage.Errorf("unexpected argument %q; name the files with --matrix and --rhs", c.Args().First())
	}
	err := require(c, "matrix")
	if err == nil && !c.IsSet("rhs-min") && !c.IsSet("rhs-max") {
		err = require(c, "rhs")
	}
	if err != nil {
		return err
	}
	r, err := parseJob(c, options.Solve...)
	if err != nil {
		return err
	}
	return runJob(c, "solving", r.Run, func(o run.Options) (*run.Report, error) { return system.Run(c.Context, r.System, o) })
}
