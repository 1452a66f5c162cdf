package fallback

import (
	"math"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// untouched returns zeros that take memory only where they are written.
func untouched(t *testing.T, n int) []float32 {
	memory, err := unix.Mmap(-1, 0, 4*n, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		t.Skipf("skipped: needs %d bytes of address space: %v", 4*n, err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	return hostmem.View[float32](memory)
}

// The vectors would take 20 GB, so this takes the last view through the one tile around a late cell.
func TestMatrixFreePast31Bits(t *testing.T) {
	const n, views = 1400, 1100
	g, err := geometry.Parse([]byte("{beam: cone, degrees: 0:330:1100, detector: {columns: 1400, rows: 1400}, source_to_axis: 9000, source_to_detector: 9000}"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	ray := ((views-1)*n+1300)*n + 700
	index, value := p.AppendRow(ray, nil, nil)
	k := len(index) / 2
	for value[k] < 0.5 {
		k++
	}
	cell := int(uint32(index[k]))
	if min(ray, cell) <= math.MaxInt32 {
		t.Fatal("the indices fit 31 bits")
	}
	b := newBackend[float32](Config{})
	defer b.Close()
	op, err := b.NewOperator(p, nil, backend.Options{MatrixFree: true})
	if err != nil {
		t.Fatal(err)
	}
	x, y := untouched(t, n*n*n), untouched(t, views*n*n)
	op.(*matrixFree[float32]).eachTiling(backend.Plain, x, y, 1, func(tiling matrixfree.Tiling, walkers []*walker[float32]) {
		if tiling.Axes[0] != 1 { // the ray's main axis
			return
		}
		tile, tiles := 0, 1
		for i, a := range tiling.Axes {
			tile += cell / p.Strides()[a] % n / tiling.Shape[i] * tiles
			tiles *= (n + tiling.Shape[i] - 1) / tiling.Shape[i]
		}
		y[ray] = 1
		walkers[0].back(tile)
		back := x[cell]
		for _, j := range index[max(0, k-200) : k+200] {
			x[uint32(j)] = 0
		}
		x[cell], y[ray] = 1, 0
		walkers[0].forward(tile, views-1, views, 0, 1)
		if y[ray] != back {
			t.Errorf("the entry is %v forward and %v back", y[ray], back)
		}
	})
	if math.Abs(float64(y[ray])-value[k]) > 1e-3 {
		t.Errorf("the entry is %v, not %v", y[ray], value[k])
	}
}
