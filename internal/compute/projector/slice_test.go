package projector

import (
	"fmt"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
)

func TestAssemblyWalksAsPlainGoDoes(t *testing.T) {
	for _, model := range []string{"line", "joseph"} {
		for _, grid := range []string{"[1, 1]", "[2, 7]", "[13, 6]", "[16, 16]"} {
			for _, beam := range []string{"detector: {columns: 21}", "beam: fan, source_to_axis: 30, source_to_detector: 41, detector: " +
				"{columns: 29, center: 12.3}"} {
				g, err := geometry.Parse(fmt.Appendf(nil, "{model: %s, degrees: {start: 0, step: 7.5, count: 48}, volume: {size: "+
					"%s, spacing: 1}, %s}", model, grid, beam))
				if err != nil {
					t.Fatal(err)
				}
				p, err := New(g)
				if err != nil {
					t.Fatal(err)
				}
				rows, _ := p.Dims()
				for i := range rows {
					ray := p.track(p.Pixel(i))
					index, value := ray.appendSlice(nil, nil)
					cells, weights := make([]int32, 32), make([]float64, 32)
					if n := ray.walkSlice(cells, weights); !slices.Equal(index, cells[:n]) || !slices.Equal(value, weights[:n]) {
						t.Fatalf("%s on %s, %s: row %d is %v %v, not %v %v", model, grid, beam, i, index, value, cells[:n], weights[:n])
					}
				}
			}
		}
	}
}
