// Package matrixfree plans the products that compute a scan's entries as they
// go. It holds what the two backends share: the checks, each view's map onto
// its detector, the tiles and the cost.
package matrixfree

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Block is some whole views of a scan.
type Block struct {
	projector.RaySet       // with only those views
	Maps             []Map // one for each view
	Axes             []int // for each view, bit a is set if axis a may be some ray's main axis
	Smear            bool  // the matrix is a Smear
	entries          int64
}

// Map takes a place (x, y, z, 1), in cells from the grid's centre, to (column·w,
// row·w, w). The column and row count from the reference pixel. w is the depth
// from the source, relative to that of the axis, and 1 for parallel rays.
type Map [3][4]float64

// scanned is a matrix that can be used matrix-free.
type scanned interface {
	Rays() *projector.RaySet
	Entries() int64
}

// RaysOf returns the rays of a scan's matrix, and nil for any other.
func RaysOf(m backend.Matrix) *projector.RaySet {
	if s, ok := m.(scanned); ok {
		return s.Rays()
	}
	return nil
}

// Supports says why a matrix cannot be used matrix-free, if it cannot.
func Supports(m backend.Matrix) error {
	s, ok := m.(scanned)
	switch {
	case !ok:
		return errors.New("only a scan's own matrix can be matrix-free, not one from a file or a reduced one: use --operator stored")
	case s.Rays().Blobs:
		return errors.New("the blob model has no matrix-free operator: use --operator stored, or the line, joseph or wide model")
	}
	return nil
}

// NewBlock prepares the given rows of m, which must be whole views. Nil means every row.
func NewBlock(m backend.Matrix, rows []int) (*Block, error) {
	if err := Supports(m); err != nil {
		return nil, err
	}
	whole := m.(scanned).Rays()
	b := &Block{RaySet: *whole}
	if _, b.Smear = m.(*Smear); b.Smear && b.RaysPerView() > math.MaxInt32 {
		return nil, fmt.Errorf("a detector of %d x %d is too large for filtered back projection: bin it", b.Rows, b.Columns)
	}
	if rows != nil {
		b.Views = nil
		perView := whole.RaysPerView()
		for k, row := range rows {
			switch within := k % perView; {
			case len(rows)%perView != 0 || row < 0 || row/perView >= len(whole.Views) ||
				row%perView != within || row != rows[k-within]+within:
				return nil, fmt.Errorf("a matrix-free block must be whole views of %d rays each, in order: use --operator stored", perView)
			case within == 0:
				b.Views = append(b.Views, whole.Views[row/perView])
			}
		}
	}
	for _, v := range b.Views {
		b.Maps, b.Axes = append(b.Maps, mapOf(v, b.Diverging)), append(b.Axes, b.axesOf(v))
	}
	b.entries = int64(float64(m.(scanned).Entries()) * float64(len(b.Views)) / float64(len(whole.Views)))
	return b, nil
}

// Entries estimates the block's non-zeros.
func (b *Block) Entries() int64 { return b.entries }

// Sides returns the lengths of a product's input and output.
func (b *Block) Sides(forward bool) (inputs, outputs int) {
	rows, cols := b.Dims()
	if forward {
		return cols, rows
	}
	return rows, cols
}

// Stats describes the block's operator, which holds the given bytes.
func (b *Block) Stats(bytes int64) backend.Stats {
	rows, cols := b.Dims()
	return backend.Stats{Rows: rows, Cols: cols, Entries: b.entries, Bytes: bytes, Traffic: 2 * bytes, Symmetries: 1}
}

func vec(v projector.Vec) r3.Vec { return r3.Vec{X: v[0], Y: v[1], Z: v[2]} }

func mapOf(v projector.View, diverging bool) (m Map) {
	u, w, d := vec(v.U), vec(v.V), vec(v.Direction)
	volume := r3.Dot(u, r3.Cross(w, d))
	for i, normal := range []r3.Vec{r3.Cross(w, d), r3.Cross(d, u), r3.Cross(u, w)} {
		n := r3.Scale(1/volume, normal)
		m[i] = [4]float64{n.X, n.Y, n.Z, -r3.Dot(n, vec(v.Point))}
	}
	if !diverging {
		m[2] = [4]float64{}
	}
	m[2][3]++
	return m
}

// At applies the map.
func (m *Map) At(x, y, z float64) (column, row, w float64) {
	return m[0][0]*x + m[0][1]*y + m[0][2]*z + m[0][3],
		m[1][0]*x + m[1][1]*y + m[1][2]*z + m[1][3],
		m[2][0]*x + m[2][1]*y + m[2][2]*z + m[2][3]
}

// axesOf rules an axis out if another is faster all over the detector.
func (b *Block) axesOf(v projector.View) (axes int) {
	var least, most [3]float64
	for a, middle := range v.Direction {
		sway := 0.0
		if b.Diverging {
			c, r := float64(b.Columns-1)/2, float64(b.Rows-1)/2
			middle += (c-b.Column0)*v.U[a] + (r-b.Row0)*v.V[a]
			sway = c*math.Abs(v.U[a]) + r*math.Abs(v.V[a])
		}
		least[a], most[a] = math.Abs(middle)-sway, math.Abs(middle)+sway
	}
	for a := range 3 {
		if most[a]*1.001 >= max(least[0], least[1], least[2]) {
			axes |= 1 << a
		}
	}
	return axes
}

// Table returns the kernels' Scan, followed by a View for each view.
func (b *Block) Table() []float64 {
	row, column := math.Floor(b.Row0), math.Floor(b.Column0)
	spread := 0.0
	if b.Diverging {
		spread = 1
	}
	table := []float64{
		float64(b.Size[0]), float64(b.Size[1]), float64(b.Size[2]),
		1, b.Spacing[1] / b.Spacing[0], b.Spacing[2] / b.Spacing[0], b.Spacing[0],
		float64(b.Rows), float64(b.Columns), row, b.Row0 - row, column, b.Column0 - column,
		spread, projector.LevelSlope, projector.OnBorder, b.Bias(),
	}
	for i, v := range b.Views {
		if !b.Diverging { // any length will do, and this one cannot overflow
			unit := r3.Unit(vec(v.Direction))
			v.Direction = projector.Vec{unit.X, unit.Y, unit.Z}
		}
		m := &b.Maps[i]
		for _, part := range [][]float64{v.Point[:], v.U[:], v.V[:], v.Direction[:], m[0][:], m[1][:], m[2][:], {float64(b.Axes[i])}} {
			table = append(table, part...)
		}
	}
	return table
}
