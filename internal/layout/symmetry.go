package layout

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/backend"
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

// maps reports whether t takes a to b.
func (tol tolerance) maps(t transform, a, b line) bool {
	// Along an axis, weights jump as a ray crosses a pixel's border.
	if a.slant() < 1e-4 {
		tol = exact
	}
	nx, ny := mapPoint(t, a.nx, a.ny)
	side := math.Copysign(1, nx*b.nx+ny*b.ny)
	return math.Abs(nx*b.ny-ny*b.nx) <= tol.angle && math.Abs(a.offset-side*b.offset) <= tol.offset
}

// rays is a block's rays, sorted into classes whose members may be each other's images.
type rays struct {
	lines   []line
	classes [][]int32
	tol     tolerance
	square  bool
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
	r := &rays{lines: make([]line, rows.n), tol: toleranceFor(double, max(nx, ny)), square: nx == ny}
	keys := make([]keyed, 0, rows.n)
	for i := range r.lines {
		l := &r.lines[i]
		if l.nx, l.ny, l.offset, ok = planar.Line(rows.at(i)); ok {
			keys = append(keys, keyed{l.slant(), int32(i)})
		} else {
			*l = line{}
			r.classes = append(r.classes, []int32{int32(i)})
		}
	}
	members := make([]int32, 0, len(keys))
	for _, parallels := range cluster(keys, r.tol.angle) {
		for i, k := range parallels {
			parallels[i].key = math.Abs(r.lines[k.ray].offset)
		}
		for _, class := range cluster(parallels, r.tol.offset) {
			from := len(members)
			for _, k := range class {
				members = append(members, k.ray)
			}
			slices.Sort(members[from:])
			r.classes = append(r.classes, members[from:])
		}
	}
	return r
}

type keyed struct {
	key float64
	ray int32
}

// cluster sorts keys, and cuts them wherever neighbours differ by more than gap.
func cluster(keys []keyed, gap float64) (runs [][]keyed) {
	slices.SortFunc(keys, func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
	from := 0
	for i := range keys {
		if i+1 == len(keys) || keys[i+1].key-keys[i].key > gap {
			runs, from = append(runs, keys[from:i+1]), i+1
		}
	}
	return runs
}

// searchWindow bounds the search within a class, which is large only where a scan repeats its views.
const searchWindow = 256

// families calls visit with each family of rays under g: member k is the
// image of member 0 under g[k], or −1 where the block has no such ray.
func (r *rays) families(g group, visit func(members []int32)) {
	members := make([]int32, len(g))
	var left []int32
	for _, class := range r.classes {
		left = append(left[:0], class...)
		for i, first := range left {
			if first < 0 {
				continue
			}
			others := left[i+1 : min(len(left), i+1+searchWindow)]
			members[0] = first
			for k := 1; k < len(g); k++ {
				members[k] = -1
				for j, other := range others {
					if other >= 0 && r.tol.maps(g[k], r.lines[first], r.lines[other]) {
						members[k], others[j] = other, -1
						break
					}
				}
			}
			visit(members)
		}
	}
}

// count returns how many rays g would store.
func (r *rays) count(g group) (families int) {
	r.families(g, func([]int32) { families++ })
	return families
}

// order returns the block's rays as families under g, in the order of their first members.
func (r *rays) order(g group) Order {
	var found []int32
	at := make([]int32, len(r.lines)) // 1 + where in found a first member's family is
	r.families(g, func(members []int32) {
		at[members[0]] = int32(len(found) + 1)
		found = append(found, members...)
	})
	source := make([]int32, 0, len(found))
	for _, a := range at {
		if a > 0 {
			source = append(source, found[a-1:][:len(g)]...)
		}
	}
	return newOrder(source, len(r.lines), len(g))
}
