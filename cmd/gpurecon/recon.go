package main

import (
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/solvers"
)

func init() {
	register(onCluster(&cli.Command{
		Name:      "recon",
		Aliases:   []string{"reconstruct"},
		Usage:     "reconstruct a scan",
		UsageText: "gpurecon recon SCAN -o OUT [FLAGS]",
		Description: `SCAN is a file, FILE:DATASET, a folder of TIFF files or a quoted pattern. The geometry comes
from the flags, from --geometry and from the file itself; 'gpurecon info SCAN' shows what it has.

  gpurecon recon tooth.h5 -o tooth.tif
  gpurecon recon tiffs/ --flat flat.tif --dark dark.tif --degrees 0:180 -o out.tif --report run.html
  gpurecon recon cone.npy --geometry cone.yaml --method tv --min 0 -o volume.h5

` + methodHelp(solvers.Method{Name: run.FBP, Summary: "filtered back projection (FDK for a cone): one pass, for many views and little noise"}) +
			"\nThe default is the first.",
		Flags:  slices.Concat(reconFlags(), geometryFlags(), scanFlags(), solvingFlags(), jobFlags()),
		Action: runRecon,
	}))
}

func reconFlags() []cli.Flag {
	return []cli.Flag{
		outputFlag("write the image to `FILE`: .tif, .h5, .npy, .mrc, .png, or a folder's name and /"),
		&cli.StringFlag{Name: "slices", Aliases: []string{"slice"}, Usage: "reconstruct only the slices `A:B`, counted from 0 and without B"},
		&cli.StringFlag{Name: "pad", Usage: "solve on a grid that is `N` cells wider on each side, for an object wider than the grid; alone, it chooses N"},
		&cli.StringFlag{Name: "center-sweep", Aliases: []string{"centre-sweep", "sweep"}, Usage: "draw one slice with each centre of `A:B[:STEP]`, or alone with some around the found one, in the .png of -o"},
		&cli.BoolFlag{Name: "coefficients", Usage: "with --model blob, write the blobs' coefficients and not their sum"},
		&cli.StringFlag{Name: "filter", Category: "Method", DefaultText: fbp.Filters()[0], Usage: "the filter's `NAME` in fbp: " + strings.Join(fbp.Filters(), ", ")},
		&cli.Float64Flag{Name: "cutoff", Category: "Method", DefaultText: "1", Usage: "the filter's highest frequency, as a `SHARE` of the detector's"},
	}
}

func runRecon(c *cli.Context) error {
	s, err := scanFromFlags(c)
	if err != nil {
		return err
	}
	o, err := jobOptions(c)
	if err != nil {
		return err
	}
	if c.IsSet("center-sweep") {
		return runSweep(c, s, o)
	}
	return runJob(c, "solving", o, func(o run.Options) (*run.Report, error) { return run.Reconstruct(c.Context, s, o) })
}

func scanFromFlags(c *cli.Context) (s run.Scan, err error) {
	args, err := inputs(c, "SCAN")
	if err != nil {
		return s, err
	}
	s = run.Scan{Input: args[0], Coefficients: c.Bool("coefficients"), Filter: c.String("filter"), Cutoff: c.Float64("cutoff")}
	if c.IsSet("cutoff") && s.Cutoff <= 0 {
		return s, usage.Errorf("--cutoff is %g; it must be above 0, and at most 1", s.Cutoff)
	}
	if c.IsSet("slices") {
		if s.FirstSlice, s.EndSlice, err = parseRange("slices", c.String("slices")); err != nil {
			return s, err
		}
	}
	if pad := c.String("pad"); pad == "auto" {
		s.Pad = run.AutoPad
	} else if s.Pad, err = strconv.Atoi(pad); c.IsSet("pad") && (err != nil || s.Pad < 0 || s.Pad > 1<<20) {
		return s, usage.Errorf("--pad takes the number of cells to add on each side, or nothing, not %q", pad)
	}
	if s.Solving, err = solverOptions(c); err != nil {
		return s, err
	}
	if s.Read, err = scanOptions(c); err != nil {
		return s, err
	}
	s.Geometry, err = geometryFromFlags(c)
	return s, err
}

func runSweep(c *cli.Context, s run.Scan, o run.Options) error {
	if err := refuseFlags(c, flagsNamed(c, "dry-run", "report", "plot", "preview", "checkpoint", "resume", "save-iterates", "save-every"), "--center-sweep"); err != nil {
		return err
	}
	centers, err := run.ParseCenters(c.String("center-sweep"))
	if err != nil {
		return err
	}
	return runJob(c, "trying centres", o, func(o run.Options) (*run.Report, error) { return run.Sweep(c.Context, s, centers, o) })
}

func flagsNamed(c *cli.Context, names ...string) (flags []cli.Flag) {
	for _, name := range names {
		flags = append(flags, findFlag(c.Command.Flags, name))
	}
	return flags
}
