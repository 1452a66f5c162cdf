package solvers

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"gonum.org/v1/gonum/floats"
)

// unit is a power of two for each slice, by which a quantity is divided before it is
// squared. Single precision holds 1e-20 and 1e20, but not their squares. Such a division is exact.
type unit struct {
	size    lanes
	inverse Expr // nil if all are 1
}

func (u *unit) of(e Expr) Expr { return Mul(e, u.inverse) }

// times undoes of.
func (u *unit) times(e Expr) Expr {
	if u.inverse == nil {
		return e
	}
	return Div(e, u.inverse)
}

// widest returns the greatest power of two that the precision holds with room for sums and rounding errors.
func (s *solver) widest() float64 {
	if s.info.Double {
		return 0x1p930
	}
	return 0x1p105
}

// powerNear returns a power of two near size, or 1 where size is so ordinary that it needs no unit.
func (s *solver) powerNear(size float64) float64 {
	exponent, most := math.Round(math.Log2(size)), math.Log2(s.widest())
	if !finite(exponent) || math.Abs(exponent) < most/10 {
		return 1
	}
	return math.Ldexp(1, int(min(max(exponent, -most), most)))
}

func (r *run) newUnit(sizes *lanes) *unit {
	u, ordinary := new(unit), true
	var inverse lanes
	for i := range r.width {
		u.size[i] = r.powerNear(sizes[min(i, r.batch.Slices-1)])
		inverse[i], ordinary = 1/u.size[i], ordinary && u.size[i] == 1
	}
	if !ordinary {
		u.inverse = r.perSlice(&inverse)
	}
	return u
}

// largest returns the greatest magnitude in each slice of v.
func (c *scope) largest(v Vector) *lanes { return c.fetch(c.reduceNow(backend.FoldMax, Abs(v))) }

// units returns those of the residual and of the image. x must hold the start at the first call.
func (r *run) units() (data, image *unit) {
	if r.dataUnit == nil {
		sizes, images := r.dataSize, r.largest(r.x)
		for i, start := range images {
			start *= r.gain
			if sizes[i] == 0 || r.method.Counts {
				sizes[i] = start
			} else if start > sizes[i] { // residuals then pass from the one size to the other
				sizes[i] = math.Sqrt(start) * math.Sqrt(sizes[i])
			}
			images[i] = sizes[i] / r.gain
		}
		r.dataUnit, r.imageUnit = r.newUnit(&sizes), r.newUnit(images)
	}
	return r.dataUnit, r.imageUnit
}

// measureGain finds roughly the norm of the matrix's longest row, and refuses one whose square the precision cannot hold.
func (s *solver) measureGain() {
	s.gain = 1
	if !s.computing() || s.entries == 0 {
		return
	}
	if s.scan() {
		s.gain = s.sampledGain()
	} else {
		s.gain = s.probedGain()
	}
	if most := math.Sqrt(s.widest()) / 64; s.ok() && !(s.gain < most && s.gain > 1/most) {
		s.fail(fmt.Errorf("the matrix's entries are too large or too small to be squared in this precision (its rows have norms near "+
			"%.1g); %s", s.gain, s.rangeRemedy()))
	}
}

// sampledGain looks at a few of a scan's rays, which are much alike.
func (s *solver) sampledGain() (gain float64) {
	var index []int32
	var value []float64
	random := s.random()
	for range 64 {
		index, value = s.sys.Matrix.AppendRow(random.IntN(s.m), index[:0], value[:0])
		gain = max(gain, floats.Norm(value, 2))
	}
	if gain == 0 {
		return s.probedGain()
	}
	return gain
}

// probedGain multiplies by a random vector. It thus sees every row, even those that another rank holds.
func (s *solver) probedGain() (gain float64) {
	c := s.newScope(min(paddedWidth(s.sys.Options.Width), s.maxWidth()))
	defer c.free()
	v := c.columns()
	s.load(v, whole(v), s.randomStart(), 1)
	for _, b := range s.blocks {
		y := c.rows(b)
		b.Forward(backend.Plain, v, Set(y, Product))
		gain = max(gain, c.largest(y)[0])
	}
	return gain
}

// rangeWarning tells of data so small beside the matrix that steps may have vanished. Those too large overflow, which is an error.
func (r *run) rangeWarning(slice int) []string {
	size := r.dataSize[slice]
	if size > 0 && r.scanLevels != nil { // a slice of next to nothing does no harm to a scan that has more
		size = max(size, r.scanLevels.Expected)
	}
	if size == 0 || size*min(r.gain, 1/(r.gain*r.gain)) > 1/r.widest() {
		return nil
	}
	return []string{fmt.Sprintf("data of at most %.0e are too small for this precision, and the result may be wrong; %s",
		size, r.rangeRemedy())}
}

func (s *solver) rangeRemedy() string {
	if s.info.Double {
		return "change the units"
	}
	return "change the units, or give --precision double"
}
