package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run/devices"
)

// backendFlags returns the flags of every command that computes.
func backendFlags() []cli.Flag {
	const category = "Computing"
	return []cli.Flag{
		&cli.StringFlag{Name: "backend", Category: category, Value: "auto", Usage: "the backend's `NAME`: auto (the best GPU, else the faster CPU path), opencl or go"},
		&cli.StringFlag{Name: "device", Category: category, Usage: "the OpenCL `DEVICE`, as 'gpurecon devices' lists it; 0,1 or all for several"},
		&cli.StringFlag{Name: "precision", Category: category, DefaultText: "single", Usage: "`KIND` of numbers: single or double"},
		&cli.StringFlag{Name: "kernels", Category: category, Value: "auto", Usage: "the kernels' `LAYOUT`: auto, cpu or gpu"},
		&cli.StringFlag{Name: "operator", Category: category, Value: "auto", Usage: "`KIND` of operator: auto, stored or matrix-free"},
		&cli.StringFlag{Name: "memory", Category: category, DefaultText: "most of what there is", Usage: "the most memory to use, as a `SIZE` such as 2GiB"},
	}
}

// backendOptions reads backendFlags, apart from --operator.
func backendOptions(c *cli.Context) (o devices.Options, err error) {
	o = devices.Options{Backend: c.String("backend"), Device: c.String("device"), Precision: c.String("precision"), Kernels: c.String("kernels"),
		Say: func(sentence string) { notef(c, "%s", sentence) }}
	if c.IsSet("memory") {
		if o.Memory, err = units.ParseBytes(c.String("memory")); err != nil {
			return o, usage.Errorf("--memory: %w", err)
		}
	}
	return o, o.Check()
}

// outputFlag returns -o, whose value is c.String("output").
func outputFlag(usage string) cli.Flag {
	return &cli.StringFlag{Name: "output", Aliases: []string{"o", "out"}, TakesFile: true, Usage: usage}
}
