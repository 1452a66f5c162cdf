package conformance

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Smoke is the least case that shows whether a device computes at all.
var Smoke = Case{Name: "products: a small matrix", Run: func(c *Check) {
	c.Products(c.RandomMatrix(13, 11, func(int) int { return 5 }), nil, backend.Options{}, 1, backend.Plain)
}}

func init() {
	register(Smoke,
		Case{Name: "products: sizes of 1", Run: func(c *Check) {
			for _, size := range [][2]int{{1, 1}, {1, 7}, {7, 1}} {
				c.Products(c.RandomMatrix(size[0], size[1], func(int) int { return 7 }), nil, backend.Options{}, 1, backend.Plain)
			}
		}},
		Case{Name: "products: a matrix of zeros", Run: func(c *Check) {
			c.Products(c.RandomMatrix(3, 2, func(int) int { return 0 }), nil, backend.Options{}, 1, backend.Plain)
		}},
		Case{Name: "products: prime sizes, every width", Run: func(c *Check) {
			m := c.RandomMatrix(31, 17, func(i int) int { return i % 9 })
			for width := 2; width <= backend.MaxWidth; width *= 2 {
				c.Products(m, nil, backend.Options{Width: width}, width, backend.Plain)
			}
		}},
		Case{Name: "products: every form of entry", Run: func(c *Check) {
			m := c.RandomMatrix(19, 23, func(i int) int { return i % 7 })
			c.Products(m, nil, backend.Options{}, 1, backend.Absolute, backend.Squared, backend.Pattern)
			c.Products(m, nil, backend.Options{Width: 8}, 1, backend.Absolute, backend.Squared, backend.Pattern)
		}},
		Case{Name: "products: a block of rows, and a partial batch", Run: func(c *Check) {
			c.Products(c.RandomMatrix(29, 13, func(int) int { return 4 }), []int{28, 3, 11, 0, 17}, backend.Options{Width: 16}, 4,
				backend.Plain)
		}},
		Case{Name: "products: very uneven rows", Run: func(c *Check) {
			c.Products(c.RandomMatrix(101, 701, func(i int) int { return 1 + 700/(1+i*i) }), nil, backend.Options{}, 1, backend.Plain)
		}},
		Case{Name: "products: a matrix over several buffers", Split: true, Run: func(c *Check) {
			m := c.RandomMatrix(151, 97, func(int) int { return 41 })
			c.Products(m, nil, backend.Options{Width: 2}, 2, backend.Plain)
		}},
	)
	for _, s := range symmetricScans {
		register(Case{Name: "products: " + s.name, Run: func(c *Check) {
			g, err := geometry.Parse([]byte(s.geometry))
			if !c.OK(err) {
				return
			}
			if p, err := projector.New(g); c.OK(err) {
				c.Products(p, nil, backend.Options{Width: s.width}, s.width, backend.Plain)
			}
		}})
	}
}

// symmetricScans have each kind of symmetry, with rays along borders and pixels on mirror lines. Crowded views are stored as braids.
var symmetricScans = []struct {
	name, geometry string
	width          int
}{
	{"a centred scan",
		"{degrees: {start: 0, step: 22.5, count: 8}, detector: {columns: 9}, volume: {size: [8, 8]}}", 1},
	{"a centred scan of four slices, odd grid",
		"{degrees: {start: 0, step: 15, count: 12}, detector: {columns: 7}, volume: {size: [7, 7]}, model: joseph}", 4},
	{"an off-centre scan with non-unit spacings",
		"{degrees: {start: 0, step: 15, count: 12}, detector: {columns: 7, spacing: 0.7, center: 2.8}, volume: {size: [5, 5], spacing: " +
			"0.9}}", 1},
	{"an off-centre stack on an oblong grid",
		"{degrees: {start: 4.5, step: 9, count: 20}, detector: {columns: 5, center: 2.3}, volume: {size: [3, 5]}}", 16},
	{"a stack of crowded views",
		"{degrees: {start: 30, step: 0.3, count: 7}, detector: {columns: 3, center: 1.2}, volume: {size: [4, 4]}}", 16},
	{"a stack of crowded views and their mirror images",
		"{degrees: [21, 21.4, 21.8, 158.2, 158.6, 159], detector: {columns: 3, center: 1.2}, volume: {size: [3, 3]}}", 16},
	{"a full turn of a fan",
		"{beam: fan, degrees: {start: 0, step: 30, count: 12}, detector: {columns: 7, spacing: 1.7, center: 3.2}, " +
			"source_to_axis: 20, source_to_detector: 33, volume: {size: [6, 6]}}", 2},
}

