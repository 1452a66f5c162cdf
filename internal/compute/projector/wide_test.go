package projector_test

import (
	"math"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

const smallCone = "beam: cone, degrees: [0, 33, 100], source_to_axis: 50, source_to_detector: 100"

func TestRayGapAndParts(t *testing.T) {
	for _, c := range []struct {
		geometry string
		gap      float64
		parts    [2]int
	}{
		{"degrees: [0], detector: {columns: 8, rows: 3, row_spacing: 9}", 1, [2]int{1, 1}},
		{"degrees: [0], detector: {columns: 8}, volume: {spacing: 0.8}", 1.25, [2]int{1, 1}},
		{"degrees: [0], detector: {columns: 8}, volume: {spacing: 0.5}", 2, [2]int{2, 1}},
		{smallCone + ", detector: {columns: 8, rows: 4, spacing: 2, row_spacing: 5}", 2.5, [2]int{1, 3}},
		{smallCone + ", detector: {columns: 8, row_spacing: 5}", 1, [2]int{1, 1}},
		{smallCone + ", detector: {columns: 8, rows: 4}, volume: {spacing: 0.3, slice_spacing: 1, center: [3, 1, 2]}",
			5.0 / 3, [2]int{2, 1}},
		{"vectors: [[0,1,0, 0,0,0, 0,0,3, 1,0,0]], rays: parallel, detector: {columns: 4, rows: 4}, volume: {spacing: 1}", 3, [2]int{3, 1}},
	} {
		p := scan(t, "model: wide, %s", c.geometry)
		if gap := projector.RayGap(p.Geometry()); math.Abs(gap-c.gap) > 1e-12 || p.Parts != c.parts {
			t.Errorf("%s: a gap of %g and %v parts, want %g and %v", c.geometry, gap, p.Parts, c.gap, c.parts)
		}
	}
}

func TestWidePixelIsTheMeanOfAFinerDetector(t *testing.T) {
	const volume = "volume: {size: [9, 8, 7], spacing: 0.5, slice_spacing: 0.5}"
	wide := scan(t, "model: wide, %s, %s, detector: {columns: 4, rows: 3, spacing: 2, row_spacing: 3, center: 1.25, center_row: 1}",
		smallCone, volume)
	fine := scan(t, "model: joseph, %s, %s, detector: {columns: 8, rows: 9, center: 3, center_row: 4}", smallCone, volume)
	rows, cols := wide.Dims()
	for i := range rows {
		view, row, column := wide.Pixel(i)
		mean := make([]float64, cols)
		for k := range 6 {
			for j, a := range dense(t, fine, (view*9+3*row+k/2)*8+2*column+k%2) {
				mean[j] += a / 6
			}
		}
		wantRow(t, wide, i, 1e-12, func(j int) float64 { return mean[j] })
	}
}

func TestWidePixelsWeighEveryCellAlike(t *testing.T) {
	unevenness := func(model string) float64 {
		p := scan(t, "model: %s, beam: cone, degrees: [0], source_to_axis: 500, source_to_detector: 500, "+
			"detector: {columns: 9, rows: 7, spacing: 1.7, row_spacing: 2.5}, volume: {size: [10, 1, 10], spacing: 1}", model)
		rows, cols := p.Dims()
		sums := make([]float64, cols)
		for i := range rows {
			for j, a := range dense(t, p, i) {
				sums[j] += a
			}
		}
		return 1 - slices.Min(sums)/slices.Max(sums)
	}
	if line, wide := unevenness("line"), unevenness("wide"); line != 1 || wide > 0.25 {
		t.Errorf("the cells' weights differ by %.2g in the line model and by %.2g in the wide one", line, wide)
	}
}

func TestMovedVolumeProjectsItsPhantom(t *testing.T) {
	for _, beam := range []string{
		"degrees: [0, 33, 100], detector: {columns: 70, rows: 24}",
		smallCone + ", detector: {columns: 90, rows: 60, spacing: 2}",
	} {
		p := scan(t, "model: joseph, %s, volume: {size: [24, 24, 24], center: [9, -6.2, 7.1]}", beam)
		grid := phantom.GridOf(p.Geometry())
		object := phantom.Asymmetric(grid)
		want, err := phantom.Project[float64](object, p.Geometry())
		if err != nil {
			t.Fatal(err)
		}
		x, got := phantom.Sample[float64](object, grid, 3), make([]float64, len(want))
		rows, cols := p.Dims()
		slices := len(x) / cols
		for i := range rows {
			index, value := p.AppendRow(i, nil, nil)
			for s := range slices {
				at := (i/p.Columns*slices+s)*p.Columns + i%p.Columns
				for k, j := range index {
					got[at] += value[k] * x[s*cols+int(j)]
				}
			}
		}
		if e := metrics.RelativeNorm(got, want); !(e < 0.1) {
			t.Errorf("%s: the projections are off by %.2g", beam, e)
		}
		// The object lies where the volume was put, which the first view shows along x.
		var mass, moment float64
		for i, v := range want[:len(want)/3] {
			mass, moment = mass+v, moment+v*(float64(i%p.Columns)-p.Column0)
		}
		if at := moment / mass; math.Abs(at-10) > 1.5 {
			t.Errorf("%s: the object's shadow is at %.3g", beam, at)
		}
	}
}
