package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/svh"
)

func rankFlag(category string) cli.Flag {
	return &cli.IntFlag{Name: "rank", Category: category, DefaultText: "all, by a full SVD", Usage: "treat only the `K` largest singular values, by a randomised SVD that keeps the matrix sparse"}
}

func rankFromFlags(c *cli.Context) (int, error) {
	if c.IsSet("rank") && c.Int("rank") < 1 {
		return 0, usage.Errorf("--rank is %d; it must be positive, or left out for a full SVD", c.Int("rank"))
	}
	return c.Int("rank"), nil
}

// noteLongSVD tells of a full SVD that will take long, since it shows no progress.
func noteLongSVD(c *cli.Context, m backend.Matrix) {
	if minutes := svh.Minutes(m.Dims()); minutes > 1 {
		notef(c, "the full SVD will take roughly %.0f min; --rank K is much quicker", minutes)
	}
}
