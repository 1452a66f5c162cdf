package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
)

func init() {
	register(&cli.Command{
		Name:      "demo",
		Usage:     "simulate a noisy scan, reconstruct it and draw the result",
		UsageText: "gpurecon demo [-o demo.png] [FLAGS]",
		Flags: slices.Concat([]cli.Flag{outputFlag("draw the picture in this .png `FILE` (default: demo.png)"), reportFlag()},
			backendFlags()),
		Action: runDemo,
	})
}

func runDemo(c *cli.Context) (err error) {
	if _, err := inputs(c); err != nil {
		return err
	}
	o := run.Options{Output: cmp.Or(c.String("output"), "demo.png"), Operator: c.String("operator"), Command: commandLine(c)}
	if c.IsSet("report") {
		o.Reports = []string{c.String("report")}
	}
	if o.Devices, err = backendOptions(c); err != nil {
		return err
	}
	bar := newProgress(c, "solving")
	o.Listener = listener(c, bar)
	lines, err := reconstruct.Demo(c.Context, o)
	if bar.Close(); err != nil {
		return err
	}
	for _, line := range append(lines, "wrote "+o.Output) {
		fmt.Fprintln(c.App.Writer, line)
	}
	return nil
}
