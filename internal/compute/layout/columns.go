package layout

import (
	"math/bits"
	"slices"
	"sync"
)

// Order says where the elements of a vector lie in its packed form: slots of
// one lane for each symmetry. Both tables are nil where element i is slot i.
type Order struct {
	Len    int     // elements of the vector
	Slots  int     // slots of the packed form
	Source []int32 // the element at slot*symmetries+k, or −1 where that lane holds 0
	Place  []int32 // the inverse of Source
}

func newOrder(source []int32, n, symmetries int) Order {
	o := Order{Len: n, Slots: len(source) / symmetries, Source: source, Place: make([]int32, n)}
	for at, element := range source {
		if element >= 0 {
			o.Place[element] = int32(at)
		}
	}
	return o
}

// Bytes returns the size of the tables.
func (o *Order) Bytes() int64 { return 4 * int64(len(o.Source)+len(o.Place)) }

// Columns is the order of a matrix's columns, and their division into tiles:
// runs of slots that lie close together and fit the fastest cache.
type Columns struct {
	Order
	TileStart []int32 // each tile's first slot, and then the number of slots

	homes    []home // for each column of a grid
	tileBits int    // otherwise, tiles are runs of 2^tileBits columns
}

// home says where a column's entries go. Its low 16 bits are the slot, counted from its tile's first.
type home uint64

func newHome(cell, local int) home { return home(cell)<<32 | home(local) }

// cell is the tile, and the first symmetry that takes the slot's first pixel to this column.
func (h home) cell() uint32 { return uint32(h >> 32) }

// again has bit d if the symmetry d places later does so too.
func (h home) again() uint8 { return uint8(h >> 16) }

func (h home) withAgain(d int) home { return h | 1<<(16+d) }

func (c *Columns) home(column int32) home {
	if c.homes != nil {
		return c.homes[column]
	}
	return newHome(int(column>>c.tileBits), int(column&(1<<c.tileBits-1)))
}

// locate gives each column's slot within its tile, and the starts of the runs of columns
// that go to the same cells. It returns the number of runs, or −1 if a column is out of range.
// Its loop has no branch to mispredict, so that its cache misses overlap.
func (c *Columns) locate(columns []int32, local []uint16, starts []uint32) (runs int) {
	local = local[:len(columns)]
	last := ^home(0)
	for k, column := range columns {
		if uint(column) >= uint(c.Len) {
			return -1
		}
		h, step := c.home(column), 0
		if h>>16 != last {
			step = 1
		}
		local[k], starts[runs] = uint16(h), uint32(k)
		runs, last = runs+step, h>>16
	}
	return runs
}

// Tiles returns the number of tiles.
func (c *Columns) Tiles() int { return len(c.TileStart) - 1 }

// runsOfColumns keeps n columns in their order, in tiles of 2^tileBits.
func runsOfColumns(n, tileBits int) *Columns {
	c := &Columns{Order: Order{Len: n, Slots: n}, tileBits: tileBits}
	for start := 0; start < n; start += 1 << tileBits {
		c.TileStart = append(c.TileStart, int32(start))
	}
	c.TileStart = append(c.TileStart, int32(n))
	return c
}

// gridKey decides the Columns of a grid.
type gridKey struct {
	nz, ny, nx int
	group      int // a place in groups
	tileBits   int
}

// Cache shares the Columns of a grid between the blocks of a matrix, and the memory that builds them.
type Cache struct {
	grids   map[gridKey]*Columns
	scratch sync.Pool
}

func (c *Cache) grid(key gridKey) *Columns {
	if c.grids == nil {
		c.grids = map[gridKey]*Columns{}
	}
	if c.grids[key] == nil {
		c.grids[key] = gridColumns(key)
	}
	return c.grids[key]
}

// gridColumns gives a slot to each family of pixels, tile by tile, and along
// a Z-order curve within a tile. The pixel of lowest index stands for its family.
func gridColumns(key gridKey) *Columns {
	g, n := groups[key.group], key.nz*key.ny*key.nx
	c := &Columns{homes: make([]home, n), TileStart: []int32{0}}
	source := make([]int32, 0, n)
	curve, size := zCurve(key)
	for z0 := 0; z0 < key.nz; z0 += size[2] {
		for y0 := 0; y0 < key.ny; y0 += size[1] {
			for x0 := 0; x0 < key.nx; x0 += size[0] {
				for _, p := range curve {
					source = c.addFamily(source, key, x0+p[0], y0+p[1], z0+p[2])
				}
				if slots := int32(len(source) / len(g)); slots > c.TileStart[c.Tiles()] {
					c.TileStart = append(c.TileStart, slots)
				}
			}
		}
	}
	c.Order = newOrder(source, n, len(g))
	return c
}

// addFamily appends a slot to the open tile, if the given pixel is the first of its family.
// A pixel on a mirror line is its own image. It takes the first of its lanes,
// and its entries are stored once for each, so that every ray meets it once.
func (c *Columns) addFamily(source []int32, key gridKey, x, y, z int) []int32 {
	if x >= key.nx || y >= key.ny || z >= key.nz {
		return source
	}
	g := groups[key.group]
	var family [8]int32
	for k, t := range g {
		u, v := mapPoint(t, 2*x-(key.nx-1), key.ny-1-2*y)
		family[k] = int32((z*key.ny+(key.ny-1-v)/2)*key.nx + (u+key.nx-1)/2)
		if family[k] < family[0] {
			return source
		}
	}
	tile := c.Tiles()
	local := len(source)/len(g) - int(c.TileStart[tile])
	for k, column := range family[:len(g)] {
		if first := slices.Index(family[:], column); first < k {
			c.homes[column] = c.homes[column].withAgain(k - first)
			column = -1
		} else {
			c.homes[column] = newHome(tile*len(g)+k, local)
		}
		source = append(source, column)
	}
	return source
}

// zCurve returns the points of a tile in Z-order, and the tile's size along x, y and z.
// A volume's tiles are flat, since its rays mostly are.
func zCurve(key gridKey) (curve [][3]int, size [3]int) {
	size = [3]int{1, 1, 1}
	extent := [3]int{key.nx, key.ny, min(key.nz, 4)}
	curve = [][3]int{{}}
	for turn := 0; turn < 3*key.tileBits && len(curve) < 1<<key.tileBits; turn++ {
		axis := turn % 3
		if size[axis] >= extent[axis] {
			continue
		}
		for _, p := range curve {
			p[axis] += size[axis]
			curve = append(curve, p)
		}
		size[axis] *= 2
	}
	return curve, size
}

// log2 returns the least k with 2^k ≥ n.
func log2(n int) int { return bits.Len(uint(max(n, 1) - 1)) }
