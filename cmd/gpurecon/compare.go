package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/lab/compare"
)

func imageComparisonFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "mask", Aliases: []string{"region"}, TakesFile: true,
			Usage: "compare only where `FILE` is not 0; one slice serves for all"},
		&cli.BoolFlag{Name: "circle", Usage: "compare only within the circle inscribed in each slice"},
		&cli.Float64Flag{Name: "threshold", DefaultText: "Otsu's", Usage: "for the Matthews correlation, cut the image at `VALUE`"},
		&cli.Float64Flag{Name: "reference-threshold", DefaultText: "Otsu's", Usage: "likewise, cut the reference at `VALUE`"},
		&cli.Float64Flag{Name: "tolerance", Usage: "fail if the relative 2-norm exceeds `VALUE`"},
		&cli.StringFlag{Name: "picture", TakesFile: true, Usage: "draw the middle slices and their difference in `FILE.png`"},
	}
}

func particleComparisonFlags() []cli.Flag {
	return []cli.Flag{
		&cli.Float64Flag{Name: "radius", Value: 1, Usage: "for two lists of particles: match those within `DISTANCE`, in world units"},
	}
}

func init() {
	asJSON := &cli.BoolFlag{Name: "json", Usage: "print JSON, with null for a measure that is undefined or infinite"}
	register(&cli.Command{
		Name:      "compare",
		Usage:     "measure how far an image, a volume, a list of particles or a velocity field is from a reference",
		UsageText: "gpurecon compare IMAGE REFERENCE [FLAGS]",
		Flags:     slices.Concat(imageComparisonFlags(), []cli.Flag{asJSON}, particleComparisonFlags()),
		Action:    runCompare,
	})
}

func runCompare(c *cli.Context) error {
	args, err := inputs(c, "IMAGE", "REFERENCE")
	if err != nil {
		return err
	}
	var measures []compare.Measure
	warn := func(message string) { warnf(c, "%s", message) }
	switch kind := compare.KindOf(args[0], args[1]); {
	case kind == compare.VelocityFields:
		if err = refuseFlags(c, append(imageComparisonFlags(), particleComparisonFlags()...), "velocity fields"); err == nil {
			measures, err = compare.Velocities(args[0], args[1], warn)
		}
	case kind == compare.ParticleLists || c.IsSet("radius") && formats.Detect(args[0]) == formats.CSV:
		if err = refuseFlags(c, imageComparisonFlags(), "files that are not images"); err == nil {
			measures, err = compare.Particles(args[0], args[1], c.Float64("radius"), warn)
		}
	default:
		if err = refuseFlags(c, particleComparisonFlags(), "images"); err == nil {
			return compareImages(c, args[0], args[1])
		}
	}
	if err != nil {
		return err
	}
	return printMeasures(c, measures)
}

// refuseFlags returns an error if any of the flags is given.
func refuseFlags(c *cli.Context, flags []cli.Flag, what string) error {
	for _, f := range flags {
		if name := f.Names()[0]; c.IsSet(name) {
			return usage.Errorf("--%s does not apply to %s; leave it out", name, what)
		}
	}
	return nil
}

func compareImages(c *cli.Context, image, reference string) error {
	picture := c.String("picture")
	if c.Float64("tolerance") < 0 {
		return usage.Errorf("--tolerance is %g; it must be at least 0", c.Float64("tolerance"))
	}
	if picture != "" {
		if !strings.EqualFold(filepath.Ext(picture), ".png") {
			return usage.Errorf("%s: the picture is a PNG; end its name with .png", picture)
		}
		if err := formats.CheckPath(picture, image, reference, c.String("mask")); err != nil {
			return err
		}
	}
	r, err := measureImages(c, image, reference)
	if err != nil {
		return err
	}
	if picture != "" {
		if err := atomicfile.Write(picture, r.Sheet(image, reference).WritePNG); err != nil {
			return err
		}
	}
	if err := printMeasures(c, r.Measures()); err != nil {
		return err
	}
	if tolerance := c.Float64("tolerance"); c.IsSet("tolerance") && !(r.RelativeNorm() <= tolerance) {
		return fmt.Errorf("%s differs from %s by %.3g (relative 2-norm), more than the tolerance of %g",
			image, reference, r.RelativeNorm(), tolerance)
	}
	return nil
}

func measureImages(c *cli.Context, specs ...string) (*compare.Result, error) {
	if mask := c.String("mask"); mask != "" {
		specs = append(specs, mask)
	}
	var files []compare.Input
	for _, spec := range specs {
		source, err := formats.Open(spec, formats.Options{Warn: func(message string) { warnf(c, "%s", message) }})
		if err != nil {
			return nil, err
		}
		defer source.Close()
		files = append(files, compare.Input{Name: spec, Source: source})
	}
	o := compare.Options{Circle: c.Bool("circle")}
	if len(files) > 2 {
		o.Mask = &files[2]
	}
	if c.IsSet("threshold") {
		o.Threshold = new(c.Float64("threshold"))
	}
	if c.IsSet("reference-threshold") {
		o.ReferenceThreshold = new(c.Float64("reference-threshold"))
	}
	return compare.Arrays(c.Context, files[0], files[1], o)
}

func printMeasures(c *cli.Context, measures []compare.Measure) error {
	if c.Bool("json") {
		object := map[string]*float64{}
		for _, m := range measures {
			object[m.Key] = nil
			if !math.IsNaN(m.Value) && !math.IsInf(m.Value, 0) {
				object[m.Key] = &m.Value
			}
		}
		return printJSON(c, object)
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	for _, m := range measures {
		text := fmt.Sprintf("%.6g", m.Value)
		switch {
		case math.IsNaN(m.Value):
			text = "undefined"
		case math.IsInf(m.Value, 0):
			text = strings.Replace(strings.TrimPrefix(text, "+"), "Inf", "infinite", 1)
		case m.Value == math.Trunc(m.Value) && math.Abs(m.Value) < 1e15:
			text = fmt.Sprintf("%.0f", m.Value)
		}
		fmt.Fprintf(table, "%s\t%s\n", m.Label, text)
	}
	return table.Flush()
}
