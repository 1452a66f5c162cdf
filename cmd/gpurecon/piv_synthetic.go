package main

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

var _ = addPhantomKind(&cli.Command{
	Name:      "piv",
	Usage:     "make a tomographic PIV experiment: images, calibration points, a set-up file and the truth",
	UsageText: "gpurecon phantom piv -o FOLDER [FLAGS]",
	Description: `The cameras stand evenly round the z axis; four make a cross. Voxels have size 1.

  gpurecon phantom piv -o test
  gpurecon piv test/setup.yaml -o volume.npy --particles particles.csv
  gpurecon compare volume.npy test/truth.npy
  gpurecon compare particles.csv test/truth.csv`,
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
		&cli.IntFlag{Name: "frames", Value: 1, Usage: "the `NUMBER` of frames, in which a vortex moves the particles"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the `NUMBER` that decides the particles' places and the noise"},
		&cli.BoolFlag{Name: "no-volume", Usage: "leave out truth.npy, which can be large"},
	},
	Action: runPIVPhantom,
})

func runPIVPhantom(c *cli.Context) error {
	if _, err := inputs(c); err != nil {
		return err
	}
	if err := require(c, "output"); err != nil {
		return err
	}
	if formats.Detect(c.String("output")) != formats.Unknown && filepath.Ext(c.String("output")) != "" {
		return usage.Errorf("-o %s: the experiment is a folder; give a name without an ending", c.String("output"))
	}
	for _, limit := range []struct {
		name   string
		lo, hi float64
	}{{"density", 0, 1}, {"sigma", 0.3, 10}, {"noise", 0, 1}, {"background", 0, 10}, {"cameras", 2, 64}, {"angle", 1, 80}, {"pixels", 0.1, 8}, {"frames", 1, 10000}} {
		if v := c.Float64(limit.name); !(v >= limit.lo && v <= limit.hi) {
			return usage.Errorf("--%s is %g; it must be from %g to %g", limit.name, v, limit.lo, limit.hi)
		}
	}
	var size []int
	for _, field := range strings.FieldsFunc(c.String("size"), func(r rune) bool { return r == ',' || r == 'x' }) {
		n, _ := strconv.Atoi(strings.TrimSpace(field))
		size = append(size, n)
	}
	if len(size) != 3 || min(size[1], size[2]) < 8 || size[0] < 1 || float64(slices.Max(size))*max(1, c.Float64("pixels")) > 8192 {
		return usage.Errorf("--size %s: give NZ,NY,NX, with NY and NX at least 8, and no more than 8192 voxels or pixels on a side", c.String("size"))
	}
	e := synthetic.Standard(size[2], size[1], size[0], c.Float64("density"))
	e.Cameras, e.Degrees, e.Pixels, e.Sigma = c.Int("cameras"), c.Float64("angle"), c.Float64("pixels"), c.Float64("sigma")
	e.Noise, e.Background, e.Seed = c.Float64("noise"), c.Float64("background"), c.Uint64("seed")
	if err := e.Write(c.Context, c.String("output"), c.Int("frames"), !c.Bool("no-volume")); err != nil {
		return err
	}
	notef(c, "wrote %d particles a frame in %v voxels; next: gpurecon piv %s --particles particles.csv", e.Count(), e.Grid, filepath.Join(c.String("output"), "setup.yaml"))
	return nil
}

var _ = addComparison(comparison{
	flags: []cli.Flag{
		&cli.Float64Flag{Name: "radius", Value: 1, Usage: "for two lists of particles: match those within `DISTANCE`, in world units"},
	},
	applies: func(c *cli.Context, result, reference string) bool {
		return namesParticles(result) || namesParticles(reference) || c.IsSet("radius") && formats.Detect(result) == formats.CSV
	},
	run: compareParticles,
})

// namesParticles reports whether a file is a table that has the columns x, y and z.
func namesParticles(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(text.NewReader(f), 4096))
	words := bytes.FieldsFunc(bytes.ToLower(head), func(r rune) bool { return r < 'a' || r > 'z' })
	return formats.Detect(path) == formats.CSV && bytes.Contains(bytes.Join(words, []byte(" ")), []byte("x y z"))
}

func compareParticles(c *cli.Context, result, reference string) ([]measure, error) {
	radius := c.Float64("radius")
	if !(radius > 0) || math.IsInf(radius, 0) {
		return nil, usage.Errorf("--radius is %g; give a distance above 0, such as a voxel's size", radius)
	}
	for _, name := range []string{result, reference} {
		if formats.Detect(name) != formats.CSV && formats.Detect(name) != formats.Unknown {
			return nil, usage.Errorf("%s is not a list of particles: compare two lists, or two volumes", name)
		}
	}
	detected, err := particles.Read(result)
	truth, truthErr := particles.Read(reference)
	if err := cmp.Or(err, truthErr); err != nil {
		return nil, err
	}
	if spacing := particles.Spacing(truth); radius > spacing/2 {
		warnf(c, "the true particles are about %.3g apart, so within %g they match by chance: give --radius, such as a voxel's size", spacing, radius)
	}
	s := particles.Match(detected, truth, radius)
	return []measure{
		{"found", "share found", s.Found},
		{"ghosts", "share of ghosts", s.Ghosts},
		{"position_error", "RMS position error", s.Error},
		{"matched_particles", "particles matched", float64(s.Matched)},
		{"particles", "  in the list", float64(s.Detected)},
		{"true_particles", "  in the reference", float64(s.True)},
		{"radius", "  within", radius},
	}, nil
}
