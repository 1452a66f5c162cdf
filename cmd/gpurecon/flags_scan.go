package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/raw"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// scanFlags returns the flags that say how to read and correct a scan.
func scanFlags() []cli.Flag {
	const category = "Reading and correcting"
	return []cli.Flag{
		&cli.StringFlag{Name: "flat", Category: category, TakesFile: true, Usage: "the open beam: a `FILE`, a value, BEFORE,AFTER (two files), or air"},
		&cli.StringFlag{Name: "dark", Category: category, TakesFile: true, Usage: "the counts without a beam: a `FILE`, a value, or BEFORE,AFTER"},
		&cli.StringFlag{Name: "data", Category: category, DefaultText: "counts if they have a flat or are integers", Usage: "the `KIND` of data: counts, or attenuation (line integrals)"},
		&cli.StringFlag{Name: "axes", Category: category, DefaultText: "view,row,column", Usage: "the `ORDER` of the file's axes, slowest first"},
		&cli.StringFlag{Name: "raw", Category: category, Usage: "a raw file's `LAYOUT`, such as " + raw.Example + ",big,offset=512"},
		&cli.IntFlag{Name: "bin", Category: category, Value: 1, Usage: "join squares of `N` x N pixels; the geometry stays that of the file"},
		&cli.BoolFlag{Name: "rings", Aliases: []string{"remove-rings"}, Category: category, Usage: "remove the stripes that become rings"},
		&cli.IntFlag{Name: "ring-width", Category: category, Value: 4, Usage: "the widest stripe that --rings removes, in `COLUMNS`"},
		&cli.BoolFlag{Name: "keep-outliers", Category: category, Usage: "leave stuck pixels and outliers in counts as they are"},
	}
}

// scanOptions reads scanFlags. Warnings go to standard error.
func scanOptions(c *cli.Context) (o scan.Options, err error) {
	o = scan.Options{
		File: formats.Options{Axes: c.String("axes"), Raw: c.String("raw")},
		Flat: c.String("flat"), Dark: c.String("dark"), Data: c.String("data"),
		Bin: c.Int("bin"), KeepOutliers: c.Bool("keep-outliers"),
		Warn: func(message string) { warnf(c, "%s", message) },
	}
	if c.Bool("rings") || c.IsSet("ring-width") {
		o.Rings = c.Int("ring-width")
	}
	if o.Bin < 1 || c.Int("ring-width") < 1 {
		return o, usage.Errorf("--bin and --ring-width must be at least 1")
	}
	o.FirstView, o.EndView, err = viewRange(c)
	return o, err
}
