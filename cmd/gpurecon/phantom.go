package main

import (
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/lab/simulate"
)

func init() {
	register(&cli.Command{
		Name:      "phantom",
		Usage:     "make a test object, and its exact projections with noise",
		UsageText: "gpurecon phantom [KIND] -o IMAGE [--projections FILE] [FLAGS]",
		Description: `KIND is one of:
  shepp-logan   the head phantom, with densities from 0 to 1 (the default)
  low-contrast  the same head, with densities from 0.4 to 0.5
  asymmetric    a letter F and balls, which show any flip or exchange of axes
  particles     small discs or balls at random places

Projections are exact line integrals of the shapes, not those of the pixels.

  gpurecon phantom --size 256 -o truth.npy
  gpurecon phantom --geometry cone.yaml -o truth.npy --projections scan.npy --noise gaussian=0.01`,
		Subcommands: []*cli.Command{pivPhantom},
		Flags:       append(phantomFlags(), geometryFlags()...),
		Action:      runPhantom,
	})
}

func phantomFlags() []cli.Flag {
	return []cli.Flag{
		outputFlag("write the image or volume to `FILE`"),
		&cli.StringFlag{Name: "projections", Aliases: []string{"sinogram"}, TakesFile: true, Usage: "write the projections to `FILE`"},
		&cli.StringFlag{Name: "noise",
			Usage: "`KIND` of noise in the projections: gaussian=LEVEL or petra=LEVEL, with LEVEL the noise's norm over the data's, " +
				"or poisson"},
		&cli.StringFlag{Name: "data", Value: "attenuation", Usage: "`KIND` of projections: attenuation (line integrals) or counts"},
		&cli.Float64Flag{Name: "incident", Value: 10000, Usage: "the mean `COUNT` of a ray that meets nothing"},
		&cli.Float64Flag{Name: "scale", DefaultText: "1; where photons are counted, so that about a tenth pass the thickest part",
			Usage: "multiply the densities by `FACTOR`"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the `NUMBER` that decides the noise and the particles' places"},
		&cli.IntFlag{Name: "supersample", Value: 4, Usage: "a pixel is the mean of `N` points along each axis"},
		&cli.IntFlag{Name: "particles", Value: 50, Usage: "the `NUMBER` of particles"},
		&cli.Float64Flag{Name: "radius", Value: 1.5, Usage: "the particles' radius, in `PIXELS`"},
		&cli.StringFlag{Name: "precision", Value: "single", Usage: "`KIND` of numbers in the files: single or double"},
	}
}

func runPhantom(c *cli.Context) error {
	kind := simulate.Kinds[0]
	if c.NArg() > 0 {
		args, err := inputs(c, "KIND")
		if err != nil {
			return err
		}
		kind = args[0]
	}
	s, err := simulationFromFlags(c)
	if err != nil {
		return err
	}
	if kind != simulate.Particles && slices.Contains(simulate.Kinds, kind) && (c.IsSet("particles") || c.IsSet("radius")) {
		return usage.Errorf("--particles and --radius go with 'gpurecon phantom particles'")
	}
	g, err := geometryFromFlags(c)
	if err != nil {
		return err
	}
	return simulate.Job{
		Kind: kind, Particles: c.Int("particles"), Radius: c.Float64("radius"), Scale: c.Float64("scale"),
		Supersample: c.Int("supersample"),
		Geometry:    g, Simulation: s, Inputs: geometryFiles(c),
		Image: c.String("output"), Projections: c.String("projections"), Double: c.String("precision") == "double",
		Note: func(message string) { notef(c, "%s", message) },
		Warn: func(message string) { warnf(c, "%s", message) },
		Progress: func(stage string) (func(float64, string), func()) {
			bar := newProgress(c, stage)
			return bar.Set, bar.Close
		},
	}.Run(c.Context)
}

// simulationFromFlags checks the flags, and returns the noise and the kind of data that they ask for.
func simulationFromFlags(c *cli.Context) (phantom.Simulation, error) {
	s := phantom.Simulation{Seed: c.Uint64("seed"), Incident: c.Float64("incident"), Counts: c.String("data") == "counts"}
	if err := parseNoise(c, &s); err != nil {
		return s, err
	}
	for _, name := range []string{"incident", "scale", "radius"} {
		if v := c.Float64(name); c.IsSet(name) && !(v >= 1e-15 && v <= 1e15) {
			return s, usage.Errorf("--%s is %g; it must be positive, from 1e-15 to 1e15", name, v)
		}
	}
	projecting := c.String("projections") != ""
	switch {
	case !projecting && c.String("output") == "":
		return s, usage.Errorf("phantom needs -o for the image, --projections for its projections, or both")
	case !projecting && (c.IsSet("noise") || c.IsSet("data") || c.IsSet("incident")):
		return s, usage.Errorf("--noise, --data and --incident describe the projections: add --projections FILE")
	case !s.Counts && c.String("data") != "attenuation":
		return s, usage.Errorf("--data is %q; it must be attenuation or counts", c.String("data"))
	case c.IsSet("incident") && !s.Counts && !s.Poisson:
		return s, usage.Errorf("--incident goes with --noise poisson or --data counts")
	case c.Int("supersample") < 1 || c.Int("supersample") > 64:
		return s, usage.Errorf("--supersample is %d; it must be from 1 to 64", c.Int("supersample"))
	case c.String("precision") != "single" && c.String("precision") != "double":
		return s, usage.Errorf("--precision is %q; it must be single or double", c.String("precision"))
	}
	return s, nil
}

func parseNoise(c *cli.Context, s *phantom.Simulation) error {
	noise := c.String("noise")
	kind, value, hasValue := strings.Cut(strings.ToLower(noise), "=")
	level, err := strconv.ParseFloat(value, 64)
	valid := err == nil && level >= 0 && level <= 1e15
	switch {
	case noise == "" || noise == "none":
	case kind == "gaussian" && valid:
		s.Gaussian = level
	case kind == "petra" && valid:
		s.Petra = level
	case kind == "poisson" && !hasValue:
		s.Poisson = true
	default:
		return usage.Errorf("--noise %s: write gaussian=0.01, petra=0.05, or poisson with --incident COUNT", noise)
	}
	return nil
}
