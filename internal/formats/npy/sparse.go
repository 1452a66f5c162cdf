package npy

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Sparse reports whether scipy.sparse.save_npz wrote the archive.
func (a *Archive) Sparse() bool {
	return a.members["format"] != nil && a.members["shape"] != nil && a.members["data"] != nil
}

// Matrix reads SciPy's sparse matrix, in any of its CSR, CSC, COO, BSR and DIA forms.
func (a *Archive) Matrix(budget array.Budget) (*sparse.CSR, error) {
	p := &parts{archive: a}
	format := p.format()
	size, _ := readPart[int64](p, "shape")
	if _, h, err := a.member("data"); err == nil && len(size) == 2 && array.CheckShape(h.shape) == nil {
		if err := budget.Check(leastBytes(format, size[0], int64(array.Len(h.shape)))); err != nil {
			return nil, err
		}
	}
	value, valueShape := readPart[float64](p, "data")
	if p.err != nil {
		return nil, p.err
	}
	if len(size) != 2 {
		return nil, fmt.Errorf("its sparse array has %d axes, but a matrix has two", len(size))
	}
	if err := array.CheckSparse(size[0], size[1], int64(len(value))); err != nil {
		return nil, err
	}
	rows, cols := int(size[0]), int(size[1])
	var row, col []int32
	switch format {
	case "csr":
		starts := p.starts(rows, len(value))
		col = p.indices("indices")
		if m := (&sparse.CSR{Rows: rows, Cols: cols, Start: starts, Index: col, Value: value}); p.err == nil &&
			!slices.Contains(value, 0) &&
			m.Check() == nil {
			return m, nil
		}
		row = expand(starts)
	case "csc":
		row, col = p.indices("indices"), expand(p.starts(cols, len(value)))
	case "coo":
		row, col = p.coordinates()
	case "bsr":
		row, col = p.blocks(rows, cols, valueShape)
	case "dia":
		row, col, value = p.diagonals(rows, cols, value, valueShape)
	default:
		return nil, fmt.Errorf("the sparse format %q is unknown; save the matrix after tocsr()", format)
	}
	if p.err != nil {
		return nil, p.err
	}
	return sparse.FromTriplets(rows, cols, row, col, value)
}

// leastBytes returns the memory that reading surely takes. Only CSR can be used as it is.
func leastBytes(format string, rows, entries int64) int64 {
	if format == "csr" {
		return 8*rows + 12*entries
	}
	return array.TripletBytes(rows, entries)
}

// parts reads the arrays of a sparse matrix, and keeps the first error.
type parts struct {
	archive *Archive
	err     error
}

func (p *parts) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), array.ErrTruncated)
	}
}

func (p *parts) format() string {
	m, h, err := p.archive.member("format")
	if p.err = err; err != nil {
		return ""
	}
	name := make([]byte, min(64, m.size-h.length))
	p.err = array.ReadAt(m, name, h.length)
	return strings.ReplaceAll(string(name), "\x00", "") // it may be bytes or UTF-32
}

func readPart[T array.Number](p *parts, name string) (values []T, shape []int) {
	if p.err == nil {
		values, shape, p.err = readMember[T](p.archive, name)
	}
	return values, shape
}

func readMember[T array.Number](a *Archive, name string) ([]T, []int, error) {
	m, h, err := a.member(name)
	if err != nil || slices.Contains(h.shape, 0) {
		return nil, h.shape, err
	}
	f, err := h.flat(m, m.size)
	if err != nil {
		return nil, nil, err
	}
	if h.fortran && len(h.shape) > 1 {
		return nil, nil, fmt.Errorf("its %s are in Fortran order; save the matrix after tocsr()", name)
	}
	n, size := f.Array.Len(), f.Array.Type.Size()
	if err := array.CheckMemory(8 * int64(n)); err != nil {
		return nil, nil, err
	}
	const step = 1 << 15
	values, raw := make([]T, n), make([]byte, min(n, step)*size)
	for from := 0; from < n; from += step {
		piece := values[from:min(n, from+step)]
		if err := array.ReadAt(m, raw[:len(piece)*size], f.Offset+int64(from*size)); err != nil {
			return nil, nil, err
		}
		array.Decode(piece, raw, f.Array.Type, f.BigEndian)
	}
	return values, h.shape, nil
}

func (p *parts) indices(name string) []int32 {
	if _, h, err := p.archive.member(name); err == nil && h.code() == "i4" {
		narrow, _ := readPart[int32](p, name)
		return narrow
	}
	wide, _ := readPart[int64](p, name)
	narrow := make([]int32, len(wide))
	for k, i := range wide {
		if narrow[k] = int32(i); i < math.MinInt32 || i > math.MaxInt32 {
			p.fail("its %s include %d", name, i)
		}
	}
	return narrow
}

// starts reads where each of n rows or columns begins.
func (p *parts) starts(n, entries int) []int64 {
	starts, _ := readPart[int64](p, "indptr")
	if len(starts) != n+1 || starts[0] != 0 || starts[n] != int64(entries) || !slices.IsSorted(starts) {
		p.fail("its indptr does not fit %d rows or columns with %d entries", n, entries)
		return []int64{0}
	}
	return starts
}

// expand returns each entry's row, from where the rows start.
func expand(starts []int64) []int32 {
	rows := make([]int32, starts[len(starts)-1])
	for i := range len(starts) - 1 {
		for k := starts[i]; k < starts[i+1]; k++ {
			rows[k] = int32(i)
		}
	}
	return rows
}

func (p *parts) coordinates() (row, col []int32) {
	if p.archive.members["coords"] != nil {
		both := p.indices("coords")
		return both[:len(both)/2], both[len(both)/2:]
	}
	return p.indices("row"), p.indices("col")
}

func (p *parts) blocks(rows, cols int, shape []int) (row, col []int32) {
	if len(shape) != 3 || shape[1] < 1 || shape[2] < 1 {
		p.fail("its blocks have the shape %v", shape)
		return nil, nil
	}
	height, width := shape[1], shape[2]
	blockRow, blockCol := expand(p.starts(rows/height, shape[0])), p.indices("indices")
	for k, j := range blockCol {
		if len(blockCol) != len(blockRow) || j < 0 || int(j) >= cols/width {
			p.fail("its block %d is outside the matrix", k)
			return nil, nil
		}
		for e := range height * width {
			row, col = append(row, int32(int(blockRow[k])*height+e/width)), append(col, int32(int(j)*width+e%width))
		}
	}
	return row, col
}

func (p *parts) diagonals(rows, cols int, data []float64, shape []int) (row, col []int32, value []float64) {
	offsets := p.indices("offsets")
	if len(shape) != 2 || shape[0] != len(offsets) {
		p.fail("it has %d offsets for diagonals of the shape %v", len(offsets), shape)
		return nil, nil, nil
	}
	for d, offset := range offsets {
		for j := max(0, int(offset)); j < min(cols, shape[1], rows+int(offset)); j++ {
			row, col, value = append(row, int32(j-int(offset))), append(col, int32(j)), append(value, data[d*shape[1]+j])
		}
	}
	return row, col, value
}
