package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/run/devices"
)

func init() {
	register(&cli.Command{
		Name:      "devices",
		Usage:     "list the OpenCL devices, and why each can or cannot be used",
		UsageText: "gpurecon devices [--check] [--device N]",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "check", Usage: "run the conformance cases on each device, and print a result to paste into a bug report"},
			&cli.StringFlag{Name: "device", Usage: "only this `DEVICE`, or a list such as 0,1"},
			&cli.StringFlag{Name: "precision", Usage: "check only this `KIND` of numbers: single or double"},
			&cli.StringFlag{Name: "kernels", Usage: "check only this `LAYOUT`: cpu or gpu"},
		},
		Action: runDevices,
	})
}

func runDevices(c *cli.Context) (err error) {
	if _, err := inputs(c); err != nil {
		return err
	}
	if err := (devices.Options{Precision: c.String("precision"), Kernels: c.String("kernels")}).Check(); err != nil {
		return err
	}
	w, survey := c.App.Writer, devices.TakeSurvey()
	found := survey.Devices
	if name := c.String("device"); name != "" && name != "all" {
		if found, err = survey.Find(name); err != nil {
			return err
		}
	}
	if c.Bool("check") {
		fmt.Fprintf(w, "gpurecon %s\n\n", version())
	}
	failed := 0
	for _, d := range found {
		describeDevice(w, d)
		if c.Bool("check") && d.Unusable == "" {
			failed += checkDevice(c, d.Device)
		}
		fmt.Fprintln(w)
	}
	be, err := devices.Open(devices.Options{Backend: "go"})
	if err != nil {
		return err
	}
	defer be.Close()
	fmt.Fprintf(w, "go: %s\n   usable: always, as --backend go\n", be.Info().Device)
	if c.Bool("check") && !c.IsSet("device") {
		failed += checkDevice(c, nil)
	}
	describeMissing(w, survey)
	if err := c.Context.Err(); err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d conformance cases failed; do not trust that device, and please report the output above", failed)
	}
	return nil
}

func describeDevice(w io.Writer, d devices.Device) {
	precision := "single precision only"
	if d.Double {
		precision = "single and double precision"
	}
	fmt.Fprintf(w, "%d: %s\n", d.Number, d.Name)
	fmt.Fprintf(w, "   %s, %d compute units, %s of memory (%s in a buffer), %s\n",
		d.Type, d.ComputeUnits, units.Bytes(d.GlobalMemory), units.Bytes(d.MaxAllocation), precision)
	fmt.Fprintf(w, "   %s, driver %s, %s, work-groups of %d\n", d.Platform.Name, d.Driver, strings.TrimSpace(d.CVersion), d.MaxWorkGroup)
	switch {
	case d.Unusable != "":
		fmt.Fprintf(w, "   not usable: %s\n", d.Unusable)
	case d.Emulated():
		fmt.Fprintf(w, "   usable, as --device %d; it imitates a GPU on the CPU, and is too slow for --backend auto\n", d.Number)
	default:
		fmt.Fprintf(w, "   usable, as --device %d: it has a compiler for OpenCL C 1.2\n", d.Number)
	}
}

func describeMissing(w io.Writer, survey devices.Survey) {
	fmt.Fprintln(w)
	for _, p := range survey.Idle {
		why := "it sees none of its hardware"
		if p.Err != nil {
			why = p.Err.Error()
		} else if p.Name == "rusticl" {
			why = "it shows a device only if RUSTICL_ENABLE names its driver, such as radeonsi or iris"
		}
		fmt.Fprintf(w, "The driver %s has no usable device: %s.\n", p.Name, why)
	}
	if survey.Err != nil {
		fmt.Fprintf(w, "OpenCL is not available: %v.\n", survey.Err)
	}
	for _, d := range survey.Usable() {
		if d.Type != cl.CPU && !d.Emulated() {
			return
		}
	}
	if slices.ContainsFunc(survey.Idle, func(p *cl.Platform) bool { return p.Err != nil }) {
		fmt.Fprintln(w, "No usable GPU was found.") // the cause stands above
		return
	}
	fmt.Fprintf(w, "No usable GPU was found. To use one: %s.\n", survey.Advice())
}

// checkDevice runs the suite in each precision and layout, and returns the number of failures.
// A nil device is the Go backend.
func checkDevice(c *cli.Context, d *cl.Device) (failed int) {
	wanted := func(flag, value string) bool {
		return !c.IsSet(flag) || c.String(flag) == value || c.String(flag) == "auto"
	}
	for _, precision := range []string{"single", "double"} {
		for _, layout := range []string{"gpu", "cpu"} {
			absent := d == nil && layout == "gpu" || d != nil && precision == "double" && !d.Double
			if absent || !wanted("precision", precision) || !wanted("kernels", layout) || c.Context.Err() != nil {
				continue
			}
			result := devices.Options{Precision: precision, Kernels: layout}.Conform(c.Context, d)
			for _, failure := range result.Failures {
				fmt.Fprintf(c.App.Writer, "   FAILED %s\n", failure)
			}
			failed += len(result.Failures)
			fmt.Fprintf(c.App.Writer, "   %s precision, %s layout: %d of %d cases passed\n", precision, layout, result.Passed, result.Cases)
		}
	}
	return failed
}
