package fallback

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// coneProduct is one product of a matrixfree.Cone, on vectors of T with weights of W.
type coneProduct[T, W real] struct {
	*matrixFree[T]
	of    backend.Entries
	loops coneLoops[T, W]

	matrixfree.Piece
	strip       matrixfree.Strip
	cells, rays []T // the strip and the piece, transposed
	sights      []matrixfree.Sight
	columns     []matrixfree.Column
	lists       [][listKinds]terms[W] // for each worker
}

// A tile of lines stays in a core's cache while the views of a run go through it.
const (
	forwardTile = 16 // lines along x, of a whole strip
	backTile    = 16 // lines along x and along y
	backViews   = 32 // at most mostTerms
	// ownedColumns is how many neighbouring columns go to one worker in a forward product.
	ownedColumns = 64
)

// addCone adds a product to out.
func (f *matrixFree[T]) addCone(forward bool, of backend.Entries, in, out []T) {
	// A Pattern counts the faintest entry in full, so it needs double precision to find those that a stored matrix has.
	if fast := fastConeLoops[T](f.b.Info().Wide); fast.sweep != nil && f.b.loops.vectorised != "" && of != backend.Pattern {
		(&coneProduct[T, float32]{matrixFree: f, of: of, loops: fast}).run(forward, in, out)
		return
	}
	(&coneProduct[T, float64]{matrixFree: f, of: of, loops: coneLoops[T, float64]{sweep: sweepLoop[T]}}).run(forward, in, out)
}

func (p *coneProduct[T, W]) run(forward bool, in, out []T) {
	strip, piece := p.cone.Numbers()
	p.cells, p.rays = p.b.borrow(&p.b.free.strip, strip), p.b.borrow(&p.b.free.piece, piece)
	p.lists = make([][listKinds]terms[W], parallel.Workers())
	for p.Piece = range p.cone.Pieces() {
		if p.b.Stopped() != nil {
			return
		}
		p.aim()
		if forward {
			parallel.For(p.Piece.Views, func(_, view int) { clear(p.viewLines(view)) })
		} else {
			p.packRays(in)
		}
		for _, p.strip = range p.cone.Strips() {
			if forward {
				p.packCells(in)
				p.project()
			} else {
				p.gather()
				p.unpackCells(out)
			}
		}
		if forward {
			p.unpackRays(out)
		}
	}
}

// aim finds the sights and the columns of the piece's views.
func (p *coneProduct[T, W]) aim() {
	p.sights = p.sights[:0]
	for view := range p.Piece.Views {
		p.sights = append(p.sights, p.cone.Sight(p.FirstView+view))
	}
	if p.Smear {
		return
	}
	n := p.Piece.Views * p.cone.Fine.Columns
	if cap(p.columns) < n {
		p.columns = make([]matrixfree.Column, n)
	}
	p.columns = p.columns[:n]
	p.cone.Columns(p.FirstView, p.columns)
}

// cellLine returns where in cells the first cell of a line is.
func (p *coneProduct[T, W]) cellLine(x, y int) int {
	return ((y-p.strip.First)*p.cone.Across()+x)*p.Cells.Pitch + p.cone.Pad
}

// rayLine returns where in rays the first ray of a column of one of the piece's views is.
func (p *coneProduct[T, W]) rayLine(view, column int) int {
	return (view*p.cone.Fine.Columns+column)*p.Piece.Rows.Pitch + p.cone.Pad
}

// centred returns an index along x or y as a place from the grid's centre.
func (p *coneProduct[T, W]) centred(axis, index int) float64 {
	return float64(index) - float64(p.Size[axis]-1)/2
}

func (p *coneProduct[T, W]) newSweep(kind sweepKind) *sweep[T] {
	s := &sweep[T]{kind: kind, of: p.of, pad: p.cone.Pad, window: p.cone.Window, reach: p.Reach,
		in: p.rays, out: p.cells, from: &p.Piece.Rows, to: &p.Cells}
	if kind == chordsBack {
		s.rise = p.cone.Steepest
	}
	if kind == chordsForward || kind == tentsForward {
		s.in, s.out, s.from, s.to = s.out, s.in, s.to, s.from
	}
	return s
}

