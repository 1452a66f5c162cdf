package reconstruct

import (
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// smallBuffers is a backend that states a largest buffer.
type smallBuffers struct {
	backend.Backend
	bytes int64
}

func (b smallBuffers) Info() backend.Info {
	info := b.Backend.Info()
	info.MaxBuffer = b.bytes
	return info
}

// Without vector instructions, half-empty lanes cost more than they save, and more rays are stored.
func TestThePlanCountsWhatPlainGoStores(t *testing.T) {
	s := Job{Projections: array.New(90, 128), Geometry: geometry.Geometry{Degrees: evenViews(90, 180),
		Detector: geometry.Detector{Center: new(60.3)}}}
	s.Settings.Method, s.Settings.Iterations = "sirt", 1
	o := onGo
	o.Operator, o.Devices.Precision = run.Stored, "double"
	r, err := Run(t.Context(), s, o)
	if err != nil {
		t.Fatal(err)
	}
	if ratio := float64(r.Plan.OperatorBytes+r.Plan.VectorBytes) / float64(r.PeakBytes); ratio < 0.9 || ratio > 1.35 {
		t.Errorf("the plan is %.2f times what the backend held", ratio)
	}
}

func TestThePlanMindsTheLargestBuffer(t *testing.T) {
	const image = 4 * 64 * 64
	plan := func(bytes int64, operator string) (run.MemoryPlan, error) {
		o := run.Options{DryRun: true, Operator: operator}
		o.Pool = workers.New(t.Context(), smallBuffers{fallback.New(fallback.Config{}), bytes})
		defer o.Pool.Close()
		s := Job{Projections: array.New(20, 16, 64), Geometry: geometry.Geometry{Degrees: evenViews(20, 20)}}
		s.Settings.Method = "sirt"
		r, err := Run(t.Context(), s, o)
		if err != nil {
			return run.MemoryPlan{}, err
		}
		return r.Plan, nil
	}
	for bytes, width := range map[int64]int{20 * image: 16, 10 * image: 8} {
		if p, err := plan(bytes, run.Stored); err != nil || p.Width != width {
			t.Errorf("with buffers of %d images the slabs have %d slices (%v), want %d", bytes/image, p.Width, err, width)
		}
	}
	if p, err := plan(image/2, "auto"); err != nil || p.Operator != run.MatrixFree || !strings.Contains(p.Why, "a buffer of") {
		t.Errorf("auto chose %+v (%v)", p, err)
	}
	if _, err := plan(image/2, run.Stored); err == nil || !strings.Contains(err.Error(), "in one buffer") {
		t.Errorf("got %v", err)
	}
}
