package fallback

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// A matrix-free product copies a tile of the volume into slots, plane after plane
// across one main axis, and takes the rays of that axis through it. Slot (i, j)
// of a plane is at the border below cell (i, j), and holds all the cells around
// that border, so that a step is one access. The wide batches of a slice stay as
// they are, a cell to a slot. Rays that pass outside the tile meet spare slots.

// bundle is how many rays are weighed before they are applied.
const bundle = 16

// tileShape returns a tile's cells along the main axis and across it: about 600 KiB of slots.
func tileShape(flat bool, width int) [3]int {
	switch {
	case !flat:
		return [3]int{32, 64, 16}
	case width == 1:
		return [3]int{128, 512, 1}
	}
	return [3]int{64, 128, 1}
}

// roundUp returns the multiple of 8 that the loops over n steps run to.
func roundUp(n int) int { return (n + 7) &^ 7 }

// walker is one worker's way through the tiles of one main axis.
type walker[T real] struct {
	*matrixFree[T]
	tiling  matrixfree.Tiling
	of      backend.Entries
	x, y    []T
	width   int
	corners int // cells that a step weighs
	lanes   int // slices that a slot holds
	slots   []T

	tile  matrixfree.Tile
	frame frame[T]
	slice int // the first in the slots

	count  int // rays in the bundle
	rays   [bundle]aimed[T]
	rows   [bundle]int
	scales [bundle]T
	values [bundle * backend.MaxWidth]T
	at     []uint32
	shares []T

	exact       [bundle]aimed[float64] // in place of rays, for a Pattern
	exactShares []float64
}

func newWalker[T real](f *matrixFree[T], tiling matrixfree.Tiling, of backend.Entries, x, y []T, width int) *walker[T] {
	w := &walker[T]{matrixFree: f, tiling: tiling, of: of, x: x, y: y, width: width, corners: 4, lanes: 1}
	if f.Flat {
		w.corners = 2
		if width > 1 {
			w.lanes = max(width, f.steps.narrowest)
		}
	}
	w.at = make([]uint32, bundle*roundUp(tiling.Shape[0]))
	w.shares = make([]T, len(w.at)*w.corners)
	if of == backend.Pattern {
		w.exactShares = make([]float64, len(w.shares))
	}
	return w
}

// enter makes tile n the current one.
func (w *walker[T]) enter(n int) {
	w.tile = w.tiling.Tile(n)
	f, count := &w.frame, w.tile.Count
	f.planes = uint32(roundUp(count[0]))
	f.plane = T(float64(w.tile.First[0]) - float64(w.Size[w.tiling.Axes[0]]-1)/2)
	for i := range 2 {
		f.border[i], f.spare[i] = int32(w.tile.First[i+1]-w.Size[w.tiling.Axes[i+1]]/2), uint32(count[i+1]+1)
	}
	f.stride[0] = uint32(w.corners)
	if w.lanes > 1 {
		f.stride[0] = uint32(w.lanes)
	}
	f.stride[1] = f.stride[0] * uint32(count[1]+3)
	if f.planeStride = f.stride[1]; !w.Flat {
		f.planeStride *= uint32(count[2] + 2)
	}
}

// tileSize returns the numbers in the slots of the largest tile.
func (w *walker[T]) tileSize() int {
	w.enter(0)
	return int(w.frame.planes * w.frame.planeStride)
}

func (w *walker[T]) clearTile() { clear(w.slots[:w.frame.planes*w.frame.planeStride]) }

// forward takes every teams-th view through tile n, and of each view one of bands parts.
func (w *walker[T]) forward(n, team, teams, band, bands int) {
	if w.b.Stopped() != nil {
		return
	}
	w.enter(n)
	w.clearTile()
	split, lines := 1, w.Rows
	if w.Flat {
		split, lines = 0, w.Columns
	}
	for w.slice = 0; w.slice < w.width; w.slice += w.lanes {
		w.exchange(false)
		for view := team; view < len(w.Views); view += teams {
			p := w.Shadow(view, w.tiling, w.tile)
			p.From[split], p.To[split] = max(p.From[split], lines*band/bands), min(p.To[split], lines*(band+1)/bands)
			w.view(view, p, false)
		}
		w.flush(false)
	}
}

// back adds to tile n from every view.
func (w *walker[T]) back(n int) {
	w.enter(n)
	for w.slice = 0; w.slice < w.width && w.b.Stopped() == nil; w.slice += w.lanes {
		w.clearTile()
		for view := range w.Views {
			w.view(view, w.Shadow(view, w.tiling, w.tile), true)
		}
		w.flush(true)
		w.exchange(true)
	}
}

