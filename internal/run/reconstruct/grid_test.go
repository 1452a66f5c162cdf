package reconstruct

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
)

func TestTheDefaultGridIsTheFieldOfView(t *testing.T) {
	testenv.Long(t)
	offCentre := func(g geometry.Geometry, column float64) geometry.Geometry {
		g.Detector.Center = &column
		return g
	}
	high := cone(60, 24, 32)
	high.Detector.CenterRow = new(19.0)
	for name, c := range map[string]struct {
		g      geometry.Geometry
		object phantom.Phantom
		shape  []int
		z      float64
	}{
		"half acquisition":    {offCentre(slice(240, 60, 360), 51.2), sample(48, rod, 0), []int{104, 104}, 0},
		"just past one side":  {offCentre(slice(240, 80, 360), 33), sample(44, rod, 0), []int{93, 93}, 0},
		"a little off centre": {offCentre(slice(240, 80, 360), 33), sample(30, rod, 0), []int{80, 80}, 0},
		"half a turn":         {offCentre(slice(120, 80, 180), 25), sample(22, rod, 0), []int{80, 80}, 0},
		"half a cone":         {offCentre(cone(120, 20, 26), 20.5), sample(18, 7, 0), []int{20, 42, 42}, 0},
		"a high source":       {high, sample(13, 8, -8), []int{24, 32, 32}, -7.5},
	} {
		r := mustRun(t, scanOf(t, c.object, c.g), onGo)
		if e := errorOf(r, c.object); !slices.Equal(r.Shape, c.shape) || r.Geometry.Volume.Middle()[2] != c.z || e > 0.13 ||
			len(r.Warnings) > 0 {
			t.Errorf("%s: %v at %v, with error %.3f and the warnings %q", name, r.Shape, r.Geometry.Volume.Center, e, r.Warnings)
		}
	}
}

func TestRaysFarApartLeaveNoDarkVoxels(t *testing.T) {
	tall, fine := cone(60, 8, 32), slice(90, 40, 180)
	tall.Detector.RowSpacing, fine.Volume.Spacing = 6, 0.4
	for _, g := range []geometry.Geometry{tall, fine} {
		object := sample(13, 9, 0)
		job := scanOf(t, object, g).by("cgls")
		job.Settings.Iterations = 6
		if r := mustRun(t, job, onGo); r.Geometry.Model != geometry.Wide || errorOf(r, object) > 0.25 || warned(r, "apart") {
			t.Errorf("%s beam: the %s model has error %.3f, and the warnings %q", r.Geometry.Beam, r.Geometry.Model, errorOf(r, object),
				r.Warnings)
		}
		job.Geometry.Model = geometry.Line
		if r := mustRun(t, job, onGo); r.Geometry.Model != geometry.Line || !warned(r, "voxels apart") {
			t.Errorf("a stated model became %s, with the warnings %q", r.Geometry.Model, r.Warnings)
		}
	}
}

func TestTheDefaultPadsAndNamedMethodsWarn(t *testing.T) {
	testenv.Long(t)
	within := func(g geometry.Geometry, size []int, center ...float64) geometry.Geometry {
		g.Volume = geometry.Volume{Size: size, Center: center}
		return g
	}
	stack := slice(150, 128, 180)
	stack.Detector.Rows = 3
	tall := slice(90, 64, 180)
	tall.Detector.Rows = 24
	faint := append(sample(12, rod, 0), phantom.Ellipsoid{Density: 0.001, Axes: [3]float64{60, 60, rod}})
	for name, c := range map[string]struct {
		g         geometry.Geometry
		object    phantom.Phantom
		estimates bool
		limit     float64
	}{
		"a little small":     {within(slice(150, 128, 180), []int{100, 100}), sample(56, rod, 0), false, 0.04},
		"a region":           {within(stack, []int{30, 36}, -22, 14), sample(56, rod, 0), true, 0.03},
		"few views":          {within(slice(20, 128, 180), []int{32, 32}), sample(56, rod, 0), false, 0.07},
		"a missing wedge":    {within(slice(150, 128, 150), []int{32, 32}), sample(56, rod, 0), false, 0.1},
		"a wide foot":        {within(tall, []int{32, 32}), append(sample(12, rod, 0), sample(26, 3, -11)...), true, 0.1},
		"a faint holder":     {within(slice(150, 128, 180), []int{32, 32}), faint, true, 0.07},
		"a long rod":         {within(cone(60, 24, 32), []int{16, 32, 32}), sample(13, rod, 0), false, 0.1},
		"a thin slab":        {within(cone(60, 64, 32), []int{2, 32, 32}, 0, 0, 4), sample(13, 28, 0), true, 0.1},
		"a region of a cone": {within(cone(90, 56, 64), []int{10, 12, 12}, -9, 6, -3), sample(28, 24, 0), true, 0.06},
	} {
		var notes string
		o, job := onGo, scanOf(t, c.object, c.g)
		o.Listener.Note = func(note string) { notes += note }
		r := mustRun(t, job, o)
		if e := errorOf(r, c.object); e > c.limit || strings.Contains(notes, "coarse estimate") != c.estimates || len(r.Warnings) > 0 {
			t.Errorf("%s: error %.3f; notes %q; warnings %q", name, e, notes, r.Warnings)
		}
		o.DryRun = true
		unpadded := job
		unpadded.NoPad = true
		for _, job := range []Job{job.by("sirt"), job.by(FBP), unpadded} {
			if r := mustRun(t, job, o); !warned(r, "the grid") || r.Pad+r.PadSlices > 0 {
				t.Errorf("%s by %q: padded by %d, with the warnings %q", name, job.Settings.Method, r.Pad+r.PadSlices, r.Warnings)
			}
		}
	}
}

func TestAnInteriorScanIsFlatAndWarned(t *testing.T) {
	object := sample(70, rod, 0)[:1]
	r := mustRun(t, scanOf(t, object, slice(120, 80, 180)), onGo)
	middle, rim := r.Values.Data[40*80+40], r.Values.Data[40*80+3]
	if cupping := (rim - middle) / object[0].Density; math.Abs(cupping) > 0.35 || !warned(r, "wider than the detector") {
		t.Errorf("the rim is %.2f of the material above the middle; warnings %q", cupping, r.Warnings)
	}
}

func TestAVolumeThatNoRayMeetsIsRefused(t *testing.T) {
	job := scanOf(t, sample(5, 5, 0), cone(8, 12, 12))
	job.Geometry.Volume.Center = []float64{0, 0, 40}
	if _, err := Run(t.Context(), job, onGo); err == nil || !strings.Contains(err.Error(), "no ray meets") {
		t.Errorf("got %v", err)
	}
}

func TestAnOutputHasTheGridsSpacingAndOrigin(t *testing.T) {
	g := cone(8, 12, 12)
	g.Volume = geometry.Volume{Size: []int{6, 4, 8}, Spacing: 0.5, SliceSpacing: 1.25, Center: []float64{1, -2, 0.5}}
	job, o := scanOf(t, sample(5, 5, 0), g).by(FBP), onGo
	job.FirstSlice, job.EndSlice, o.Output = 1, 3, filepath.Join(t.TempDir(), "out.mha")
	mustRun(t, job, o)
	written, _ := os.ReadFile(o.Output)
	header, _, _ := strings.Cut(string(written), "LOCAL")
	if !strings.Contains(header, "ElementSpacing = 0.5 0.5 1.25\n") || !strings.Contains(header, "Offset = -0.75 -1.25 -1.375\n") {
		t.Errorf("the header is\n%s", header)
	}
}
