package reconstruct

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
)

// inFile runs a job whose result goes to a file, and so takes no memory, and reads the result back.
func inFile(t *testing.T, job Job, o run.Options) (*run.Report, []float64) {
	t.Helper()
	o.Output = filepath.Join(t.TempDir(), "out.npy")
	r := mustRun(t, job, o)
	values, err := formats.Read(o.Output, formats.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r, values.Data
}

// countedCone is too large for tightMemory, and has an outlier and a masked ray.
func countedCone(t *testing.T) Job {
	g := cone(24, 96, 80)
	g.SourceToAxis, g.SourceToDetector, g.Detector.Center, g.Detector.CenterRow = 200, 400, new(40.3), new(44.0)
	job := scanOf(t, sample(33, rod, 0), g)
	data, mask := job.Projections.(*array.Array), array.New(24, 96, 80)
	phantom.ToCounts(data.Data, 30000)
	phantom.Poisson(data.Data, phantom.Noise{Seed: 3})
	for i := range mask.Data {
		mask.Data[i] = 1
	}
	data.Data[5*96*80+30*80+41], data.Data[9*96*80+70*80+20], mask.Data[9*96*80+70*80+20] = 60000, 0, 0
	job.Read.Flat, job.Read.KeepOutliers, job.Arrays = "30000", true, map[string]array.Source{"mask": mask}
	return job
}

const tightMemory = 9 << 20

func TestAPagedConeEqualsTheOnePiece(t *testing.T) {
	testenv.Long(t)
	whole := countedCone(t)
	sart, cgls, tv, counts, region := whole.by("sart"), whole.by("cgls"), whole.by("tv"), whole.by("ipa-tab"), whole
	sart.Lists.RayMask, sart.Lists.Start, sart.FirstSlice, sart.EndSlice = "mask", FBP, 10, 50
	counts.Lists.Min, counts.Lists.Max, counts.Lists.Start = "0", "0.1", FBP
	region.Geometry.Volume = geometry.Volume{Size: []int{64, 80, 80}}
	for _, job := range []Job{whole, sart, cgls, tv, counts, region} {
		job.Settings.Iterations = 2
		o := onGo
		o.Operator = run.MatrixFree
		one, want := inFile(t, job, o)
		o.Devices.Memory = tightMemory
		r, got := inFile(t, job, o)
		if one.Plan.Paged() || !r.Plan.Paged() || r.Plan.DiskBytes == 0 || r.Plan.Bytes > tightMemory ||
			r.PeakBytes > r.Plan.OperatorBytes {
			t.Errorf("%s: the device held %d bytes, with the plan %+v", r.Method, r.PeakBytes, r.Plan)
		}
		if d := distance(got, want); d > 2e-5 || *r.Corrections != *one.Corrections {
			t.Errorf("%s: off by %.1e, with the corrections %+v, not %+v", r.Method, d, r.Corrections, one.Corrections)
		}
	}
}

func TestAPagedRunResumesToTheSameBits(t *testing.T) {
	job, o := countedCone(t).by("sirt"), onGo
	job.Settings.Iterations, o.Devices.Memory = 3, tightMemory
	_, want := inFile(t, job, o)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Checkpoint, o.Output = run.Checkpoint{Dir: t.TempDir()}, filepath.Join(t.TempDir(), "out.npy")
	o.Listener.Progress = func(share float64, _ string) {
		if share > 0.5 {
			cancel()
		}
	}
	if _, err := Run(ctx, job, o); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	o.Checkpoint.Resume, o.Devices.Memory = true, 0 // more memory changes nothing
	if r, got := inFile(t, job, o); !r.Plan.Paged() || !slices.Equal(got, want) {
		t.Errorf("off by %.1e, with the plan %+v", distance(got, want), r.Plan)
	}
}

func TestFDKInSlabsEqualsTheOnePiece(t *testing.T) {
	job, o := countedCone(t).by(FBP), onGo
	job.Lists.RayMask, job.Lists.VolumeMask = "mask", "circle"
	one, want := inFile(t, job, o)
	o.Devices.Memory = 6 << 20
	r, got := inFile(t, job, o)
	if d := distance(got, want); one.Plan.Slabs != 1 || r.Plan.Slabs < 3 || r.Plan.Bytes > o.Devices.Memory || d > 1e-5 ||
		*r.Corrections != *one.Corrections {
		t.Errorf("off by %.1e, with the plan %+v and the corrections %+v, not %+v", d, r.Plan, r.Corrections, one.Corrections)
	}
	job.FirstSlice, job.EndSlice = 70, 73
	r, got = inFile(t, job, onGo)
	if d := distance(got, want[70*80*80:73*80*80]); d > 1e-5 || r.Corrections.Values > one.Corrections.Values/4 {
		t.Errorf("three slices are off by %.1e, and took %d of %d values", d, r.Corrections.Values, one.Corrections.Values)
	}
}

// blank is projections of any size, that hold zeros.
type blank struct{ shape []int }

func (b blank) Info() array.Info                           { return array.Info{Shape: b.shape, Type: array.Float32} }
func (blank) ReadFloat32(_ array.Box, dst []float32) error { clear(dst); return nil }
func (blank) ReadFloat64(_ array.Box, dst []float64) error { clear(dst); return nil }
func (blank) Close() error                                 { return nil }

func TestAHugeConeIsPlannedAndItsDiskChecked(t *testing.T) {
	testenv.Long(t)
	const n, memory = 2048, 8 << 30
	g := cone(3142, n, n)
	g.SourceToAxis, g.SourceToDetector = 5000, 10000
	job, o := Job{Projections: blank{[]int{3142, n, n}}, Geometry: g}, onGo
	o.Devices.Memory, o.DryRun, job.Read.NoCheck = memory, true, true
	for _, method := range []string{"", FBP} {
		if p := mustRun(t, job.by(method), o).Plan; p.Bytes > memory || p.DiskBytes == 0 || !p.Paged() && p.Slabs < 8 {
			t.Errorf("%q has the plan %+v", method, p)
		}
	}
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	o.DryRun, o.Output, o.Devices.Memory = false, filepath.Join(t.TempDir(), "out.npy"), tightMemory
	if _, err := Run(t.Context(), countedCone(t), o); err == nil || !strings.Contains(err.Error(), "of temporary files") {
		t.Errorf("with no room on the disk: %v", err)
	}
}
