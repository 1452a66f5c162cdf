package main

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/lab/compare"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

// measure is a line of compare's result.
type measure struct {
	key   string // in JSON
	label string // in the table
	value float64
}

// comparison is a way to compare files that are not images.
type comparison struct {
	flags   []cli.Flag
	applies func(c *cli.Context, result, reference string) bool
	run     func(c *cli.Context, result, reference string) ([]measure, error)
}

var comparisons []comparison

// addComparison adds one. Call it as "var _ = addComparison(...)", so that it precedes init.
func addComparison(other comparison) bool {
	comparisons = append(comparisons, other)
	return true
}

func imageComparisonFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "mask", Aliases: []string{"region"}, TakesFile: true, Usage: "compare only where `FILE` is not 0; one slice serves for all"},
		&cli.BoolFlag{Name: "circle", Usage: "compare only within the circle inscribed in each slice"},
		&cli.Float64Flag{Name: "threshold", DefaultText: "Otsu's", Usage: "for the Matthews correlation, cut the image at `VALUE`"},
		&cli.Float64Flag{Name: "reference-threshold", DefaultText: "Otsu's", Usage: "likewise, cut the reference at `VALUE`"},
		&cli.Float64Flag{Name: "tolerance", Usage: "fail if the relative 2-norm exceeds `VALUE`"},
		&cli.StringFlag{Name: "picture", TakesFile: true, Usage: "draw the middle slices and their difference in `FILE.png`"},
	}
}

func init() {
	flags := append(imageComparisonFlags(), &cli.BoolFlag{Name: "json", Usage: "print JSON, with null for a measure that is undefined or infinite"})
	for _, other := range comparisons {
		flags = append(flags, other.flags...)
	}
	register(&cli.Command{
		Name:      "compare",
		Usage:     "measure how far an image or volume is from a reference",
		UsageText: "gpurecon compare IMAGE REFERENCE [FLAGS]",
		Flags:     flags,
		Action:    runCompare,
	})
}

func runCompare(c *cli.Context) error {
	args, err := inputs(c, "IMAGE", "REFERENCE")
	if err != nil {
		return err
	}
	for _, other := range comparisons {
		if !other.applies(c, args[0], args[1]) {
			if err := refuseFlags(c, other.flags, "images"); err != nil {
				return err
			}
			continue
		}
		if err := refuseFlags(c, imageComparisonFlags(), "files that are not images"); err != nil {
			return err
		}
		measures, err := other.run(c, args[0], args[1])
		if err != nil {
			return err
		}
		return printMeasures(c, measures)
	}
	return compareImages(c, args[0], args[1])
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
		if err := atomicfile.Write(picture, comparisonSheet(r, image, reference).WritePNG); err != nil {
			return err
		}
	}
	if err := printMeasures(c, imageMeasures(r)); err != nil {
		return err
	}
	if tolerance := c.Float64("tolerance"); c.IsSet("tolerance") && !(r.RelativeNorm() <= tolerance) {
		return fmt.Errorf("%s differs from %s by %.3g (relative 2-norm), more than the tolerance of %g", image, reference, r.RelativeNorm(), tolerance)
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

func imageMeasures(r *compare.Result) []measure {
	return []measure{
		{"relative_norm", "relative 2-norm", r.RelativeNorm()},
		{"max_difference", "largest difference", r.MaxDifference()},
		{"rms", "RMS difference", r.RMS()},
		{"distance", "distance (Gordon)", r.Distance()},
		{"relative_error", "relative error (Gordon)", r.RelativeError()},
		{"psnr", "PSNR (dB)", r.PSNR()},
		{"ssim", "SSIM", r.SSIM},
		{"q", "quality Q", r.Q()},
		{"matthews", "Matthews correlation", r.Matthews()},
		{"threshold", "  image cut at", r.Threshold},
		{"reference_threshold", "  reference cut at", r.ReferenceThreshold},
		{"pixels", "pixels compared", float64(r.Count)},
	}
}

func comparisonSheet(r *compare.Result, image, reference string) report.Sheet {
	x, ref := report.NewImage(r.Width, r.Height, r.Middle[0]), report.NewImage(r.Width, r.Height, r.Middle[1])
	window := report.AutoWindow(ref)
	greys := fmt.Sprintf("black %.3g, white %.3g", window.Low, window.High)
	return report.Sheet{Columns: 3, Panels: []report.Panel{
		{Image: x, Window: window, Label: filepath.Base(image), Note: greys},
		{Image: ref, Window: window, Label: filepath.Base(reference), Note: greys},
		report.Difference(x, ref),
	}}
}

func printMeasures(c *cli.Context, measures []measure) error {
	if c.Bool("json") {
		object := map[string]*float64{}
		for _, m := range measures {
			if object[m.key] = nil; !math.IsNaN(m.value) && !math.IsInf(m.value, 0) {
				object[m.key] = &m.value
			}
		}
		return printJSON(c, object)
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	for _, m := range measures {
		text := fmt.Sprintf("%.6g", m.value)
		switch {
		case math.IsNaN(m.value):
			text = "undefined"
		case math.IsInf(m.value, 0):
			text = strings.Replace(strings.TrimPrefix(text, "+"), "Inf", "infinite", 1)
		case m.value == math.Trunc(m.value) && math.Abs(m.value) < 1e15:
			text = fmt.Sprintf("%.0f", m.value)
		}
		fmt.Fprintf(table, "%s\t%s\n", m.label, text)
	}
	return table.Flush()
}
