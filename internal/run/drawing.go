package run

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

// startDrawing readies a job that runs others in memory, and draws their results in its output.
func (r *run) startDrawing(ctx context.Context, describe func(*run) (task, error)) error {
	if !hasEnding(r.Output, ".png") {
		return usage.Errorf("cannot draw the picture in %q: end it in .png", r.Output)
	}
	return r.await(ctx, new(claim), func() error { return r.prepare(ctx, describe) })
}

// part returns the options of the i-th of a drawing's n jobs.
func (r *run) part(i, n int, name string) Options {
	o := Options{Engine: r.Engine, Operator: r.Operator, pool: r.pool, late: r.late}
	if r.Progress != nil {
		o.Progress = func(share float64, _ string) { r.Progress((float64(i)+share)/float64(n), name) }
	}
	return o
}

func (r *run) draw(sheet report.Sheet) error {
	return r.onLeader(func() error { return atomicfile.Write(r.Output, sheet.WritePNG) })
}

func imageOf(a *array.Array) report.Image { return report.NewImage(a.Shape[1], a.Shape[0], a.Data) }
