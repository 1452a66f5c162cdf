package reconstruct

import (
	"math"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
)

func TestWatchIsGivenEachSliceUnderItsOwnNumber(t *testing.T) {
	const rows, columns = 21, 12
	g := slice(10, columns, 180)
	g.Detector.Rows = rows
	job, seen := scanOf(t, sample(5, 12, 3), g).by("sirt"), map[int][]float64{}
	job.Settings.Iterations = 2
	job.Watch = func(_, slice int, x []float64) { seen[slice] = slices.Clone(x) }
	r := mustRun(t, job, onGo)
	for slice := range rows {
		if !slices.Equal(seen[slice], r.Values.Data[slice*columns*columns:][:columns*columns]) {
			t.Errorf("the last iterate of slice %d is not its result", slice)
		}
	}
}

func TestBlobsStartFromTheFilteredImage(t *testing.T) {
	g, object := slice(60, 40, 180), sample(16, rod, 0)
	g.Model = geometry.Blob
	job := scanOf(t, object, g).by("landweber")
	job.Lists.Start, job.Settings.Iterations, job.Settings.Relax = FBP, 1, 1e-12
	const flat = 27*40 + 12 // a cell of the plain material
	if got := mustRun(t, job, onGo).Values.Data[flat] / object[0].Density; math.Abs(got-1) > 0.05 {
		t.Errorf("the start has %.3f of the true value", got)
	}
}
