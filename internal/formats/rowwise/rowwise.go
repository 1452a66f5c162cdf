// Package rowwise walks a matrix that is too large to hold, for the formats that export it.
package rowwise

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Encode appends the bytes for one row, whose columns ascend. It is called from many goroutines.
type Encode func(out []byte, row int, index []int32, value []float64) []byte

const rowsPerPiece = 256

// Starts returns the number of entries before each row, and last their total.
func Starts(ctx context.Context, m backend.Matrix) ([]int64, error) {
	rows, _ := m.Dims()
	starts := make([]int64, rows+1)
	count := func(out []byte, row int, index []int32, _ []float64) []byte {
		starts[row+1] = int64(len(index))
		return out
	}
	if err := walk(ctx, m, false, count, io.Discard); err != nil {
		return nil, err
	}
	for i := range rows {
		starts[i+1] += starts[i]
	}
	return starts, nil
}

// Stream encodes the rows on all cores, and writes the bytes in the rows' order.
func Stream(ctx context.Context, m backend.Matrix, encode Encode, w io.Writer) error {
	return walk(ctx, m, true, encode, w)
}

func walk(ctx context.Context, m backend.Matrix, sorted bool, encode Encode, w io.Writer) error {
	rows, _ := m.Dims()
	pieces := make([]piece, 2*parallel.Workers())
	for first := 0; first < rows; first += len(pieces) * rowsPerPiece {
		if err := ctx.Err(); err != nil {
			return err
		}
		parallel.For(len(pieces), func(_, k int) {
			p := &pieces[k]
			p.out = p.out[:0]
			for i := first + k*rowsPerPiece; i < min(rows, first+(k+1)*rowsPerPiece); i++ {
				p.index, p.value = m.AppendRow(i, p.index[:0], p.value[:0])
				if sorted {
					p.sort()
				}
				p.out = encode(p.out, i, p.index, p.value)
			}
		})
		for k := range pieces {
			if _, err := w.Write(pieces[k].out); err != nil {
				return err
			}
		}
	}
	return nil
}

// piece is the scratch space for some consecutive rows.
type piece struct {
	index   []int32
	value   []float64
	entries []entry
	out     []byte
}

type entry struct {
	column int32
	value  float64
}

func (p *piece) sort() {
	if slices.IsSorted(p.index) {
		return
	}
	p.entries = p.entries[:0]
	for k, j := range p.index {
		p.entries = append(p.entries, entry{j, p.value[k]})
	}
	slices.SortFunc(p.entries, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
	for k, e := range p.entries {
		p.index[k], p.value[k] = e.column, e.value
	}
}
