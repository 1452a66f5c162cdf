package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/project"
)

var matrixGroups = []options.Group{
	{Options: []options.Option{options.Output("write the matrix to `FILE`: .mtx, .mtx.gz or .npz")}}, options.Geometry, options.Computing,
}

func init() {
	register(&cli.Command{
		Name:      "matrix",
		Usage:     "write a geometry's sparse matrix",
		UsageText: "gpurecon matrix --geometry G.yaml -o A.mtx [FLAGS]",
		Description: `Rows are (view, row, column) and columns (z, y, x), each with its last index fastest. A parallel
or fan beam gives the matrix of one slice, which all its slices share. The entries are computed
on the host in double precision, whatever the backend.

  gpurecon matrix --size 64 --views 90 -o A.npz`,
		Flags:  flagsOf(matrixGroups...),
		Action: runMatrix,
	})
}

func runMatrix(c *cli.Context) error {
	if c.Args().Present() {
		return usage.Errorf("unexpected argument %q; name a geometry file with --geometry", c.Args().First())
	}
	if c.String("operator") != "auto" && c.String("operator") != "stored" {
		return usage.Errorf("matrix writes the stored matrix, and cannot honour --operator %s", c.String("operator"))
	}
	r, err := parseJob(c, matrixGroups...)
	if err != nil {
		return err
	}
	rows, cols, err := project.WriteMatrix(c.Context, r.Scan.Geometry, r.Run)
	if err == nil {
		notef(c, "wrote %s: %d x %d", r.Run.Output, rows, cols)
	}
	return err
}
