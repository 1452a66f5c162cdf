package main

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/lab/bench"
	"github.com/gpurecon/gpurecon/internal/run/devices"
)

// deviceReport is what bench --report says of a device, or of the Go backend. Its keys are a contract.
type deviceReport struct {
	Backend     string              `json:"backend"`
	Name        string              `json:"name"`
	OpenCL      map[string]any      `json:"opencl,omitempty"`
	Precision   string              `json:"precision"`
	Conformance devices.Conformance `json:"conformance"`
	Jobs        []bench.Job         `json:"jobs"`
}

// writeBenchReport adds each target's checks and kernel times to a result. It
// writes the file whatever a device does, and then returns what went wrong.
func writeBenchReport(c *cli.Context, result map[string]any, scan *bench.Subject, targets []devices.Options) error {
	size, views := 0, 0
	if c.IsSet("size") {
		size = scan.Projector.Size[0]
	}
	if c.IsSet("views") {
		views = len(scan.Projector.Views)
	}
	var reports []deviceReport
	var faults []error
	for _, o := range targets {
		r, err := reportDevice(c, o, size, views)
		if c.Context.Err() != nil {
			return c.Context.Err()
		}
		reports, faults = append(reports, r), append(faults, err)
	}
	result["version"], result["system"], result["devices"] = version(), runtime.GOOS+"/"+runtime.GOARCH, reports
	if err := writeReport(c, result); err != nil {
		return err
	}
	notef(c, "wrote %s", c.String("report"))
	return errors.Join(faults...)
}

func reportDevice(c *cli.Context, o devices.Options, size, views int) (deviceReport, error) {
	r := deviceReport{Backend: o.Backend, Name: "Go", Precision: cmp.Or(o.Precision, "single")}
	var d *cl.Device
	if o.Backend != "go" {
		found, err := devices.TakeSurvey().Find(o.Device)
		if err != nil {
			return r, err
		}
		d = found[0].Device
		r.Name, r.OpenCL = d.Name, map[string]any{
			"type": d.Type, "vendor": d.Vendor, "platform": d.Platform.Version, "driver": d.Driver, "language": d.CVersion,
			"compute_units": d.ComputeUnits, "clock_mhz": d.ClockMHz, "memory_bytes": d.GlobalMemory, "buffer_bytes": d.MaxAllocation,
			"work_group": d.MaxWorkGroup, "unified_memory": d.UnifiedMemory, "double": d.Double,
		}
	}
	notef(c, "checking %s", r.Name)
	var faults []error
	r.Conformance = o.Conform(c.Context, d)
	if failed := len(r.Conformance.Failures); failed > 0 {
		faults = append(faults, fmt.Errorf("%d conformance cases failed on %s; do not trust it, and please send us the report", failed,
			r.Name))
	}
	r.Jobs = bench.Jobs(d != nil && d.Type != cl.CPU, size, views)
	for i := range r.Jobs {
		job := &r.Jobs[i]
		notef(c, "timing a %s on %s", job.Name, r.Name)
		be, err := devices.Open(o) // anew, since a failure sticks
		if err == nil {
			err = job.Run(c.Context, be)
			be.Close()
		}
		if err != nil {
			job.Error, faults = err.Error(), append(faults, fmt.Errorf("the %s on %s: %w", job.Name, r.Name, err))
		}
	}
	return r, errors.Join(faults...)
}
