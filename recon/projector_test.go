package recon_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/recon"
	"github.com/gpurecon/gpurecon/solvers"
)

func open(t *testing.T, with map[string]any) *recon.Projector {
	t.Helper()
	p, err := recon.Open(t.Context(), geometry.Geometry{}, recon.Options{Backend: "go", With: with})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.Close() })
	return p
}

func zeros(shape []int) []float32 {
	n := 1
	for _, size := range shape {
		n *= size
	}
	return make([]float32, n)
}

func noise(shape []int, seed uint64) []float32 {
	values, random := zeros(shape), rand.New(rand.NewPCG(seed, 1))
	for i := range values {
		values[i] = random.Float32()
	}
	return values
}

// discScan returns the projections of a disc in every slice.
func discScan(t *testing.T, p *recon.Projector) []float32 {
	t.Helper()
	g := p.Geometry()
	_, ny, nx := g.Grid()
	x, b := zeros(g.Volume.Size), zeros(g.ProjectionShape())
	for i := range x {
		if math.Hypot(float64(i%nx-nx/2), float64(i/nx%ny-ny/2+1)) < 0.3*float64(nx) {
			x[i] = 0.05
		}
	}
	if err := p.Forward(t.Context(), b, x); err != nil {
		t.Fatal(err)
	}
	return b
}

func TestProductsAreThoseOfTheMatrix(t *testing.T) {
	for name, with := range map[string]map[string]any{
		"slice":  {"views": 9, "size": []int{7, 8}, "center": 3.2},
		"stack":  {"views": 5, "size": []int{19, 6, 6}, "beam": "fan", "sod": 30, "sdd": 50},
		"double": {"views": 5, "size": []int{3, 6, 6}, "precision": "double"},
		"cone":   {"views": 5, "size": []int{5, 6, 6}, "beam": "cone", "sod": 30, "sdd": 50},
		"paged":  {"views": 2, "size": []int{100, 100, 100}, "beam": "cone", "sod": 300, "sdd": 500, "memory": "8MiB"},
	} {
		p := open(t, with)
		g := p.Geometry()
		x, y, ax, aty := noise(g.Volume.Size, 1), noise(g.ProjectionShape(), 2), zeros(g.ProjectionShape()), zeros(g.Volume.Size)
		if err := errors.Join(p.Forward(t.Context(), ax, x), p.Back(t.Context(), aty, y)); err != nil {
			t.Fatal(err)
		}
		m, _ := projector.New(g)
		rows, cols := m.Dims()
		slices, want := len(x)/cols, make([]float64, len(x))
		for i := range rows * slices {
			row, slice := i, 0
			if slices > 1 {
				row, slice = i/m.Columns/slices*m.Columns+i%m.Columns, i/m.Columns%slices
			}
			index, value := m.AppendRow(row, nil, nil)
			sum := 0.0
			for k, j := range index {
				sum += value[k] * float64(x[slice*cols+int(j)])
				want[slice*cols+int(j)] += value[k] * float64(y[i])
			}
			if math.Abs(float64(ax[i])-sum) > 1e-4*(1+sum) {
				t.Fatalf("%s: ray %d is %g, want %g", name, i, ax[i], sum)
			}
		}
		for j := range want {
			if math.Abs(float64(aty[j])-want[j]) > 1e-4*(1+want[j]) {
				t.Fatalf("%s: cell %d is %g, want %g", name, j, aty[j], want[j])
			}
		}
	}
}

func TestAProjectorIsSafeForConcurrentUse(t *testing.T) {
	p := open(t, map[string]any{"views": 24, "size": []int{3, 16, 16}})
	b, o := discScan(t, p), recon.Options{Settings: solvers.Settings{Method: "SIRT", Iterations: 3}}
	want, _, err := p.Recon(t.Context(), b, o)
	if err != nil {
		t.Fatal(err)
	}
	var wg sync.WaitGroup
	for range 6 {
		wg.Go(func() {
			got, _, err := p.Recon(t.Context(), b, o)
			if err != nil || !slices.Equal(got, want) || !slices.Equal(discScan(t, p), b) {
				t.Errorf("a concurrent call differs (%v)", err)
			}
		})
	}
	wg.Wait()
	p.Close()
	if _, _, err := p.Recon(t.Context(), b, o); err == nil || !strings.Contains(err.Error(), "closed") {
		t.Errorf("after Close: %v", err)
	}
}

