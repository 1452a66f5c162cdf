package mtx

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/rowwise"
)

// WriteMatrix writes m in coordinate form. It passes over the rows twice, and holds none of them.
func WriteMatrix(ctx context.Context, w io.Writer, m backend.Matrix) error {
	starts, err := rowwise.Starts(ctx, m)
	if err != nil {
		return err
	}
	rows, cols := m.Dims()
	if _, err := fmt.Fprintf(w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", rows, cols, starts[rows]); err != nil {
		return err
	}
	return rowwise.Stream(ctx, m, func(out []byte, row int, index []int32, value []float64) []byte {
		for k, j := range index {
			out = append(strconv.AppendInt(out, int64(row)+1, 10), ' ')
			out = append(strconv.AppendInt(out, int64(j)+1, 10), ' ')
			out = append(strconv.AppendFloat(out, value[k], 'g', -1, 64), '\n')
		}
		return out
	}, w)
}

// WriteArray writes an array of one or two axes in array form. One axis makes a column.
func WriteArray(w io.Writer, s array.Source) error {
	info := s.Info()
	out := fmt.Appendf(nil, "%%%%MatrixMarket matrix array real general\n%d %d\n", info.Shape[0], array.Len(info.Shape[1:]))
	return array.Each(array.Reverse(s), func(_ array.Box, values []float64) error {
		for _, v := range values {
			out = append(strconv.AppendFloat(out, v, 'g', -1, 8*info.Type.Size()), '\n')
		}
		_, err := w.Write(out)
		out = out[:0]
		return err
	})
}
