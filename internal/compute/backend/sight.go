package backend

import "fmt"

// Sighted is what a Backend offers for particle volumes, of which only the few
// voxels that the cameras see lit are unknowns. A backend spread over several
// devices lacks it.
type Sighted interface {
	// NewSight prepares products along the lines of sight of these images.
	NewSight(images []SightImage) (Sight, error)
	// NewSmoother prepares smoothing over a set of voxels.
	NewSmoother(set *VoxelSet) (Smoother, error)
}

// Unseen marks a pixel that tells nothing, such as a masked one.
const Unseen float32 = -1e30

// SightImage is a camera's intensities, row by row. They are at least 0, or Unseen.
type SightImage struct {
	Width, Height int
	Pixels        []float32
}

// Track is the image of a line of voxels in one camera. Voxel x falls on column
// U(x)/W(x) and row V(x)/W(x), and is behind the camera unless W(x) > 0. The
// polynomials' coefficients ascend: four of U, four of V, two of W.
type Track [10]float32

// At returns where voxel x falls, and a depth that is positive in front of the camera.
// The conversions forbid fused operations, so that all backends round alike.
func (t *Track) At(x float32) (column, row, depth float32) {
	depth = t[8] + float32(x*t[9])
	return (t[0] + float32(x*(t[1]+float32(x*(t[2]+float32(x*t[3])))))) / depth,
		(t[4] + float32(x*(t[5]+float32(x*(t[6]+float32(x*t[7])))))) / depth, depth
}

// Seen reports whether what At returned is inside an image, with a pixel centre on every side.
func Seen(column, row, depth, lastColumn, lastRow float32) bool {
	return depth > 0 && column >= 0 && row >= 0 && column < lastColumn && row < lastRow
}

// Sight multiplies the cameras' intensities along their lines of sight.
type Sight interface {
	// Lit tests a slab of lines, each of length voxels. tracks holds, line after
	// line, a Track for each camera. A voxel is lit if at least the given number
	// of cameras see it, and the product of their interpolated intensities is at
	// least 1. Each line fills (length+31)/32 words of lit, the lowest bit first.
	Lit(lit []uint32, tracks []Track, length, cameras int) error
	Close()
}

// VoxelSet numbers some of a grid's voxels. Each line along x is a run of
// words, a bit a voxel; the lines are in (z, y) order.
type VoxelSet struct {
	NZ, NY, Words int      // Words is those of one line
	Bits          []uint32 // the members
	First         []int32  // the number of each word's lowest member; its others follow
	Count         int
}

// Smoother diffuses values between neighbouring members of a VoxelSet.
type Smoother interface {
	// Smooth sets to_j = from_j + Σ rate[axis]·(from_k − from_j), over the members
	// k that share a face with j. The axes are x, y, z. The vectors have width 1,
	// and must differ.
	Smooth(to, from Vector, rate [3]float64)
	Close()
}

// Lines returns the number of lines in a call of Lit, or what is wrong with its arguments.
func Lines(lit []uint32, tracks []Track, length, images int) (int, error) {
	if length < 1 || images < 1 || len(tracks)%images != 0 || len(lit) != len(tracks)/images*((length+31)/32) {
		return 0, fmt.Errorf("%d tracks in %d images, of %d voxels each, do not fill %d words", len(tracks), images, length, len(lit))
	}
	return len(tracks) / images, nil
}

// CheckSmooth reports what is wrong with the vectors in a call of Smooth.
func CheckSmooth(to, from Vector, members int) error {
	if to == from || to.Len() != members || from.Len() != members || to.Width() != 1 || from.Width() != 1 {
		return fmt.Errorf("smoothing needs two different vectors of %d elements and width 1", members)
	}
	return nil
}
