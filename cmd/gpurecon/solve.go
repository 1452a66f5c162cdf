package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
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
		Flags:  slices.Concat(solveFlags(), svhFlags(), solvingFlags(), jobFlags()),
		Action: runSolve,
	}))
}

func solveFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "matrix", Aliases: []string{"A"}, TakesFile: true, Usage: "the matrix's `FILE`: .mtx, .mtx.gz, .npz, FILE.mat:NAME, or a dense array"},
		&cli.StringFlag{Name: "rhs", Aliases: []string{"b"}, TakesFile: true, Usage: "the `FILE` of right-hand sides, one in each column"},
		outputFlag("write the solutions to `FILE`: .npy, .mtx, .csv or .h5"),
		&cli.StringFlag{Name: "axes", Usage: "the `ORDER` column,row takes each row of the file of --rhs as a right-hand side"},
		&cli.StringFlag{Name: "size", Aliases: []string{"shape"}, Usage: "the solution is an image of this `SIZE`: N, NY,NX or NZ,NY,NX; tv needs it"},
	}
}

func runSolve(c *cli.Context) error {
	s, err := systemFromFlags(c)
	if err != nil {
		return err
	}
	o, err := jobOptions(c)
	if err != nil {
		return err
	}
	if err := precondition(c, &s, &o); err != nil {
		return err
	}
	return runJob(c, "solving", o, func(o run.Options) (*run.Report, error) { return run.Solve(c.Context, s, o) })
}

func systemFromFlags(c *cli.Context) (s run.System, err error) {
	if c.Args().Present() {
		return s, usage.Errorf("unexpected argument %q; name the files with --matrix and --rhs", c.Args().First())
	}
	if err = require(c, "matrix"); err == nil && !c.IsSet("rhs-min") && !c.IsSet("rhs-max") {
		err = require(c, "rhs")
	}
	if err != nil {
		return s, err
	}
	s = run.System{MatrixFile: c.String("matrix"), RHSFile: c.String("rhs")}
	if axes := c.String("axes"); axes == "column,row" {
		s.Read.Axes = "column,view"
	} else if axes != "" && axes != "row,column" {
		return s, usage.Errorf("--axes is row,column or column,row, not %q", axes)
	}
	if c.IsSet("size") {
		var g geometry.Geometry
		if err := g.Set("volume.size", c.String("size")); err != nil {
			return s, usage.Errorf("--size: %s", strings.TrimPrefix(err.Error(), "volume.size: "))
		}
		s.Shape = g.Volume.Size
	}
	s.Solving, err = solverOptions(c)
	return s, err
}
