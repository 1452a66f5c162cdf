package reconstruct

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/solvers"
)

var onGo = run.Options{Devices: devices.Options{Backend: "go"}}

func evenViews(n int, turn float64) (degrees []float64) {
	for view := range n {
		degrees = append(degrees, turn*float64(view)/float64(n))
	}
	return degrees
}

func TestMaskedRaysMayHoldAnything(t *testing.T) {
	const views, rows, columns, bad = 8, 3, 9, 2*3*9 + 9 + 4
	shape, maskFile := []int{views, rows, columns}, filepath.Join(t.TempDir(), "mask.npy")
	mask := slices.Repeat([]float64{1}, array.Len(shape))
	mask[bad] = 0
	if err := formats.Write(maskFile, &array.Array{Shape: shape, Data: mask}); err != nil {
		t.Fatal(err)
	}
	stack := geometry.Geometry{Degrees: evenViews(views, 180)}
	cone := geometry.Geometry{Beam: geometry.Cone, Degrees: evenViews(views, 360), SourceToAxis: 50, SourceToDetector: 90}
	for _, g := range []geometry.Geometry{stack, cone} {
		for _, method := range [][2]string{{"sirt", ""}, {"sirt", FBP}, {FBP, ""}} {
			with := func(at int, value float64) (*run.Report, error) {
				data := slices.Repeat([]float64{1}, len(mask))
				data[at] = value
				return Run(t.Context(), Job{Projections: &array.Array{Shape: shape, Data: data}, Geometry: g,
					Options: iterate.Options{Settings: solvers.Settings{Method: method[0]},
						Lists: iterate.Lists{RayMask: maskFile, Start: method[1]}}}, onGo)
			}
			want, err := with(bad, 1)
			if err != nil {
				t.Fatal(err)
			}
			for _, value := range []float64{1e6, math.NaN(), math.Inf(1)} {
				if got, err := with(bad, value); err != nil || !slices.Equal(got.Values.Data, want.Values.Data) {
					t.Errorf("%s %v: a masked %g changes the image (%v)", g.Beam, method, value, err)
				}
			}
			if _, err := with(bad+1, math.NaN()); err == nil || !strings.Contains(err.Error(), "frame 2, row 1, column 5") {
				t.Errorf("%s %v: a NaN beside the mask gives %v", g.Beam, method, err)
			}
		}
	}
}

func TestASweepTakesAStacksRayMask(t *testing.T) {
	const views, rows, columns, bad = 8, 3, 9, 2*3*9 + 9 + 4
	shape, dir := []int{views, rows, columns}, t.TempDir()
	mask := slices.Repeat([]float64{1}, array.Len(shape))
	mask[bad] = 0
	if err := formats.Write(filepath.Join(dir, "mask.npy"), &array.Array{Shape: shape, Data: mask}); err != nil {
		t.Fatal(err)
	}
	s := Job{Projections: &array.Array{Shape: shape, Data: mask}, Geometry: geometry.Geometry{Degrees: evenViews(views, 180)}}
	s.Lists.RayMask = filepath.Join(dir, "mask.npy")
	o := onGo
	o.Output = filepath.Join(dir, "sweep.png")
	var pictures [2][]byte
	for i, value := range []float64{1, 1e6} {
		mask[bad] = value
		s.Sweep, s.Centers = true, []float64{3.5, 4}
		_, err := Run(t.Context(), s, o)
		if err == nil {
			pictures[i], err = os.ReadFile(o.Output)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(pictures[0], pictures[1]) {
		t.Error("a masked ray changes the picture")
	}
}

func TestAHugeGridIsRefusedBeforeItsMaskIsMade(t *testing.T) {
	s := Job{Projections: &array.Array{Shape: []int{2, 2}, Data: make([]float64, 4)},
		Options: iterate.Options{Lists: iterate.Lists{VolumeMask: iterate.Circle, Max: "1"}},
		Geometry: geometry.Geometry{Degrees: []float64{0, 90}, Model: geometry.Blob,
			Volume: geometry.Volume{Size: []int{1 << 19, 1 << 19}}}}
	if _, err := Run(t.Context(), s, onGo); err == nil || !strings.Contains(err.Error(), "does not fit in memory") {
		t.Errorf("got %v", err)
	}
}

func TestThePlanCountsTheSolversOwnBlocks(t *testing.T) {
	const views, columns = 180, 128
	s := Job{Projections: &array.Array{Shape: []int{views, columns}, Data: make([]float64, views*columns)},
		Geometry: geometry.Geometry{Degrees: evenViews(views, 180)}}
	o := onGo
	o.Operator = run.Stored
	r, err := Run(t.Context(), s, o)
	if err != nil {
		t.Fatal(err)
	}
	if ratio := float64(r.Plan.OperatorBytes+r.Plan.VectorBytes) / float64(r.PeakBytes); r.Blocks < 2 || ratio < 0.9 || ratio > 1.35 {
		t.Errorf("the plan for %d blocks is %.2f times what the backend held", r.Blocks, ratio)
	}
}

func TestOneViewOfAMaskStaysOneView(t *testing.T) {
	const views, rows, columns = 6, 5, 7
	view, whole := array.New(rows, columns), array.New(views, rows, columns)
	for i := range whole.Data {
		whole.Data[i] = float64(i % len(view.Data) % 3)
	}
	copy(view.Data, whole.Data)
	job := scanOf(t, sample(2, 2, 0), cone(views, rows, columns)).by("sirt")
	job.Arrays = map[string]array.Source{"view": view, "whole": whole}
	with := func(mask string) *run.Report {
		job.Lists.RayMask = mask
		return mustRun(t, job, onGo)
	}
	one, all := with("view"), with("whole")
	if !slices.Equal(one.Values.Data, all.Values.Data) || all.Plan.HostBytes-one.Plan.HostBytes != 4*(views-1)*rows*columns {
		t.Errorf("the images are %.1e apart, and the host holds %d and %d bytes", distance(one.Values.Data, all.Values.Data),
			one.Plan.HostBytes, all.Plan.HostBytes)
	}
}
