package run

import (
	"context"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

// Drawing is a job that runs others in memory, and draws their results in its output.
type Drawing struct{ *Run }

// Draw writes the sheet that fill returns. open comes first, before the devices are opened, and may be nil.
func Draw(ctx context.Context, o Options, open func(*Run) error, fill func(Drawing) (report.Sheet, error)) (*Report, error) {
	if !hasEnding(o.Output, ".png") {
		return nil, usage.Errorf("cannot draw the picture in %q: end it in .png", o.Output)
	}
	r := newRun(ctx, o)
	defer r.close()
	err := r.await(ctx, new(claim), func() error {
		return r.prepare(ctx, func(r *Run) (Task, error) {
			if open == nil {
				return nil, nil
			}
			return nil, open(r)
		})
	})
	if err != nil {
		return nil, err
	}
	sheet, err := fill(Drawing{r})
	if err != nil {
		return nil, err
	}
	r.Report.Stop, r.Report.Seconds.Total = "done", time.Since(r.began).Seconds()
	return r.Report, r.onLeader(func() error { return atomicfile.Write(r.Output, sheet.WritePNG) })
}

// Part returns the options of the i-th of the drawing's n jobs.
func (d Drawing) Part(i, n int, name string) Options {
	o := Options{Devices: d.Devices, Operator: d.Operator, Pool: d.Pool, late: d.late}
	if progress := d.Listener.Progress; progress != nil {
		o.Listener.Progress = func(share float64, _ string) { progress((float64(i)+share)/float64(n), name) }
	}
	return o
}
