package weights

import (
	"math"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// An image whose pixels hold their own column, or row, shows where a voxel's weights have their centre.
func TestWeightsCentreOnTheProjection(t *testing.T) {
	g := grid.Grid{Min: [3]float64{1, 2, 3}, Spacing: 0.5, Size: [3]int{37, 35, 9}}
	view := View{Camera: camera.Pinhole{{2.9, 0.4, 1.5, 20}, {0.3, -1.5, 0.6, 50}, {0.002, 0.001, -0.004, 1}}, Origin: [2]float64{10, 15},
		Scale: [2]float64{2, 1}, Width: 60, Height: 60}
	images := []backend.SightImage{{Width: 60, Height: 60}, {Width: 60, Height: 60}}
	for i := range 60 * 60 {
		images[0].Pixels, images[1].Pixels = append(images[0].Pixels, float32(i%60)), append(images[1].Pixels, float32(i/60))
	}
	be := fallback.New(fallback.Config{})
	defer be.Close()
	views := []View{view, view}
	set, err := Prune(t.Context(), be.(backend.Sighted), g, views, images, 2)
	if err != nil || int64(set.Count) != g.Voxels() {
		t.Fatalf("%v; not all of the %d voxels are lit", err, g.Voxels())
	}
	for name, footprint := range map[string]Footprint{"voxel": Bilinear(), "blob": Gaussian(0.5), "wide blob": Gaussian(0.8)} {
		m := NewMatrix(set, views, []Footprint{footprint, footprint}, images)
		sums, centres := make([][2]float64, set.Count), make([][2]float64, set.Count)
		for i, pixel := range m.Data() {
			c := min(1, i/m.CameraRows()[0])
			index, value := m.AppendRow(i, nil, nil)
			for k, j := range index {
				sums[j][c] += value[k]
				centres[j][c] += value[k] * float64(pixel)
			}
			if slices.Sort(index); len(slices.Compact(index)) != len(value) {
				t.Fatalf("%s: row %d has a column twice", name, i)
			}
		}
		for z := range set.NZ {
			set.Line(17, z, func(x, j int) {
				if x < 5 || x > 31 { // pixels on the outline are only grazed, and have no row
					return
				}
				u, v, _ := camera.Project(view.Camera, g.World(float64(x), 17, float64(z)))
				// A blob is cut off at 2.5 standard deviations.
				if math.Abs(sums[j][0]-1) > 1e-9 || math.Hypot(centres[j][0]-(u-10)/2, centres[j][1]-(v-15)) > 0.05 {
					t.Fatalf("%s: voxel %d, 17, %d has the weight %g at %v; want 1 at %g, %g",
						name, x, z, sums[j][0], centres[j], (u-10)/2, v-15)
				}
			})
		}
	}
}