func TestAProjectorOutlivesACancelledCall(t *testing.T) {
	p := open(t, map[string]any{"views": 24, "size": 16, "method": "sirt", "iterations": 4})
	b := discScan(t, p)
	want, _, _ := p.Recon(t.Context(), b, recon.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	partial, _, err := p.Recon(ctx, b, recon.Options{Iterate: func(int, int, []float64) { cancel() }})
	if !errors.Is(err, context.Canceled) || len(partial) != len(want) {
		t.Errorf("a cancelled call gives %d values, and %v", len(partial), err)
	}
	if got, _, err := p.Recon(t.Context(), b, recon.Options{}); err != nil || !slices.Equal(got, want) {
		t.Errorf("the next call differs (%v)", err)
	}
}

func TestTheCommandsOptionsAreAtHand(t *testing.T) {
	p := open(t, map[string]any{"views": 40, "size": []int{4, 32, 32}})
	counts, flat := discScan(t, p), noise([]int{4, 32}, 3)
	for i := range flat {
		flat[i] = 1000 + 500*flat[i]
	}
	for i, b := range counts {
		counts[i] = flat[i%len(flat)] * float32(math.Exp(-float64(b)))
	}
	x, result, err := p.Recon(t.Context(), counts, recon.Options{With: map[string]any{"flat": recon.Array{Shape: []int{4, 32}, Data: flat},
		"rings": true, "ring_width": 2, "slices": []int{1, 3}, "mask": "circle", "filter": "hann",
		"checkpoint": filepath.Join(t.TempDir(), "saved")}})
	if err != nil {
		t.Fatal(err)
	}
	var report struct{ Data string }
	json.Unmarshal(result.Report, &report)
	if middle := x[16*32+16]; !slices.Equal(result.Shape, []int{2, 32, 32}) || math.Abs(float64(middle)-0.05) > 0.005 ||
		report.Data != "counts" {
		t.Errorf("%v of %s, with %g in the middle", result.Shape, report.Data, middle)
	}
}

func TestMessagesNameOptionsAsTheCallerWritesThem(t *testing.T) {
	p := open(t, map[string]any{"views": 24, "size": 16})
	b := discScan(t, p)
	for want, o := range map[string]recon.Options{
		`With["ring_width"] is 0`:        {With: map[string]any{"ring_width": 0}},
		`did you mean With["rings"]`:     {With: map[string]any{"ringz": true}},
		`cannot honour Settings.Relax`:   {Settings: solvers.Settings{Method: "cgls", Relax: 1}},
		`With["pad"] cannot take a`:      {With: map[string]any{"pad": struct{}{}}},
		`With["centre"] is fixed`:        {With: map[string]any{"centre": 3}},
		`Precision is fixed`:             {Precision: "double"},
		`With["flat"]: 1 values do not`:  {With: map[string]any{"flat": recon.Array{Shape: []int{2}, Data: []float32{1}}}},
		`and "n" are one option`:         {With: map[string]any{"n": 1, "iterations": 2}},
		`so they need With["output"]`:    {With: map[string]any{"save-every": 1}},
		`With["cutoff"] takes a number,`: {With: map[string]any{"cutoff": "x"}},
	} {
		if _, _, err := p.Recon(t.Context(), b, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAHookChangesTheUsersOwnCells(t *testing.T) {
	p := open(t, map[string]any{"views": 24, "size": []int{3, 16, 16}, "method": "sirt", "iterations": 2, "relax": 1e-9, "pad": 3})
	b := discScan(t, p)
	x, _, err := p.Recon(t.Context(), b, recon.Options{Between: func(_, slice int, x []float32) error {
		for i := range x {
			x[i] = float32(1 + slice*len(x) + i)
		}
		return nil
	}})
	for i, value := range x {
		if math.Abs(float64(value)-float64(1+i)) > 1e-3 {
			t.Fatalf("cell %d is %g", i, value)
		}
	}
	stop := errors.New("enough")
	_, _, stopped := p.Recon(t.Context(), b, recon.Options{Between: func(int, int, []float32) error { return stop }})
	if err != nil || len(x) != 3*16*16 || !errors.Is(stopped, stop) {
		t.Errorf("%d values (%v); a hook's error gives %v", len(x), err, stopped)
	}
}

func TestACallsOwnOptionsBeatTheProjectors(t *testing.T) {
	p := open(t, map[string]any{"views": 24, "size": 16, "m": "sirt", "iterations": 2})
	b := discScan(t, p)
	for want, o := range map[string]recon.Options{
		"sirt": {}, "cgls": {Settings: solvers.Settings{Method: "cgls"}}, "fbp": {With: map[string]any{"method": "fbp", "n": nil}},
	} {
		_, result, err := p.Recon(t.Context(), b, o)
		if err != nil || !strings.Contains(string(result.Report), `"method":"`+want+`"`) {
			t.Errorf("%s did not run (%v)", want, err)
		}
	}
}
