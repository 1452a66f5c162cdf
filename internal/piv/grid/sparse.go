package grid

import (
	"errors"
	"math"
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Set is some of a grid's voxels: the unknowns of a reconstruction.
type Set struct {
	Grid Grid
	backend.VoxelSet
}

// NewSet returns an empty set. Fill its Bits, then call Number.
func NewSet(g Grid) *Set {
	s := &Set{Grid: g, VoxelSet: backend.VoxelSet{NZ: g.Size[2], NY: g.Size[1], Words: (g.Size[0] + 31) / 32}}
	s.Bits = make([]uint32, s.NZ*s.NY*s.Words)
	return s
}

// Add makes a voxel of the grid a member. Number must follow.
func (s *Set) Add(x, y, z int) { s.Bits[(z*s.NY+y)*s.Words+x>>5] |= 1 << (x & 31) }

// Find returns the number of the voxel in column x, row y and slice z, or false if that is no member.
func (s *Set) Find(x, y, z int) (int, bool) {
	if uint(x) >= uint(s.Grid.Size[0]) || uint(y) >= uint(s.NY) || uint(z) >= uint(s.NZ) {
		return 0, false
	}
	at, bit := (z*s.NY+y)*s.Words+x>>5, uint32(1)<<(x&31)
	if s.Bits[at]&bit == 0 {
		return 0, false
	}
	return int(s.First[at]) + bits.OnesCount32(s.Bits[at]&(bit-1)), true
}

// brick is the rows of a brick, which is a word wide and as deep as the grid.
const brick = 32

// Number numbers the members brick by brick. A run of consecutive numbers is
// then a compact block, which is what keeps products in the cache.
func (s *Set) Number() error {
	s.First = make([]int32, len(s.Bits))
	s.Count = 0
	for y0 := 0; y0 < s.NY; y0 += brick {
		for word := range s.Words {
			for z := range s.NZ {
				for y := y0; y < min(y0+brick, s.NY); y++ {
					at := (z*s.NY+y)*s.Words + word
					s.First[at] = int32(s.Count)
					s.Count += bits.OnesCount32(s.Bits[at])
				}
			}
		}
	}
	if s.Count > math.MaxInt32 {
		return errors.New("over 2^31 voxels are lit: give a larger spacing or a smaller volume")
	}
	return nil
}

// Line calls visit for each member in row y of slice z, with its column and its number.
func (s *Set) Line(y, z int, visit func(x, j int)) {
	at := (z*s.NY + y) * s.Words
	for w, word := range s.Bits[at : at+s.Words] {
		for j := int(s.First[at+w]); word != 0; word, j = word&(word-1), j+1 {
			visit(32*w+bits.TrailingZeros32(word), j)
		}
	}
}

// Volume is a value for each member of a set, and 0 everywhere else.
type Volume struct {
	*Set
	Values []float32
}

// At returns the value in column x, row y and slice z, and 0 outside the grid.
func (v *Volume) At(x, y, z int) float32 {
	if j, member := v.Find(x, y, z); member {
		return v.Values[j]
	}
	return 0
}

// Slice fills to with slice z, row by row.
func (v *Volume) Slice(z int, to []float32) {
	clear(to)
	for y := range v.NY {
		row := to[y*v.Grid.Size[0]:]
		v.Line(y, z, func(x, j int) { row[x] = v.Values[j] })
	}
}
