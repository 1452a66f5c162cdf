package dose

import (
	"math"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// Phantom is a synthetic case: a water cylinder under coplanar photon beams, each a
// rectangle of Gaussian pencil beams that fade with depth. Lengths are in radii of the cylinder.
type Phantom struct {
	Voxels, Slices  int // the voxels are spread evenly over the slices
	Beams, Beamlets int // beamlets in all
	// Blur is a pencil beam's standard deviation, and Cut the radius at which it ends, in spacings of the beamlets.
	Blur, Cut float64
}

// The phantom's field, and its target: a ring that is open around the cord.
const (
	fieldWidth  = 1.4
	targetOuter = 0.55
	targetInner = 0.25
	cordRadius  = 0.15
)

// position returns a voxel's centre. A slice's voxels lie on a sunflower spiral, which suits any number.
func (p Phantom) position(i int) (x, y, z float64) {
	each := (p.Voxels + p.Slices - 1) / p.Slices
	k := float64(i % each)
	sin, cos := math.Sincos(k * math.Pi * (3 - math.Sqrt(5)))
	radius := math.Sqrt((k + 0.5) / float64(each))
	return radius * cos, radius * sin, fieldWidth * ((float64(i/each)+0.5)/float64(p.Slices) - 0.5)
}

// Matrix returns the dose to each voxel from each beamlet.
func (p Phantom) Matrix() *sparse.CSR {
	a := &sparse.CSR{Rows: p.Voxels, Cols: p.Beamlets, Start: make([]int64, p.Voxels+1)}
	parallel.For(p.Voxels, func(_, i int) {
		p.eachBeamlet(i, func(int, float64) { a.Start[i+1]++ })
	})
	for i := range p.Voxels {
		a.Start[i+1] += a.Start[i]
	}
	a.Index, a.Value = make([]int32, a.Start[p.Voxels]), make([]float64, a.Start[p.Voxels])
	parallel.For(p.Voxels, func(_, i int) {
		k := a.Start[i]
		p.eachBeamlet(i, func(j int, exponent float64) {
			a.Index[k], a.Value[k] = int32(j), math.Exp(exponent)
			k++
		})
	})
	return a
}

// eachBeamlet gives the logarithm of each dose to a voxel.
func (p Phantom) eachBeamlet(voxel int, visit func(beamlet int, exponent float64)) {
	const attenuation = 0.7
	x, y, z := p.position(voxel)
	for beam := range p.Beams {
		first := beam * p.Beamlets / p.Beams
		count, rows := (beam+1)*p.Beamlets/p.Beams-first, 1
		if p.Slices > 1 {
			rows = int(math.Sqrt(float64(count)))
		}
		columns := (count + rows - 1) / rows
		sin, cos := math.Sincos(2 * math.Pi * float64(beam) / float64(p.Beams))
		across := x*cos + y*sin
		depth := math.Sqrt(1-across*across) + y*cos - x*sin
		column, row := (across/fieldWidth+0.5)*float64(columns)-0.5, (z/fieldWidth+0.5)*float64(rows)-0.5
		for r := max(0, int(row-p.Cut)); r < min(rows, int(row+p.Cut)+1); r++ {
			for c := max(0, int(column-p.Cut)); c < min(columns, int(column+p.Cut)+1, count-r*columns); c++ {
				du, dv := float64(c)-column, float64(r)-row
				if d2 := du*du + dv*dv; d2 < p.Cut*p.Cut {
					visit(first+r*columns+c, -attenuation*depth-d2/(2*p.Blur*p.Blur))
				}
			}
		}
	}
}

// Regions returns the voxels of the target, of the cord, of a margin around the target, and of the rest.
func (p Phantom) Regions() (target, cord, margin, body []int) {
	for i := range p.Voxels {
		x, y, z := p.position(i)
		switch r := math.Hypot(x, y); {
		case r < cordRadius:
			cord = append(cord, i)
		case r > targetInner && r < targetOuter && y < r/2 && math.Abs(z) < targetOuter:
			target = append(target, i)
		case r < targetOuter+cordRadius:
			margin = append(margin, i)
		default:
			body = append(body, i)
		}
	}
	return target, cord, margin, body
}
