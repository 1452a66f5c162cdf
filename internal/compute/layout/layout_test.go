package layout

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

func scan(t *testing.T, text string, angle func(view int, degrees float64) float64) *projector.Projector {
	t.Helper()
	g, err := geometry.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	if g, err = g.Resolve(nil, nil); err != nil {
		t.Fatal(err)
	}
	for i := 0; angle != nil && i < len(g.Degrees); i++ {
		g.Degrees[i] = angle(i, g.Degrees[i])
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestGroupsAreClosed(t *testing.T) {
	for _, g := range groups {
		for k := range g {
			for h := range g {
				x, y := mapPoint(g[h], 1, 2)
				x, y = mapPoint(g[k], x, y)
				if u, v := mapPoint(g[g.times(k, h)], 1, 2); u != x || v != y {
					t.Errorf("%v: %d after %d gives (%d, %d), not (%d, %d)", g, g[k], g[h], u, v, x, y)
				}
			}
		}
	}
}

func TestSymmetriesAreFound(t *testing.T) {
	half := func(views int, center float64) string {
		return fmt.Sprintf("{degrees: {start: 0, step: %.17g, count: %d}, detector: {columns: 64, center: %g}}",
			180/float64(views), views, center)
	}
	random := rand.New(rand.NewPCG(1, 1))
	jitter := func(_ int, d float64) float64 { return d + 0.1*random.Float64() }
	asFloat32 := func(_ int, d float64) float64 { return float64(float32(d*math.Pi/180)) * 180 / math.Pi }
	for _, c := range []struct {
		name, geometry string
		angle          func(int, float64) float64
		double         bool
		saving         float64
	}{
		{"centred", half(360, 31.5), nil, false, 8},
		{"centred, double", half(360, 31.5), nil, true, 8},
		{"off centre, even views", half(362, 30.3), nil, false, 4},
		{"off centre, odd views", half(361, 30.3), nil, false, 2},
		{"float32 radians", half(362, 30.3), asFloat32, false, 4},
		{"irregular, centred", half(360, 31.5), jitter, false, 2},
		{"irregular, off centre", half(360, 30.3), jitter, false, 1},
		{"full turn, off centre", "{degrees: {start: 0, step: 0.5, count: 720}, detector: {columns: 64, center: 30.3}}", nil, false, 8},
		{"oblong grid", "{degrees: {start: 0, step: 0.5, count: 360}, detector: {columns: 64}, volume: {size: [40, 64]}}", nil, false, 4},
		{"fan", "{beam: fan, degrees: {start: 0, step: 1, count: 360}, detector: {columns: 64}, source_to_axis: " +
			"200, source_to_detector: 300}", nil, false, 8},
	} {
		p, err := NewBuilder(scan(t, c.geometry, c.angle), nil, backend.Options{}, Target{Double: c.double}, new(Cache))
		if err != nil {
			t.Fatal(err)
		}
		// The views along the axes and the diagonals are their own images, and save less.
		if saving := float64(p.Rows.Len) / float64(p.Rows.Slots); saving < 0.97*c.saving || saving > c.saving {
			t.Errorf("%s: a stored ray stands for %.2f rays, want %g", c.name, saving, c.saving)
		}
	}
}

// Rays along an axis that differ by less than the tolerance may still lie on opposite sides of a border.
func TestNearlyMirroredAxisRaysStayApart(t *testing.T) {
	tol := toleranceFor(false, 512)
	if tol.same(line{1, 0, 3 + 1e-6}.under(flipX), line{1, 0, -3 + 1e-6}) {
		t.Error("two rays beside a border count as mirror images")
	}
	if !tol.same(line{0.6, 0.8, 3 + 1e-6}.under(flipX), line{-0.6, 0.8, 3}) {
		t.Error("two slanted rays within the tolerance do not count as mirror images")
	}
}

func TestEstimateIsNearTheBuiltSize(t *testing.T) {
	m := scan(t, "{degrees: {start: 0, step: 1, count: 180}, detector: {columns: 128, center: 60.3}}", nil)
	for _, gpu := range []bool{false, true} {
		for _, width := range []int{1, 16} {
			target, o := Target{GPU: gpu, MaxBuffer: 1 << 30}, backend.Options{Width: width}
			p, err := NewBuilder(m, nil, o, target, new(Cache))
			if err != nil {
				t.Fatal(err)
			}
			if p.Braided != (!gpu && width == 16) {
				t.Errorf("gpu %v, width %d: braided is %v", gpu, width, p.Braided)
			}
			built := 0
			count := func(memory []byte) error {
				built += len(memory)
				hostmem.Free(memory)
				return nil
			}
			if gpu {
				_, err = BuildSliced[float32](context.Background(), p, func(s *Sliced) error { return count(s.Memory) })
			} else {
				_, err = BuildTiled[float32](context.Background(), p, func(s *Tiled) error { return count(s.Memory) })
			}
			e, estimateErr := NewEstimate(m, nil, o, target)
			if ratio := float64(e.Bytes) / float64(built); err != nil || estimateErr != nil || ratio < 1 || ratio > 1.3 {
				t.Errorf("gpu %v, width %d: the estimate is %.2f of the size (%v, %v)", gpu, width, ratio, err, estimateErr)
			}
		}
	}
}

func TestClustersAreThoseOfSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	const gap = 1e-6
	var c clusterer
	for round := range 200 {
		keys := make([]keyed, random.IntN(400))
		for i := range keys { // repeated, chained within the gap, or spread over many scales
			keys[i] = keyed{[]float64{float64(random.IntN(5)), 100 * gap * random.Float64(),
				math.Exp(30*random.Float64() - 25)}[random.IntN(1+round%3)], int32(i)}
		}
		sorted := slices.SortedFunc(slices.Values(keys), func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
		want, got := make([]int, len(keys)), make([]int, len(keys))
		for i := 1; i < len(sorted); i++ {
			if want[sorted[i].ray] = want[sorted[i-1].ray]; sorted[i].key-sorted[i-1].key > gap {
				want[sorted[i].ray]++
			}
		}
		visits := 0
		c.each(keys, make([]keyed, len(keys)), gap, func(cluster []keyed) {
			for _, k := range cluster {
				got[k.ray] = visits
			}
			visits++
		})
		if !slices.Equal(got, want) {
			t.Fatalf("round %d: the clusters are %v, not %v", round, got, want)
		}
	}
}

func TestJoiningDiscardsOnlyWhatItHasCopied(t *testing.T) {
	join := func(discard bool) []byte {
		random := rand.New(rand.NewPCG(5, 6))
		chunks := make([]*tiledChunk[float32], 3)
		for i := range chunks {
			c := &tiledChunk[float32]{cells: []uint32{0, 0}}
			for cell := range uint32(21) {
				for range Bundle * random.IntN(3000) {
					c.index, c.value = append(c.index, uint16(1+random.IntN(999))), append(c.value, 1+random.Float32())
				}
				c.heads, c.cells = append(c.heads, 1, 2, 3, 4, 5), append(c.cells, cell+1, uint32(len(c.index)/Bundle))
			}
			chunks[i] = c
		}
		piece, err := joinChunks(chunks, Bundle, discard)
		if err != nil {
			t.Fatal(err)
		}
		defer hostmem.Free(piece.Memory)
		return slices.Clone(piece.Memory)
	}
	if !slices.Equal(join(true), join(false)) {
		t.Error("the pieces differ")
	}
}