// exchange copies the tile's cells into its cleared slots, or if back adds the slots to the cells.
func (w *walker[T]) exchange(back bool) {
	strides, axes, count := w.Strides(), w.tiling.Axes, w.tile.Count
	steps := [3]int{int(w.frame.planeStride), int(w.frame.stride[0]), int(w.frame.stride[1])}
	// The inner loop runs along x, which is the main axis or else the next.
	inner, corner := min(axes[0], 1), 0
	for i, a := range axes {
		corner += w.tile.First[i] * strides[a]
	}
	for j := range count[2] {
		for o := range count[1-inner] {
			cell := corner + j*strides[axes[2]] + o*strides[axes[1-inner]]
			cells := w.x[cell*w.width+w.slice : (cell+count[inner])*w.width]
			w.exchangeLine(cells, w.slots[j*steps[2]+o*steps[1-inner]:], steps[inner], back)
		}
	}
}

func (w *walker[T]) exchangeLine(cells, slots []T, step int, back bool) {
	row, width := int(w.frame.stride[1]), w.width
	for i, s := 0, 0; i < len(cells); i, s = i+width, s+step {
		switch {
		case w.lanes > 1 && back:
			addLoop(cells[i:i+width], cells[i:], slots[s+w.lanes:])
		case w.lanes > 1:
			copy(slots[s+w.lanes:], cells[i:i+width])
		case w.Flat && back:
			cells[i] += slots[s+1] + slots[s+2]
		case w.Flat:
			slots[s+1], slots[s+2] = cells[i], cells[i]
		case back:
			cells[i] += (slots[s+3] + slots[s+6]) + (slots[s+row+1] + slots[s+row+4])
		default:
			v := cells[i]
			slots[s+3], slots[s+6], slots[s+row+1], slots[s+row+4] = v, v, v, v
		}
	}
}

// view adds to the bundle the rays of some pixels that meet the tile.
func (w *walker[T]) view(view int, pixels matrixfree.Pixels, back bool) {
	axis := w.tiling.Axes[0]
	if w.Axes[view]>>axis&1 == 0 {
		return
	}
	half := float64(w.tile.Count[0]-1) / 2
	middle := float64(w.frame.plane) + half
	var centre, reach [2]float64
	for i := range 2 {
		centre[i], reach[i] = float64(w.frame.border[i])+float64(w.tile.Count[i+1])/2, float64(w.tile.Count[i+1])/2+0.51
	}
	for row := pixels.From[1]; row < pixels.To[1]; row++ {
		for column := pixels.From[0]; column < pixels.To[0]; column++ {
			main, length, p, q := w.Aim(view, row, column)
			if main != axis || !p.Near(middle, half, centre[0], reach[0]) || !q.Near(middle, half, centre[1], reach[1]) {
				continue
			}
			if w.of == backend.Pattern {
				w.exact[w.count].set(p, q, w.Joseph)
			} else {
				w.rays[w.count].set(p, q, w.Joseph)
			}
			w.rows[w.count], w.scales[w.count] = (view*w.Rows+row)*w.Columns+column, T(w.of.Of(length))
			if w.count++; w.count == bundle {
				w.flush(back)
			}
		}
	}
}

// flush takes the bundle's rays through the tile.
func (w *walker[T]) flush(back bool) {
	if w.count == 0 {
		return
	}
	steps := w.count * int(w.frame.planes)
	run := rayRun[T]{w.slots, w.at[:steps], w.shares[:steps*w.corners], w.values[:w.count*w.lanes], w.count, w.corners}
	w.weigh(run.at, run.shares)
	if !back {
		w.steps.gather(run)
	}
	slices := min(w.lanes, w.width)
	for i, row := range w.rows[:w.count] {
		ray, value, scale := w.y[row*w.width+w.slice:][:slices], run.values[i*w.lanes:][:slices], w.scales[i]
		if back {
			for s, v := range ray {
				value[s] = v * scale
			}
			continue
		}
		for s, v := range value {
			ray[s] += v * scale
		}
	}
	if back {
		w.steps.spread(run)
	}
	w.count = 0
}

// weigh gives the bundle's slots and shares, in the product's form. A Pattern
// counts the faintest entry in full, so it needs double precision to find the
// entries that a stored matrix has.
func (w *walker[T]) weigh(at []uint32, shares []T) {
	if w.of == backend.Pattern {
		weighLoop(w.corners, w.exact[:w.count], &frame[float64]{float64(w.frame.plane), w.frame.slotting}, at, w.exactShares)
		for i := range shares {
			shares[i] = pick[T](w.exactShares[i] > projector.Negligible, 1, 0)
		}
		return
	}
	w.steps.weigh(w.corners, w.rays[:w.count], &w.frame, at, shares)
	if w.of == backend.Squared {
		w.b.loops.binary[expr.OpMul](shares, shares, shares)
	}
}
