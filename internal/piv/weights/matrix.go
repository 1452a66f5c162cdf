package weights

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// phases is the number of positions between two pixel centres that footprints tell apart.
const phases = 256

// Footprint shares a voxel's light among a square of pixels. The shares sum to 1.
type Footprint struct {
	share    [][phases]float64 // along one axis, by pixel and by phase
	Variance float64           // along one axis, in pixels², over all phases
}

// Bilinear is the footprint of a voxel: the four pixels round its centre.
func Bilinear() Footprint { return newFootprint(2, func(d float64) float64 { return 1 - math.Abs(d) }) }

// Gaussian is the footprint of a blob whose image has the given standard deviation, in pixels.
func Gaussian(sigma float64) Footprint {
	sigma = max(sigma, 0.4) // a narrower one would fall between the pixel centres
	side := max(3, int(math.Ceil(5*sigma)))
	bell := func(d float64) float64 { return math.Exp(-d * d / (2 * sigma * sigma)) }
	// A step at the edge would pull the footprint off its centre.
	return newFootprint(side, func(d float64) float64 { return bell(d) - bell(float64(side)/2) })
}

func newFootprint(side int, profile func(distance float64) float64) Footprint {
	f := Footprint{share: make([][phases]float64, side)}
	for phase := range phases {
		center := (float64(phase)+0.5)/phases + float64(side)/2 - 1
		var sum float64
		for k := range side {
			sum += profile(float64(k) - center)
		}
		for k := range side {
			d := float64(k) - center
			f.share[k][phase] = profile(d) / sum
			f.Variance += d * d * f.share[k][phase] / phases
		}
	}
	return f
}

// Pixels returns the number of pixels that a voxel touches in each camera.
func (f Footprint) Pixels() int { return len(f.share) * len(f.share) }

// Matrix maps a set's voxels to the pixels that they touch, camera after camera.
// It keeps six bytes for each voxel and camera, and works out a row when asked.
type Matrix struct {
	voxels  int
	cameras []*buckets
}

// buckets sorts the voxels by the last pixel of their footprints in one camera.
type buckets struct {
	Footprint
	stride int     // buckets in a row: footprints may overhang the image
	start  []int32 // of each bucket
	voxel  []int32
	phase  [][2]uint8
	rows   []int32 // for each row of the matrix, its pixel as y·stride + x
	data   []float32
}

// NewMatrix returns the matrix for a set of voxels and a footprint for each
// camera. Pixels that the voxels hardly touch get no row, and nor do unseen ones.
func NewMatrix(set *grid.Set, views []View, footprints []Footprint, images []backend.SightImage) *Matrix {
	m := &Matrix{voxels: set.Count, cameras: make([]*buckets, len(views))}
	parallel.For(len(views), func(_, c int) {
		b := &buckets{Footprint: footprints[c], stride: views[c].Width + len(footprints[c].share)}
		b.sort(set, &views[c])
		b.listRows(images[c])
		m.cameras[c] = b
	})
	return m
}

func (b *buckets) sort(set *grid.Set, view *View) {
	side := len(b.share)
	bucket, phase := make([]int32, set.Count), make([][2]uint8, set.Count)
	parallel.For(set.NZ, func(_, z int) {
		for y := range set.NY {
			track := view.Track(set.Grid, y, z)
			set.Line(y, z, func(x, j int) {
				column, row, depth := track.At(float32(x))
				bucket[j] = -1
				if backend.Seen(column, row, depth, float32(view.Width-1), float32(view.Height-1)) {
					u, v := int(column*phases)+side*phases/2, int(row*phases)+side*phases/2
					bucket[j], phase[j] = int32(v/phases*b.stride+u/phases), [2]uint8{uint8(u), uint8(v)}
				}
			})
		}
	})
	// Counts go in two places up, so that filling moves each start to its own place.
	start := make([]int32, b.stride*(view.Height+side)+2)
	for _, k := range bucket {
		if k >= 0 {
			start[k+2]++
		}
	}
	for k := 2; k < len(start); k++ {
		start[k] += start[k-1]
	}
	b.voxel, b.phase = make([]int32, start[len(start)-1]), make([][2]uint8, start[len(start)-1])
	for j, k := range bucket {
		if k >= 0 {
			at := start[k+1]
			b.voxel[at], b.phase[at] = int32(j), phase[j]
			start[k+1]++
		}
	}
	b.start = start
}

// listRows takes the pixels in square tiles, so that neighbouring rows touch neighbouring voxels.
func (b *buckets) listRows(image backend.SightImage) {
	const tile = 16
	for y0 := 0; y0 < image.Height; y0 += tile {
		for x0 := 0; x0 < image.Width; x0 += tile {
			for y := y0; y < min(y0+tile, image.Height); y++ {
				for x := x0; x < min(x0+tile, image.Width); x++ {
					if v := image.Pixels[y*image.Width+x]; v >= 0 && b.touched(y*b.stride+x) {
						b.rows, b.data = append(b.rows, int32(y*b.stride+x)), append(b.data, v)
					}
				}
			}
		}
	}
}

// leastWeight is the sum of weights that earns a pixel its row. One that the
// voxels only graze has its light from pruned ones, and a method that scales
// rows to one length would pile all that light into the few that remain.
const leastWeight = 0.25

func (b *buckets) touched(pixel int) bool {
	var sum float64
	last := len(b.share) - 1
	for dy := range b.share {
		for dx := range b.share {
			k := pixel + dy*b.stride + dx
			for _, phase := range b.phase[b.start[k]:b.start[k+1]] {
				sum += b.share[last-dx][phase[0]] * b.share[last-dy][phase[1]]
				if sum >= leastWeight {
					return true
				}
			}
		}
	}
	return false
}

// Dims returns the numbers of pixels and of voxels.
func (m *Matrix) Dims() (rows, cols int) {
	for _, b := range m.cameras {
		rows += len(b.rows)
	}
	return rows, m.voxels
}

// CameraRows returns the number of rows of each camera.
func (m *Matrix) CameraRows() []int {
	counts := make([]int, len(m.cameras))
	for c, b := range m.cameras {
		counts[c] = len(b.rows)
	}
	return counts
}

// Data returns each row's pixel value.
func (m *Matrix) Data() []float32 {
	var data []float32
	for _, b := range m.cameras {
		data = append(data, b.data...)
	}
	return data
}

// Release frees the memory behind the rows, which cannot be asked for afterwards.
func (m *Matrix) Release() {
	for _, b := range m.cameras {
		b.start, b.voxel, b.phase, b.data = nil, nil, nil, nil
	}
}

// AppendRow implements backend.Matrix.
func (m *Matrix) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	c := 0
	for ; i >= len(m.cameras[c].rows); c++ {
		i -= len(m.cameras[c].rows)
	}
	b := m.cameras[c]
	last := len(b.share) - 1
	for dy := range b.share {
		for dx := range b.share {
			k := int(b.rows[i]) + dy*b.stride + dx
			across, down := &b.share[last-dx], &b.share[last-dy]
			index = append(index, b.voxel[b.start[k]:b.start[k+1]]...)
			for _, phase := range b.phase[b.start[k]:b.start[k+1]] {
				value = append(value, across[phase[0]]*down[phase[1]])
			}
		}
	}
	return index, value
}
