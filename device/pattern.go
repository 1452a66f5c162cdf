package device

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// pencil is pattern.cl's Pencil: a view's rays in fixed point.
type pencil struct {
	direction, moment [3][3]int64
	rounding          int64
}

func pencilOf(s *projector.RaySet, view projector.View) pencil {
	vec := func(v projector.Vec) r3.Vec { return r3.Vec{X: v[0], Y: v[1], Z: v[2]} }
	point, direction, u, v := vec(view.Point), vec(view.Direction), vec(view.U), vec(view.V)
	// The terms that go with 1, the column and the row. The first starts as the reference pixel's.
	d, lever := [3]r3.Vec{direction}, direction
	if s.Diverging {
		d[1], d[2], lever = u, v, r3.Sub(direction, point)
	}
	m := [3]r3.Vec{r3.Cross(point, direction), r3.Cross(u, lever), r3.Cross(v, lever)}
	largest := func(terms *[3]r3.Vec) float64 {
		terms[0] = r3.Sub(terms[0], r3.Add(r3.Scale(s.Column0, terms[1]), r3.Scale(s.Row0, terms[2])))
		return r3.Norm(terms[0]) + float64(s.Columns)*r3.Norm(terms[1]) + float64(s.Rows)*r3.Norm(terms[2])
	}
	// A margin is a sum of so many directions and one moment, and must fit 63 bits.
	directions := 2*max(s.Size[0], s.Size[1], s.Size[2]) + 2
	scale := 0x1p62 / (float64(directions)*largest(&d) + 2*largest(&m))
	fixed := func(v r3.Vec, scale float64) [3]int64 {
		return [3]int64{int64(math.Round(v.X * scale)), int64(math.Round(v.Y * scale)), int64(math.Round(v.Z * scale))}
	}
	const doubleError = 1 << 11 // two roundings of a float64 near 2⁶²
	p := pencil{rounding: int64((directions+1)*(s.Columns+s.Rows)/2) + doubleError}
	for i := range 3 {
		p.direction[i], p.moment[i] = fixed(d[i], scale), fixed(m[i], 2*scale)
	}
	return p
}

// pattern runs a pass with 1 for every entry. Methods take few such products, so the table is not kept.
func (p *pass) pattern(forward bool) {
	pencils := make([]pencil, len(p.Views))
	for i, view := range p.Views {
		pencils[i] = pencilOf(p.Rays(), view)
	}
	table := p.b.upload(cl.Bytes(pencils))
	defer p.b.release(table)
	kernel := func(name string) *cl.Kernel {
		biasBits := 0
		if p.Joseph {
			biasBits = -math.Ilogb(p.Bias() - 1)
		}
		return p.kernel(1, name, fmt.Sprint("BIAS_BITS ", biasBits), fmt.Sprintf("NEGLIGIBLE %ef", projector.Negligible),
			"items.cl", "pattern.cl")
	}
	if forward {
		p.byRay(kernel("forwardPattern"), 16, table)
	} else {
		p.byCell(kernel("backPattern"), 8*max(1, p.Density()), table)
	}
}
