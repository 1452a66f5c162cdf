package projector

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// blobProfile gives the line integrals of exp(−d² / 2σ²), cut at d = radius.
// As a function of the half chord within the radius they are smooth, so cubic
// pieces give them to 11 digits, in a fraction of the time.
type blobProfile struct {
	sigma, radius float64
	pieces        [][4]float64 // none if the radius is so far out that too many are needed
	perLength     float64
}

func newBlobProfile(sigma, radius float64) blobProfile {
	b := blobProfile{sigma: sigma, radius: radius}
	ratio := radius / sigma
	if ratio > 8 {
		return b
	}
	b.pieces = make([][4]float64, int(170*max(ratio*ratio, 4))+1)
	b.perLength = float64(len(b.pieces)-1) / radius
	at := func(i int) (value, slope float64) {
		half := float64(i) / b.perLength
		value = b.exact(half * half)
		return value, (half/(sigma*sigma)*value + 2*math.Exp(-ratio*ratio/2)) / b.perLength
	}
	for i := range b.pieces {
		v0, s0 := at(i)
		v1, s1 := at(i + 1)
		b.pieces[i] = [4]float64{v0, s0, 3*(v1-v0) - 2*s0 - s1, 2*(v0-v1) + s0 + s1}
	}
	return b
}

// exact returns the integral along a line, from the square of its half chord.
func (b *blobProfile) exact(half2 float64) float64 {
	spread := b.sigma * math.Sqrt2
	return spread * math.SqrtPi * math.Exp((half2-b.radius*b.radius)/(spread*spread)) * math.Erf(math.Sqrt(half2)/spread)
}

// integral returns the integral along a line at the squared distance d2 < radius².
func (b *blobProfile) integral(d2 float64) float64 {
	half2 := b.radius*b.radius - d2
	if b.pieces == nil {
		return b.exact(half2)
	}
	place := math.Sqrt(half2) * b.perLength
	c, t := &b.pieces[int(place)], place-float64(int(place))
	return c[0] + t*(c[1]+t*(c[2]+t*c[3]))
}

// appendBlobs appends the weights of the blobs within the radius of a ray.
func (p *Projector) appendBlobs(row int, index []int32, value []float64) ([]int32, []float64) {
	point, d := p.ray(row)
	main, strides := p.mainAxis(&d), p.Strides()
	axes, length := Across(main), p.length(&d)
	first, end := 0, p.Size[main]
	var course [2]crossing
	var reach, unit [2]float64
	for i, a := range axes {
		slope := d[a] / d[main]
		start := point[a] + float64(p.Size[a])/2 - (point[main]+float64(p.Size[main]-1)/2)*slope
		course[i] = crossing{start: start, slope: slope, size: p.Size[a]}
		// In a plane, the centres within the radius fill an ellipse, which reaches this far along the axis.
		reach[i] = p.blob.radius * math.Hypot(1/p.Spacing[a], slope/p.Spacing[main])
		unit[i] = d[a] * p.Spacing[a] / length
		first, end = course[i].within(reach[i], first, end)
	}
	// Beyond 37 σ the weights underflow.
	limit := min(p.blob.radius*p.blob.radius*(1-1e-12), 37*37*p.blob.sigma*p.blob.sigma)
	for k := first; k < end; k++ {
		atP, atQ := course[0].start+float64(k)*course[0].slope-0.5, course[1].start+float64(k)*course[1].slope-0.5
		fromP, toP := span(atP, reach[0], course[0].size)
		fromQ, toQ := span(atQ, reach[1], course[1].size)
		for j := fromQ; j < toQ; j++ {
			offQ := (float64(j) - atQ) * p.Spacing[axes[1]]
			for i := fromP; i < toP; i++ {
				offP := (float64(i) - atP) * p.Spacing[axes[0]]
				along := offP*unit[0] + offQ*unit[1]
				if d2 := offP*offP + offQ*offQ - along*along; d2 < limit {
					index = append(index, int32(k*strides[main]+i*strides[axes[0]]+j*strides[axes[1]]))
					value = append(value, p.blob.integral(d2))
				}
			}
		}
	}
	return index, value
}

// span returns the indices below size that lie within reach of at.
func span(at, reach float64, size int) (from, to int) {
	return max(int(math.Ceil(at-reach)), 0), min(int(math.Floor(at+reach))+1, size)
}

// Sample returns the sum of the blobs at the cells' centres, given their
// coefficients: a volume, or any number of whole slices of a stack, one after
// the other. For the other models it returns the coefficients themselves.
func Sample[T float32 | float64](p *Projector, coefficients []T) []T {
	if !p.Blobs {
		return coefficients
	}
	nz, ny, nx := p.Grid()
	taps := p.blobTaps()
	image := make([]T, len(coefficients))
	parallel.Ranges(len(image)/nx, 16, func(_, from, to int) {
		sum := make([]float64, nx)
		for line := from; line < to; line++ {
			clear(sum)
			for _, tap := range taps {
				if inside(line%ny+tap.y, ny)&inside(line/ny%nz+tap.z, nz) == 0 {
					continue
				}
				source := coefficients[(line+tap.y+tap.z*ny)*nx:][:nx]
				for x := max(0, -tap.x); x < min(nx, nx-tap.x); x++ {
					sum[x] += tap.weight * float64(source[x+tap.x])
				}
			}
			for x, v := range sum {
				image[line*nx+x] = T(v)
			}
		}
	})
	return image
}

// BlobSum returns what Sample gives at the grid's middle for coefficients of 1.
func (p *Projector) BlobSum() (sum float64) {
	if !p.Blobs {
		return 1
	}
	nz, ny, nx := p.Grid()
	for _, tap := range p.blobTaps() {
		if inside(nx/2+tap.x, nx)&inside(ny/2+tap.y, ny)&inside(nz/2+tap.z, nz) != 0 {
			sum += tap.weight
		}
	}
	return sum
}

// tap is a blob's value at a cell, that many cells from its centre.
type tap struct {
	x, y, z int
	weight  float64
}

func (p *Projector) blobTaps() (taps []tap) {
	var reach [3]int
	for a := range reach {
		reach[a] = int(min(p.blob.radius/p.Spacing[a]+1, float64(p.Size[a]-1)))
	}
	for z := -reach[2]; z <= reach[2]; z++ {
		for y := -reach[1]; y <= reach[1]; y++ {
			for x := -reach[0]; x <= reach[0]; x++ {
				if d := p.length(&Vec{float64(x), float64(y), float64(z)}); d <= p.blob.radius*(1+1e-12) {
					taps = append(taps, tap{x, y, z, math.Exp(-d * d / (2 * p.blob.sigma * p.blob.sigma))})
				}
			}
		}
	}
	return taps
}
