package fallback

import (
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// sight multiplies images along their lines of sight.
type sight struct {
	state  *backend.State
	images []backend.SightImage
}

func (b *goBackend[T]) NewSight(images []backend.SightImage) (backend.Sight, error) {
	return &sight{&b.State, images}, b.Stopped()
}

func (s *sight) Lit(lit []uint32, tracks []backend.Track, length, cameras int) error {
	n := len(s.images)
	lines, err := backend.Lines(lit, tracks, length, n)
	if err != nil {
		return err
	}
	words := (length + 31) / 32
	parallel.Ranges(lines, 16, func(_, from, to int) {
		for line := from; line < to; line++ {
			for w := range words {
				lit[line*words+w] = s.word(tracks[line*n:(line+1)*n], 32*w, min(32, length-32*w), cameras)
			}
		}
	})
	return s.state.Stopped()
}

// beam is the products of a word's voxels so far, and how many cameras missed each.
type beam struct {
	product [32]float32
	unseen  [32]uint8
}

// word tests count voxels from x0 on. Each camera looks only at those that the earlier ones left lit.
func (s *sight) word(tracks []backend.Track, x0, count, cameras int) uint32 {
	var b beam
	for i := range b.product {
		b.product[i] = 1
	}
	alive := ^uint32(0) >> (32 - count)
	for c := 0; c < len(tracks) && alive != 0; c++ {
		alive = b.multiply(&s.images[c], &tracks[c], x0, alive)
	}
	for rest := alive; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros32(rest) & 31
		alive &^= bit(!(b.product[i] >= 1))<<i | bit(len(tracks)-int(b.unseen[i]) < cameras)<<i
	}
	return alive
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}

// multiply takes one camera's interpolated image into the products, and returns the voxels that are not dark in it.
func (b *beam) multiply(m *backend.SightImage, t *backend.Track, x0 int, alive uint32) uint32 {
	pixels, width, lastColumn, lastRow := m.Pixels, m.Width, float32(m.Width-1), float32(m.Height-1)
	for rest := alive; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros32(rest) & 31
		value := float32(-1)
		if column, row, depth := t.At(float32(x0 + i)); backend.Seen(column, row, depth, lastColumn, lastRow) {
			x, y := int(column), int(row)
			u, v, at := column-float32(x), row-float32(y), y*width+x
			above := float32((1-u)*pixels[at]) + float32(u*pixels[at+1])
			below := float32((1-u)*pixels[at+width]) + float32(u*pixels[at+width+1])
			value = float32((1-v)*above) + float32(v*below)
		}
		if value < 0 {
			b.unseen[i]++
			continue
		}
		b.product[i] *= value
		alive &^= bit(value == 0) << i
	}
	return alive
}

func (s *sight) Close() {}

// smoother diffuses values over a set of voxels.
type smoother[T real] struct {
	b   *goBackend[T]
	set *backend.VoxelSet
}

func (b *goBackend[T]) NewSmoother(set *backend.VoxelSet) (backend.Smoother, error) {
	return &smoother[T]{b, set}, b.Stopped()
}

func (s *smoother[T]) Smooth(to, from backend.Vector, rate [3]float64) {
	out, in, set := s.b.data(to), s.b.data(from), s.set
	if s.b.Stopped() != nil || s.b.Failed(backend.CheckSmooth(to, from, set.Count)) {
		return
	}
	// Taking a band of rows through all the slices keeps each voxel's neighbours in the cache.
	parallel.Ranges(set.NY, 32, func(_, y0, y1 int) {
		for z := range set.NZ {
			for y := y0; y < y1; y++ {
				for w := range set.Words {
					s.word(out, in, w, y, z, [3]T{T(rate[0]), T(rate[1]), T(rate[2])})
				}
			}
		}
	})
}

// word smooths the members of word w of a line.
func (s *smoother[T]) word(out, in []T, w, y, z int, rate [3]T) {
	set := s.set
	at := (z*set.NY+y)*set.Words + w
	own, first := set.Bits[at], int(set.First[at])
	if own == 0 {
		return
	}
	last := first + bits.OnesCount32(own) - 1
	copy(out[first:last+1], in[first:])
	if rate[0] != 0 {
		for pairs := own & (own >> 1); pairs != 0; pairs &= pairs - 1 {
			j := first + bits.OnesCount32(own&(pairs&-pairs-1))
			flow := rate[0] * (in[j+1] - in[j])
			out[j] += flow
			out[j+1] -= flow
		}
		if w > 0 && own&1 != 0 && set.Bits[at-1]>>31 != 0 {
			out[first] += rate[0] * (in[int(set.First[at-1])+bits.OnesCount32(set.Bits[at-1])-1] - in[first])
		}
		if w+1 < set.Words && own>>31 != 0 && set.Bits[at+1]&1 != 0 {
			out[last] += rate[0] * (in[set.First[at+1]] - in[last])
		}
	}
	exchange := func(inside bool, other int, rate T) {
		if !inside || rate == 0 {
			return
		}
		theirs, theirFirst := set.Bits[other], int(set.First[other])
		for pairs := own & theirs; pairs != 0; pairs &= pairs - 1 {
			below := pairs&-pairs - 1
			j := first + bits.OnesCount32(own&below)
			out[j] += rate * (in[theirFirst+bits.OnesCount32(theirs&below)] - in[j])
		}
	}
	exchange(y > 0, at-set.Words, rate[1])
	exchange(y+1 < set.NY, at+set.Words, rate[1])
	exchange(z > 0, at-set.NY*set.Words, rate[2])
	exchange(z+1 < set.NZ, at+set.NY*set.Words, rate[2])
}

func (s *smoother[T]) Close() {}
