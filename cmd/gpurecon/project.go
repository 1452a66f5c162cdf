package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/run"
)

func init() {
	register(productCommand("project", "VOLUME", false, "compute the line integrals of a volume: A x",
		"The volume is (z, y, x) or (y, x). With --model blob it holds the blobs' coefficients.\n\n"+
			"  gpurecon project phantom.npy --views 180 -o sinogram.npy"))
	register(productCommand("backproject", "PROJECTIONS", true, "apply the exact adjoint of project, with no filter: A' y",
		"The projections are (view, row, column) or (view, column), and are taken as they are.\nFor an image, use 'gpurecon recon --method fbp'.\n\n"+
			"  gpurecon backproject sinogram.npy --degrees 0:180 -o adjoint.npy"))
}

func productCommand(name, input string, back bool, summary, description string) *cli.Command {
	flags := []cli.Flag{
		outputFlag("write the result to `FILE`"),
		&cli.StringFlag{Name: "axes", Usage: "the `ORDER` of the input's axes, slowest first, such as xyz or row,view,column"},
		&cli.StringFlag{Name: "raw", Usage: "a raw input's `LAYOUT`, such as 64x256x256,float32"},
	}
	return onCluster(&cli.Command{
		Name: name, Usage: summary, Description: description,
		UsageText: "gpurecon " + name + " " + input + " --geometry G.yaml -o OUT [FLAGS]",
		Flags:     slices.Concat(flags, geometryFlags(), jobFlags()),
		Action: func(c *cli.Context) error {
			args, err := inputs(c, input)
			if err != nil {
				return err
			}
			o, err := jobOptions(c)
			if err != nil {
				return err
			}
			p := run.Product{Input: args[0], Read: formats.Options{Axes: c.String("axes"), Raw: c.String("raw")}, Back: back}
			if p.Geometry, err = geometryFromFlags(c); err != nil {
				return err
			}
			return runJob(c, name+"ing", o, func(o run.Options) (*run.Report, error) { return run.Multiply(c.Context, p, o) })
		},
	})
}
