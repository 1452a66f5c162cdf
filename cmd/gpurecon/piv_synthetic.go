package main

import (
	"path/filepath"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

var pivPhantom = &cli.Command{
	Name:      "piv",
	Usage:     "make a tomographic PIV experiment: images, calibration points, a set-up file and the truth",
	UsageText: "gpurecon phantom piv -o FOLDER [FLAGS]",
	Description: `The cameras stand evenly round the z axis; four make a cross. Voxels have size 1.

  gpurecon phantom piv -o test
  gpurecon piv test/setup.yaml -o volume.npy --particles particles.csv
  gpurecon compare volume.npy test/truth.npy
  gpurecon compare particles.csv test/truth.csv

With --frames 2 or more, test/truth-velocity.csv is the reference for --velocity.`,
	Flags: []cli.Flag{
		outputFlag("write the experiment into `FOLDER`"),
		&cli.StringFlag{Name: "size", Value: "41,161,161", Usage: "voxels, as `NZ,NY,NX`"},
		&cli.Float64Flag{Name: "density", Aliases: []string{"ppp"}, Value: 0.05, Usage: "`PARTICLES` per pixel"},
		&cli.Float64Flag{Name: "sigma", Value: 0.7, Usage: "a particle's standard deviation, in `VOXELS`"},
		&cli.Float64Flag{Name: "noise", Usage: "the noise's standard deviation, as a `SHARE` of the brightest particle's peak"},
		&cli.Float64Flag{Name: "background", Usage: "a smooth glow, as a `SHARE` of that peak"},
		&cli.IntFlag{Name: "cameras", Value: 4, Usage: "the `NUMBER` of cameras"},
		&cli.Float64Flag{Name: "angle", Value: 30, Usage: "`DEGREES` between each camera and the z axis"},
		&cli.Float64Flag{Name: "pixels", Value: 1, Usage: "the `NUMBER` of pixels to a voxel"},
		&cli.IntFlag{Name: "frames", Value: 1, Usage: "the `NUMBER` of frames"},
		&cli.StringFlag{Name: "flow", Value: synthetic.Flows()[0],
			Usage: "the `NAME` of what moves the particles: " + strings.Join(synthetic.Flows(), ", ")},
		&cli.Float64Flag{Name: "camera-error", Usage: "shift each camera's images from its calibration by `PIXELS`"},
		&cli.Float64Flag{Name: "vibration", Usage: "shake the cameras from frame to frame, with a standard deviation of `PIXELS`"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the `NUMBER` that decides the particles' places and the noise"},
		&cli.BoolFlag{Name: "no-volume", Usage: "leave out truth.npy, which can be large"},
	},
	Action: runPIVPhantom,
}

func runPIVPhantom(c *cli.Context) error {
	if _, err := inputs(c); err != nil {
		return err
	}
	if err := require(c, "output"); err != nil {
		return err
	}
	var size []int
	for _, field := range strings.FieldsFunc(c.String("size"), func(r rune) bool { return r == ',' || r == 'x' }) {
		n, _ := strconv.Atoi(strings.TrimSpace(field))
		size = append(size, n)
	}
	if len(size) != 3 {
		return usage.Errorf("--size %s: give NZ,NY,NX", c.String("size"))
	}
	e := synthetic.Standard(size[2], size[1], size[0], c.Float64("density"))
	e.Cameras, e.Degrees, e.Pixels, e.Sigma = c.Int("cameras"), c.Float64("angle"), c.Float64("pixels"), c.Float64("sigma")
	e.Noise, e.Background, e.Seed = c.Float64("noise"), c.Float64("background"), c.Uint64("seed")
	e.Flow, e.CameraError, e.Vibration = c.String("flow"), c.Float64("camera-error"), c.Float64("vibration")
	if err := e.Write(c.Context, c.String("output"), c.Int("frames"), !c.Bool("no-volume")); err != nil {
		return err
	}
	notef(c, "wrote %d particles a frame in %v voxels; next: gpurecon piv %s --particles particles.csv",
		e.Count(), e.Grid, filepath.Join(c.String("output"), "setup.yaml"))
	return nil
}
