package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/project"
)

func init() {
	register(productCommand("project", "VOLUME", false, "compute the line integrals of a volume: A x",
		"The volume is (z, y, x) or (y, x). With --model blob it holds the blobs' coefficients.\n\n"+
			"  gpurecon project phantom.npy --views 180 -o sinogram.npy"))
	register(productCommand("backproject", "PROJECTIONS", true, "apply the exact adjoint of project, with no filter: A' y",
		"The projections are (view, row, column) or (view, column), and are taken as they are.\nFor an image, "+
			"use 'gpurecon recon --method fbp'.\n\n"+
			"  gpurecon backproject sinogram.npy --degrees 0:180 -o adjoint.npy"))
}

func productCommand(name, input string, back bool, summary, description string) *cli.Command {
	return onCluster(&cli.Command{
		Name: name, Usage: summary, Description: description,
		UsageText: "gpurecon " + name + " " + input + " --geometry G.yaml -o OUT [FLAGS]",
		Flags:     flagsOf(options.Project...),
		Action: func(c *cli.Context) error {
			args, err := inputs(c, input)
			if err != nil {
				return err
			}
			r, err := parseJob(c, options.Project...)
			if err != nil {
				return err
			}
			job := project.Job{Input: args[0], Read: r.Scan.Read.File, Geometry: r.Scan.Geometry, Back: back}
			return runJob(c, name+"ing", r.Run, func(o run.Options) (*run.Report, error) { return project.Run(c.Context, job, o) })
		},
	})
}
