package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/lab/bench"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/solvers"
)

func init() {
	flags := []cli.Flag{
		&cli.StringFlag{Name: "method", Value: "sirt", Usage: "the `METHODS` to time: a list such as sirt,sart, or all"},
		&cli.IntFlag{Name: "iterations", Value: 10, Usage: "take the median of `N` iterations"},
		&cli.IntFlag{Name: "blocks", DefaultText: "the method's own", Usage: "`N` blocks"},
		&cli.IntFlag{Name: "slices", Value: 1, Usage: "a stack of `N` slices"},
		&cli.BoolFlag{Name: "irregular", Usage: "move each angle by a random part of a step, so that the views are not symmetric"},
		&cli.BoolFlag{Name: "no-bandwidth", Usage: "do not measure the memory's bandwidth"},
		&cli.BoolFlag{Name: "json", Usage: "print JSON"},
		&cli.StringFlag{Name: "report", TakesFile: true,
			Usage: "also check each device and time its kernels on a slice, a stack and a cone, and write it all to a JSON `FILE`"},
	}
	register(&cli.Command{
		Name:      "bench",
		Usage:     "time every device against the Go backend",
		UsageText: "gpurecon bench [FLAGS]",
		Description: "The scan is a phantom's: by default 512 x 512 pixels, 360 views and 512 columns.\n" +
			"--backend opencl or go, or --device, times only that.",
		Flags:  append(append(flags, backendFlags()...), geometryFlags()...),
		Action: runBench,
	})
}

// benchRow is a line of bench's result. Its keys are a contract.
type benchRow struct {
	Backend string `json:"backend"`
	Device  string `json:"device"`
	Layout  string `json:"kernels"`
	bench.Timing
	Bandwidth  float64  `json:"bandwidth_gb_per_second,omitempty"`
	Ratio      float64  `json:"speed_ratio,omitempty"` // against the Go backend
	Difference *float64 `json:"difference,omitempty"`  // the relative 2-norm, against the Go backend
	Error      string   `json:"error,omitempty"`
}

func runBench(c *cli.Context) error {
	if _, err := inputs(c); err != nil {
		return err
	}
	settings, err := benchSettings(c)
	if err != nil {
		return err
	}
	scan, err := benchScan(c)
	if err != nil {
		return err
	}
	targets, err := benchTargets(c)
	if err != nil {
		return err
	}
	if c.IsSet("report") {
		if err := atomicfile.Check(c.String("report")); err != nil {
			return err
		}
	}
	var rows []benchRow
	for _, target := range targets {
		more, err := benchOne(c, target, scan, settings)
		if err != nil && (len(targets) == 1 && !c.IsSet("report") || usage.Is(err) || c.Context.Err() != nil) {
			return err
		}
		rows = append(rows, more...)
		if err != nil {
			rows = append(rows, benchRow{Backend: target.Backend, Device: cmp.Or(target.Device, "Go"), Error: err.Error()})
		}
	}
	compareWithGo(rows)
	if err := printBench(c, scan, rows); err != nil {
		return err
	}
	if c.IsSet("report") {
		err = writeBenchReport(c, benchResult(scan, rows), scan, targets)
	}
	for _, r := range rows {
		if r.Error != "" {
			return fmt.Errorf("device %s: %s", r.Device, r.Error)
		}
	}
	return err
}

func benchResult(scan *bench.Subject, rows []benchRow) map[string]any {
	return map[string]any{"geometry": scan.Projector.Geometry(), "slices": scan.Slices, "results": rows}
}

func benchSettings(c *cli.Context) (list []solvers.Settings, err error) {
	if c.Int("iterations") < 1 || c.Int("slices") < 1 {
		return nil, usage.Errorf("--iterations and --slices must be at least 1")
	}
	if o := c.String("operator"); o != "auto" && o != "stored" && o != "matrix-free" {
		return nil, usage.Errorf("unknown --operator %q; use auto, stored or matrix-free", o)
	}
	names := strings.Split(c.String("method"), ",")
	if c.String("method") == "all" {
		names = nil
		for _, m := range solvers.Methods() {
			names = append(names, m.Name)
		}
	}
	for _, name := range names {
		list = append(list, solvers.Settings{Method: name, Iterations: c.Int("iterations"), Blocks: c.Int("blocks")})
	}
	return list, nil
}