// box is the lines [from, to) along x and y.
type box struct{ from, to [2]int }

// project adds the strip to the piece's rays. Each worker takes its own columns through every tile.
func (p *coneProduct[T, W]) project() {
	workers, columns := parallel.Workers(), p.cone.Fine.Columns
	parallel.For(workers, func(worker, owner int) {
		s, list := p.newSweep(pick(p.Joseph, tentsForward, chordsForward)), &p.lists[worker][0]
		for x := 0; x < p.Size[0] && p.b.Stopped() == nil; x += forwardTile {
			tile := box{[2]int{x, p.strip.First}, [2]int{min(x+forwardTile, p.Size[0]), p.strip.First + p.strip.Count}}
			for view := range p.Piece.Views {
				from, to := p.shadow(view, tile)
				for i := from; i < to; i++ {
					if (view+i/ownedColumns)%workers == owner {
						p.cross(s, list, &p.columns[view*columns+i], tile, p.rayLine(view, i))
					}
				}
			}
		}
	})
}

// shadow returns the columns of a view that may meet a tile.
func (p *coneProduct[T, W]) shadow(view int, tile box) (from, to int) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, x := range [2]int{tile.from[0] - 1, tile.to[0]} {
		for _, y := range [2]int{tile.from[1] - 1, tile.to[1]} {
			column, _ := p.sights[view].At(p.centred(0, x), p.centred(1, y))
			low, high = min(low, column), max(high, column)
		}
	}
	return max(int(math.Ceil(low)), 0), min(int(math.Floor(high))+1, p.cone.Fine.Columns)
}

// cross adds the terms of a column in a tile to its line of rays. Joseph's take both lines of a plane at once.
func (p *coneProduct[T, W]) cross(s *sweep[T], list *terms[W], c *matrixfree.Column, tile box, rays int) {
	s.rise = c.Rise
	main, strides := pick(c.AlongY, 1, 0), [2]int{p.Cells.Pitch, p.cone.Across() * p.Cells.Pitch}
	corner, along, across := p.cellLine(tile.from[0], tile.from[1]), strides[main], strides[1-main]
	lines, k := tile.to[1-main]-tile.from[1-main], p.centred(main, tile.from[main])
	start := c.Middle - p.centred(1-main, tile.from[1-main]) + 1 // the place, from the line before the tile's first
	for plane := range tile.to[main] - tile.from[main] {
		place, pitch := start+k*c.Slope, c.Pitch+k*c.Climb
		k++
		if !(place > 0 && place < float64(lines+1)) {
			continue
		}
		if list.count > mostTerms-2 {
			p.flush(s, list, rays)
		}
		upper := int(place)
		share := 0.5 + (place-float64(upper)-0.5)*c.Gain
		if share < 0 {
			share = 0
		} else if share > 1 {
			share = 1
		}
		line, low, high := corner+plane*along+upper*across, pick(upper > 0, 1-share, 0), pick(upper < lines, share, 0)
		if p.Joseph {
			below, above := pick(upper > 0, line-across, line), pick(upper < lines, line, line-across)
			list.add(below, above-below, pitch, pitch, low, high)
			continue
		}
		if low > projector.Negligible {
			list.add(line-across, 0, pitch-share*c.Lean, pitch-share*c.Lean, low, low/2)
		}
		if high > projector.Negligible {
			list.add(line, 0, pitch+(1-share)*c.Lean, pitch+(1-share)*c.Lean, high, high/2)
		}
	}
	p.flush(s, list, rays)
}

// gather sets the strip to the sum over the piece's views. Each worker takes whole tiles.
func (p *coneProduct[T, W]) gather() {
	kind := pick(p.Smear, smears, pick(p.Joseph, tentsBack, chordsBack))
	across, down := (p.Size[0]+backTile-1)/backTile, (p.strip.Count+backTile-1)/backTile
	for first := 0; first < p.Piece.Views && p.b.Stopped() == nil; first += backViews {
		end := min(first+backViews, p.Piece.Views)
		parallel.For(across*down, func(worker, n int) {
			s, lists, found := p.newSweep(kind), &p.lists[worker], make([]int32, 0, 4*backViews)
			left, top := n/down*backTile, p.strip.First+n%down*backTile
			for y := top; y < min(top+backTile, p.strip.First+p.strip.Count); y++ {
				for x := left; x < min(left+backTile, p.Size[0]); x++ {
					line, at := p.cellLine(x, y), [2]float64{p.centred(0, x), p.centred(1, y)}
					if first == 0 {
						clear(p.cells[line:][:p.Cells.Count])
					}
					if p.Smear {
						p.images(&lists[0], first, end, at)
					} else {
						found = p.inShadow(found[:0], first, end, at)
						p.meet(s, lists, found, at, line)
					}
					for i := range lists {
						p.flush(s, &lists[i], line)
					}
				}
			}
		})
	}
}

