package layout

import (
	"math"
	"math/bits"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// transform is one of the square's 8 symmetries.
type transform uint8

// A transform swaps the axes first, then flips them.
const (
	flipX transform = 1 << iota
	flipY
	swapXY
)

func mapPoint[T int | float64](t transform, x, y T) (T, T) {
	if t&swapXY != 0 {
		x, y = y, x
	}
	if t&flipX != 0 {
		x = -x
	}
	if t&flipY != 0 {
		y = -y
	}
	return x, y
}

// after returns the transform that does u, then t.
func (t transform) after(u transform) transform {
	if t&swapXY != 0 {
		u = u&swapXY | u&flipX<<1 | u&flipY>>1
	}
	return t ^ u
}

// group is a set of transforms that is closed under composition. The identity is first.
type group []transform

// groups lists the subgroups of the square's symmetries, the largest first.
var groups = []group{
	{0, 1, 2, 3, 4, 5, 6, 7},
	{0, 1, 2, 3}, {0, 3, 5, 6}, {0, 3, 4, 7},
	{0, 1}, {0, 2}, {0, 3}, {0, 4}, {0, 7},
	{0},
}

// trivial is the place in groups of the group that has only the identity.
var trivial = len(groups) - 1

// times returns the place in g of member k after member h.
func (g group) times(k, h int) int { return slices.Index(g, g[k].after(g[h])) }

func (g group) needsSquare() bool { return slices.Max(g) >= swapXY }

// line is a ray: the points with x·nx + y·ny = offset.
type line struct{ nx, ny, offset float64 }

// slant is the same for a line and for its images: 0 along an axis, √½ on a diagonal.
func (l line) slant() float64 { return min(math.Abs(l.nx), math.Abs(l.ny)) }

func (l line) opposes(other line) bool { return l.nx*other.nx+l.ny*other.ny < 0 }

func (l line) under(t transform) line {
	l.nx, l.ny = mapPoint(t, l.nx, l.ny)
	if mirrors := bits.OnesCount8(uint8(t))%2 == 1; mirrors { // the normal keeps its side of the ray
		return line{-l.nx, -l.ny, -l.offset}
	}
	return l
}

// tolerance says when two rays count as one.
type tolerance struct{ angle, offset float64 }

// exact admits only the rounding of float64 geometry.
var exact = tolerance{angle: 1e-14, offset: 1e-11}

// toleranceFor admits angles stored as float32, where the results are float32 as well.
func toleranceFor(double bool, size int) tolerance {
	if double {
		return exact
	}
	const angle = 6e-7 // two roundings of an angle near a full turn
	return tolerance{angle: angle, offset: angle * float64(size) / 4}
}

// same reports whether two lines count as one.
func (tol tolerance) same(a, b line) bool {
	cross := math.Abs(a.nx*b.ny - a.ny*b.nx)
	if cross > tol.angle {
		return false
	}
	// Along an axis, weights jump as a ray crosses a pixel's border.
	if a.slant() < 1e-4 {
		tol = exact
	}
	side := math.Copysign(1, a.nx*b.nx+a.ny*b.ny)
	return cross <= tol.angle && math.Abs(a.offset-side*b.offset) <= tol.offset
}

// rays is a block's rays, sorted into classes whose members may be each other's images.
type rays struct {
	lines   []line
	members []int32 // class after class
	ends    []int32 // of each class, in members
	tol     tolerance
	square  bool
	oneWay  bool            // a ray is not the same as one that runs against it
	found   map[int][]int32 // what families has returned
}

// findRays returns nil where the block's rows are not all lines in one plane.
func findRays(m backend.Matrix, rows block, double bool) *rays {
	planar, ok := m.(backend.Planar)
	if !ok {
		return nil
	}
	nz, ny, nx := planar.Grid()
	if _, _, _, ok := planar.Line(rows.at(0)); !ok || nz != 1 {
		return nil
	}
	r := &rays{lines: make([]line, rows.n), tol: toleranceFor(double, max(nx, ny)), square: nx == ny, found: map[int][]int32{}}
	if directed, ok := m.(interface{ OneWay() bool }); ok {
		r.oneWay = directed.OneWay()
	}
	parallel.Ranges(rows.n, 4096, func(_, from, to int) {
		for i := from; i < to; i++ {
			if nx, ny, offset, ok := planar.Line(rows.at(i)); ok && math.Abs(nx+ny+offset) <= math.MaxFloat64 {
				r.lines[i] = line{nx, ny, offset}
			}
		}
	})
	keys, spare := make([]keyed, 0, rows.n), make([]keyed, rows.n)
	for i, l := range r.lines {
		if l == (line{}) {
			r.members = append(r.members, int32(i))
			r.ends = append(r.ends, int32(len(r.members)))
		} else {
			keys = append(keys, keyed{l.slant(), int32(i)})
		}
	}
	r.members = slices.Grow(r.members, len(keys))
	var bySlant, byOffset clusterer
	bySlant.each(keys, spare, r.tol.angle, func(parallels []keyed) {
		for i, k := range parallels {
			parallels[i].key = math.Abs(r.lines[k.ray].offset)
		}
		byOffset.each(parallels, spare, r.tol.offset, func(class []keyed) {
			// A family's first member is traced, and one along the grid's rows meets fewer cache lines.
			for _, level := range []bool{true, false} {
				first := len(r.members)
				for _, k := range class {
					if l := &r.lines[k.ray]; math.Abs(l.nx) < math.Abs(l.ny) == level {
						r.members = append(r.members, k.ray)
					}
				}
				slices.Sort(r.members[first:])
			}
			r.ends = append(r.ends, int32(len(r.members)))
		})
	})
	return r
}

// searchWindow bounds the search within a class, which is large only where a scan repeats its views.
const searchWindow = 256

// families returns the families of rays under a place in groups, one after another. Member k
// is the image of member 0 under the group's member k, or −1 where the block has no such ray.
func (r *rays) families(place int) []int32 {
	if r.found[place] != nil {
		return r.found[place]
	}
	g := groups[place]
	found := make([]int32, 0, len(r.lines)+len(r.lines)/8)
	var left []int32
	from := int32(0)
	for _, to := range r.ends {
		left, from = append(left[:0], r.members[from:to]...), to
		for i, first := range left {
			if first >= 0 {
				found = r.appendFamily(found, g, first, left[i+1:min(len(left), i+1+searchWindow)])
			}
		}
	}
	r.found[place] = found
	return found
}

// appendFamily takes the images of a ray from others, where it leaves −1.
func (r *rays) appendFamily(found []int32, g group, first int32, others []int32) []int32 {
	found = append(found, first)
	for _, t := range g[1:] {
		image, member := r.lines[first].under(t), int32(-1)
		for j, other := range others {
			if other >= 0 && r.tol.same(image, r.lines[other]) && !(r.oneWay && image.opposes(r.lines[other])) {
				member, others[j] = other, -1
				break
			}
		}
		found = append(found, member)
	}
	return found
}

// count returns how many rays a place in groups would store.
func (r *rays) count(place int) int { return len(r.families(place)) / len(groups[place]) }

// order returns the block's rays as families, in the order of their first members.
func (r *rays) order(place int) Order {
	found, size := r.families(place), len(groups[place])
	at := make([]int32, len(r.lines)) // 1 + where in found a first member's family is
	for i := 0; i < len(found); i += size {
		at[found[i]] = int32(i + 1)
	}
	source := make([]int32, 0, len(found))
	for _, a := range at {
		if a > 0 {
			source = append(source, found[a-1:][:size]...)
		}
	}
	return newOrder(source, len(r.lines), size)
}