// RandomMatrix returns a matrix whose row i has length(i) entries, or is full, of either sign.
func (c *Check) RandomMatrix(rows, cols int, length func(i int) int) *sparse.CSR {
	var row, col []int32
	for i := range rows {
		for _, j := range c.Random.Perm(cols)[:min(cols, length(i))] {
			row, col = append(row, int32(i)), append(col, int32(j))
		}
	}
	a, err := sparse.FromTriplets(rows, cols, row, col, c.Numbers(len(row), -1, 2))
	c.OK(err)
	return a
}

// Products checks an operator on vectors of the given width, for each form:
// both products against the matrix's rows, with a formula fused to each,
// ⟨Ax, y⟩ = ⟨x, Aᵀy⟩, and equal bits from a second run.
func (c *Check) Products(m backend.Matrix, rows []int, o backend.Options, width int, forms ...backend.Entries) {
	op := c.Operator(m, rows, o)
	if op == nil {
		return
	}
	_, cols := m.Dims()
	if rows == nil {
		rows = everyRow(m)
	}
	x, y := c.Numbers(cols*width, -1, 2), c.Numbers(len(rows)*width, -1, 2)
	vx, vy := c.Vector(x, width), c.Fill(op.NewRows(width), y)
	ax, aty := c.Fill(op.NewRows(width), y), c.Vector(x, width)
	for _, of := range forms {
		what := fmt.Sprintf(" product of %d x %d, width %d, form %d", len(rows), cols, width, of)
		wantAx, wantAty := multiply(m, rows, of, x, y, width)
		op.Forward(of, vx, expr.Set(ax, expr.Product))
		op.Back(of, vy, expr.Set(aty, expr.Product))
		gotAx, gotAty := c.Read(ax), c.Read(aty)
		c.Near("the forward"+what, gotAx, wantAx, c.Tolerance())
		c.Near("the back"+what, gotAty, wantAty, c.Tolerance())
		left, size := dot(gotAx, y)
		if right, _ := dot(x, gotAty); !(math.Abs(left-right) <= c.Tolerance()*size) {
			c.Failf("the adjoint of the%s: <Ax, y> = %.9g, but <x, A'y> = %.9g", what, left, right)
		}
		op.Forward(of, vx, expr.Set(ax, expr.Sub(ax, expr.Product)))
		op.Back(of, vy, expr.Set(aty, expr.Sub(aty, expr.Product)))
		c.Near("the change in a second forward"+what, c.Read(ax), make([]float64, len(y)), 0)
		c.Near("the change in a second back"+what, c.Read(aty), make([]float64, len(x)), 0)
	}
}

func everyRow(m backend.Matrix) (rows []int) {
	total, _ := m.Dims()
	for i := range total {
		rows = append(rows, i)
	}
	return rows
}

// multiply returns A x and Aᵀ y.
func multiply(m backend.Matrix, rows []int, of backend.Entries, x, y []float64, width int) (ax, aty []float64) {
	ax, aty = make([]float64, len(y)), make([]float64, len(x))
	for i, row := range rows {
		index, value := m.AppendRow(row, nil, nil)
		for k, j := range index {
			for s := range width {
				ax[i*width+s] += of.Of(value[k]) * x[int(j)*width+s]
				aty[int(j)*width+s] += of.Of(value[k]) * y[i*width+s]
			}
		}
	}
	return ax, aty
}

// dot returns a·b, and the sum of its terms' sizes.
func dot(a, b []float64) (sum, size float64) {
	for i := range a {
		sum, size = sum+a[i]*b[i], size+math.Abs(a[i]*b[i])
	}
	return sum, size
}