// inShadow appends the columns of the views [first, end) that may meet the line at a place, as indices of p.columns.
func (p *coneProduct[T, W]) inShadow(found []int32, first, end int, at [2]float64) []int32 {
	const usual = 3 // so many are always written, since a loop of varying length would be mispredicted
	columns, widen, joseph := p.cone.Fine.Columns, p.cone.Widen, p.Joseph
	for view := first; view < end; view++ {
		sight := &p.sights[view]
		centre, zoom := sight.At(at[0], at[1])
		x, y := sight.Spread(centre)
		reach := (x + y) / 2
		if joseph {
			reach += math.Abs(x-y) / 2
		}
		reach *= zoom * widen
		from := max(int(centre-reach+1), 0)
		had, count, index := len(found), max(min(int(centre+reach+1), columns)-from, 0), int32(view*columns+from)
		found = append(found, index, index+1, index+2)
		for i := usual; i < count; i++ {
			found = append(found, index+int32(i))
		}
		found = found[:had+count]
	}
	return found
}

// meet lists the terms of some columns in the line at a place.
func (p *coneProduct[T, W]) meet(s *sweep[T], lists *[listKinds]terms[W], found []int32, at [2]float64, line int) {
	columns, joseph, rows, pad := p.columns, p.Joseph, p.Piece.Rows.Pitch, p.cone.Pad
	full, nearlyFull := listPitches(p.cone.Window)
	for _, i := range found {
		c := &columns[i]
		k, place := at[0], at[1]
		if c.AlongY {
			k, place = place, k
		}
		off := c.Middle + k*c.Slope - place
		share := 0.5 + (0.5-math.Abs(off))*c.Gain
		if share <= projector.Negligible {
			continue
		}
		pitch := c.Pitch + k*c.Climb
		if !joseph {
			share = min(share, 1)
			pitch -= math.Copysign(1-share, off) * c.Lean
		}
		list := &lists[pick(pitch < full, 1, 0)+pick(pitch < nearlyFull, 1, 0)]
		if joseph {
			list.add(int(i)*rows+pad, 0, 1/pitch, pitch, share, share*pitch)
		} else {
			list.add(int(i)*rows+pad, 0, 0, pitch, share, share*c.Rise)
		}
		if list.count == mostTerms {
			p.flush(s, list, line)
		}
	}
}

// images lists the terms of a Smear for the line at a place, one for each of the views [first, end).
// Neighbouring views have nearly the same pitch, so one list serves.
func (p *coneProduct[T, W]) images(list *terms[W], first, end int, at [2]float64) {
	sights, columns, rows, line := p.sights[first:end], p.Columns, p.Piece.Rows.Pitch, p.rayLine(first, 0)
	x, y, last, axisPitch := at[0], at[1], float64(columns-1), p.Block.Views[0].V[2]
	axisStep := 1 / axisPitch
	for i := range min(len(sights), mostTerms) {
		place, zoom := sights[i].At(x, y)
		left := int(place)
		past := place - float64(left)
		if place < 0 {
			left, past = 0, 0
		} else if place >= last {
			left, past = columns-2, 1
		}
		weight := zoom * zoom
		list.set(i, line+left*rows, rows, zoom*axisStep, axisPitch/zoom, weight-past*weight, past*weight)
		line += columns * rows
	}
	list.count = len(sights)
}

// flush adds a list's terms to a line, and empties it.
func (p *coneProduct[T, W]) flush(s *sweep[T], list *terms[W], line int) {
	if list.count > 0 {
		list.measure()
		p.loops.sweep(s, list, line)
		list.count = 0
	}
}