func benchScan(c *cli.Context) (*bench.Subject, error) {
	g, err := geometryFromFlags(c)
	if err == nil && g.Views() == 0 {
		g, err = options.WithViews(g, 360)
	}
	if err != nil {
		return nil, err
	}
	if g.Detector.Columns == 0 {
		g.Detector.Columns = 512
		if size := g.Volume.Size; len(size) > 0 {
			g.Detector.Columns = size[len(size)-1]
		}
	}
	if g.Beam == geometry.Cone {
		g.Detector.Rows = cmp.Or(g.Detector.Rows, g.Detector.Columns)
	}
	if g, err = g.Resolve(nil, nil); err != nil {
		return nil, err
	}
	if nz, _, _ := g.Grid(); nz > 1 && g.Stack() {
		return nil, usage.Errorf("give the geometry of one slice, and the stack's height as --slices %d", nz)
	}
	if angles := g.Degrees; c.Bool("irregular") && len(angles) > 1 {
		random, step := rand.New(rand.NewPCG(1, 2)), angles[1]-angles[0]
		for i := range angles {
			angles[i] += step * (random.Float64() - 0.5)
		}
	}
	return bench.NewSubject(g, c.Int("slices"))
}

// benchTargets returns the options that open each backend: Go first, then each device.
func benchTargets(c *cli.Context) (targets []devices.Options, err error) {
	o, err := backendOptions(c)
	if err != nil {
		return nil, err
	}
	if o.Backend != "opencl" {
		targets = append(targets, devices.Options{Backend: "go", Precision: o.Precision, Memory: o.Memory})
	}
	if o.Backend == "go" {
		return targets, nil
	}
	survey := devices.TakeSurvey()
	devices, named := survey.Usable(), o.Device != "" && o.Device != "all"
	if named {
		if devices, err = survey.Find(o.Device); err != nil {
			return nil, err
		}
	}
	o.Backend = "opencl"
	for _, d := range devices {
		if named || !d.Emulated() && (d.Double || o.Precision != "double") {
			o.Device = strconv.Itoa(d.Number)
			targets = append(targets, o)
		}
	}
	if len(targets) == 0 { // opening then says what is missing
		targets = append(targets, o)
	}
	return targets, nil
}

func benchOne(c *cli.Context, o devices.Options, scan *bench.Subject, settings []solvers.Settings) (rows []benchRow, err error) {
	be, err := devices.Open(o)
	if err != nil {
		return nil, err
	}
	defer be.Close()
	row := benchRow{Backend: be.Info().Backend, Device: be.Info().Device, Layout: be.Info().Layout}
	if !c.Bool("no-bandwidth") {
		if row.Bandwidth, err = bench.Bandwidth(be); err != nil {
			return nil, err
		}
	}
	for _, set := range settings {
		notef(c, "timing %s on %s", set.Method, row.Device)
		if row.Timing, err = scan.Time(c.Context, be, set, c.String("operator") == "matrix-free"); err != nil {
			return rows, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func compareWithGo(rows []benchRow) {
	for _, reference := range rows {
		for i, r := range rows {
			if reference.Backend == "go" && reference.Error == "" && r.Method == reference.Method {
				difference := metrics.RelativeNorm(r.Image, reference.Image)
				rows[i].Ratio, rows[i].Difference = reference.Milliseconds/r.Milliseconds, &difference
			}
		}
	}
}

func printBench(c *cli.Context, scan *bench.Subject, rows []benchRow) error {
	g := scan.Projector.Geometry()
	if c.Bool("json") {
		return printJSON(c, benchResult(scan, rows))
	}
	fmt.Fprintf(c.App.Writer, "%s beam, volume %v, projections %v, slices: %d\n\n", g.Beam, g.Volume.Size, g.ProjectionShape(), scan.Slices)
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "method\tblocks\tset-up s\tms/iteration/slice\tGB/s\tof bandwidth\tmemory\tspeed against Go\tdifference\tdevice")
	for _, r := range rows {
		if r.Error != "" {
			continue
		}
		rate, share, ratio, difference := "-", "-", "-", "-"
		if r.Rate > 0 {
			rate = fmt.Sprintf("%.1f", r.Rate)
		}
		if r.Rate > 0 && r.Bandwidth > 0 {
			share = fmt.Sprintf("%.0f%% of %.1f", 100*r.Rate/r.Bandwidth, r.Bandwidth)
		}
		if r.Difference != nil {
			ratio, difference = fmt.Sprintf("%.2f", r.Ratio), fmt.Sprintf("%.1e", *r.Difference)
		}
		fmt.Fprintf(table, "%s\t%d\t%.2f\t%.2f\t%s\t%s\t%s\t%s\t%s\t%s\n",
			r.Method, r.Blocks, r.SetupSeconds, r.Milliseconds, rate, share, units.Bytes(r.DeviceBytes), ratio, difference, r.Device)
	}
	return table.Flush()
}

func printJSON(c *cli.Context, value any) error {
	encoder := json.NewEncoder(c.App.Writer)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
