package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/lab/experiment"
)

func init() {
	addStudy("svh", "singular value homogenisation, on random matrices and on dose planning", func(c *cli.Context, lab experiment.Lab) (*experiment.Study, error) {
		return experiment.SVH(c.Context, lab)
	})
}
