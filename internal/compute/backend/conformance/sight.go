package conformance

import (
	"math"
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

func init() {
	register(
		Case{Name: "lines of sight", Run: func(c *Check) { linesOfSight(c, 7, 67); linesOfSight(c, 1, 1) }},
		Case{Name: "lines of sight in several buffers", Split: true, Run: func(c *Check) { linesOfSight(c, 281, 3) }},
		Case{Name: "smoothing over lit voxels", Run: func(c *Check) { smoothing(c, 3, 5, 67); smoothing(c, 1, 1, 1) }},
	)
}

// linesOfSight sends curved lines through three images with dark and unseen pixels, and past their edges.
func linesOfSight(c *Check, lines, length int) {
	sighted, ok := c.Backend.(backend.Sighted)
	if !ok {
		return
	}
	images := []backend.SightImage{{Width: 13, Height: 11}, {Width: 7, Height: 17}, {Width: 12, Height: 12}}
	for k := range images {
		for i, v := range c.Numbers(images[k].Width*images[k].Height, -1.5, 3) {
			v = max(v, 0)
			if i%29 == 0 {
				v = float64(backend.Unseen)
			}
			images[k].Pixels = append(images[k].Pixels, float32(v))
		}
	}
	tracks := make([]backend.Track, lines*len(images))
	n := float64(length)
	for i := range tracks {
		for k, scale := range [...]float64{9, 4 / n, 2 / n / n, -1 / n / n / n, 11, -3 / n, 1 / n / n, 2 / n / n / n, 0, 0.3 / n} {
			tracks[i][k] = float32(scale * c.Random.Float64())
		}
		tracks[i][8] = 1
		if i%17 == 5 { // the same line, behind the camera
			for k := range tracks[i] {
				tracks[i][k] *= -1
			}
		}
	}
	sight, err := sighted.NewSight(images)
	if !c.OK(err) {
		return
	}
	defer sight.Close()
	words := (length + 31) / 32
	lit := make([]uint32, lines*words)
	c.OK(sight.Lit(lit, tracks, length, 2))
	for line := range lines {
		for x := range 32 * words {
			product, witnesses := sightProduct(images, tracks[line*len(images):], float64(x))
			want := x < length && witnesses >= 2 && product >= 1
			if got := lit[line*words+x/32]>>(x%32)&1 == 1; got != want && math.Abs(product-1) > 1e-4 {
				c.Failf("voxel %d of line %d has the product %g in %d cameras, and lit is %v", x, line, product, witnesses, got)
			}
		}
	}
}

func sightProduct(images []backend.SightImage, tracks []backend.Track, x float64) (product float64, witnesses int) {
	product = 1
	for k, m := range images {
		polynomial := func(coefficients []float32) (sum float64) {
			for degree, a := range coefficients {
				sum += float64(a) * math.Pow(x, float64(degree))
			}
			return sum
		}
		w := polynomial(tracks[k][8:])
		u, v := polynomial(tracks[k][:4])/w, polynomial(tracks[k][4:8])/w
		if w <= 0 || u < 0 || v < 0 || u >= float64(m.Width-1) || v >= float64(m.Height-1) {
			continue
		}
		var value float64
		for corner := range 4 {
			i, j := int(u)+corner%2, int(v)+corner/2
			value += float64(m.Pixels[j*m.Width+i]) * (1 - math.Abs(u-float64(i))) * (1 - math.Abs(v-float64(j)))
		}
		if value >= 0 {
			product, witnesses = product*value, witnesses+1
		}
	}
	return product, witnesses
}

// randomVoxels takes three quarters of a grid's voxels, with its words numbered backwards. It also returns their numbers by x, y, z.
func randomVoxels(c *Check, nz, ny, nx int) (*backend.VoxelSet, map[[3]int]int) {
	set := &backend.VoxelSet{NZ: nz, NY: ny, Words: (nx + 31) / 32}
	set.Bits, set.First = make([]uint32, nz*ny*set.Words), make([]int32, nz*ny*set.Words)
	numbers := map[[3]int]int{}
	for at := len(set.Bits) - 1; at >= 0; at-- {
		x0 := 32 * (at % set.Words)
		set.Bits[at], set.First[at] = (c.Random.Uint32()|c.Random.Uint32()|uint32(1-at%2))&(^uint32(0)>>(32-min(32, nx-x0))),
			int32(set.Count)
		for rest := set.Bits[at]; rest != 0; rest, set.Count = rest&(rest-1), set.Count+1 {
			numbers[[3]int{x0 + bits.TrailingZeros32(rest), at / set.Words % ny, at / set.Words / ny}] = set.Count
		}
	}
	return set, numbers
}

func smoothing(c *Check, nz, ny, nx int) {
	sighted, ok := c.Backend.(backend.Sighted)
	if !ok {
		return
	}
	set, numbers := randomVoxels(c, nz, ny, nx)
	rate, values := [3]float64{0.125, 0.25, 0.0625}, c.Numbers(set.Count, 0, 1)
	want := make([]float64, set.Count)
	for place, j := range numbers {
		want[j] = values[j]
		for side := range 6 {
			next := place
			next[side/2] += 2*(side%2) - 1
			if k, member := numbers[next]; member {
				want[j] += rate[side/2] * (values[k] - values[j])
			}
		}
	}
	smoother, err := sighted.NewSmoother(set)
	if !c.OK(err) {
		return
	}
	defer smoother.Close()
	to := c.Vector(c.Numbers(set.Count, 5, 6), 1)
	smoother.Smooth(to, c.Vector(values, 1), rate)
	c.Near("smoothed values", c.Read(to), want, c.Tolerance())
}
