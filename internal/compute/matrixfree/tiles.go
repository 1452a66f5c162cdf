package matrixfree

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Tiling cuts the grid into boxes that fit a core's cache, for the rays of one
// main axis. It does not depend on the number of cores, so neither do the sums.
type Tiling struct {
	Axes  [3]int // the main axis, then the two across it
	Shape [3]int // a whole tile's cells along them
	size  [3]int
}

// Tile is one box, along its tiling's axes.
type Tile struct{ First, Count [3]int }

// Tilings returns a tiling for each axis that may be some ray's main one. Its
// tiles are at most as large as given, and equal where they can be.
func (b *Block) Tilings(most [3]int) (tilings []Tiling) {
	for main := range 3 {
		if !slices.ContainsFunc(b.Axes, func(axes int) bool { return axes>>main&1 != 0 }) {
			continue
		}
		across := projector.Across(main)
		t := Tiling{Axes: [3]int{main, across[0], across[1]}}
		for i, a := range t.Axes {
			t.size[i] = b.Size[a]
			t.Shape[i] = divideUp(t.size[i], divideUp(t.size[i], most[i]))
		}
		t.Shape[0] = min(most[0], t.size[0]) // the loops over planes like round numbers
		tilings = append(tilings, t)
	}
	return tilings
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// Halved returns the tiling with its tiles' longest side cut in two.
func (t Tiling) Halved() Tiling {
	i := slices.Index(t.Shape[:], slices.Max(t.Shape[:]))
	t.Shape[i] = divideUp(t.Shape[i], 2)
	return t
}

// Len returns the number of tiles.
func (t Tiling) Len() int {
	return divideUp(t.size[0], t.Shape[0]) * divideUp(t.size[1], t.Shape[1]) * divideUp(t.size[2], t.Shape[2])
}

// Cells returns the number of cells in a whole tile.
func (t Tiling) Cells() int { return t.Shape[0] * t.Shape[1] * t.Shape[2] }

// Tile returns tile number n.
func (t Tiling) Tile(n int) (tile Tile) {
	for i, most := range t.Shape {
		tiles := divideUp(t.size[i], most)
		tile.First[i], n = n%tiles*most, n/tiles
		tile.Count[i] = min(most, t.size[i]-tile.First[i])
	}
	return tile
}

// Pixels is a rectangle of the detector. Index 0 is along the columns, 1 along the rows.
type Pixels struct{ From, To [2]int }

// Shadow returns the pixels of a view whose rays may have an entry in a tile.
func (b *Block) Shadow(view int, t Tiling, tile Tile) Pixels {
	var centre, reach, at [3]float64
	for i, a := range t.Axes {
		centre[a], reach[a] = float64(tile.First[i])+float64(tile.Count[i]-t.size[i])/2, float64(tile.Count[i])/2
		if b.Joseph && i > 0 {
			reach[a] += 0.5
		}
	}
	m := &b.Maps[view]
	at[0], at[1], at[2] = m.At(centre[0], centre[1], centre[2])
	nearest := math.Abs(at[2]) - math.Abs(m[2][0])*reach[0] - math.Abs(m[2][1])*reach[1] - math.Abs(m[2][2])*reach[2]
	p := Pixels{To: [2]int{b.Columns, b.Rows}}
	if nearest < 1e-3 { // the box reaches the source's plane
		return p
	}
	for i, origin := range [2]float64{b.Column0, b.Row0} {
		middle, radius, size := at[i]/at[2], 0.0, float64(p.To[i])
		for a := range 3 {
			radius += math.Abs(m[i][a]-middle*m[2][a]) * reach[a]
		}
		radius = radius/nearest*1.001 + 0.01
		p.From[i], p.To[i] = int(min(max(origin+middle-radius+1, 0), size)), int(min(max(origin+middle+radius+1, 0), size))
	}
	return p
}

// Density returns about how many rays of a view pass through a cell.
func (b *Block) Density() float64 {
	if len(b.Views) == 0 {
		return 1
	}
	m := &b.Maps[0]
	density := math.Hypot(math.Hypot(m[0][0], m[0][1]), m[0][2])
	if !b.Flat {
		density *= math.Hypot(math.Hypot(m[1][0], m[1][1]), m[1][2])
	}
	return min(density, float64(b.RaysPerView()))
}

// Teams divides a forward product among about the given number of workers: each
// takes every teams-th view, and one of bands parts of those views.
func (b *Block) Teams(views, workers int) (teams, bands int) {
	teams = max(1, min(views, workers))
	lines := b.Rows
	if b.Flat {
		lines = divideUp(b.Columns, 64)
	}
	return teams, max(1, min(workers/teams, lines))
}
