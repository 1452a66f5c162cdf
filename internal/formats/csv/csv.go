// Package csv reads and writes an array of one or two axes as a table of text.
package csv

import (
	"io"
	"strconv"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Read returns a table as an array of two axes. See text.ParseTable for what it takes.
func Read(r io.Reader, warn func(string)) (*array.Array, error) {
	s, err := text.Read(r)
	if err != nil {
		return nil, err
	}
	t, err := text.ParseTable(s)
	if err != nil {
		return nil, err
	}
	for _, warning := range t.Warnings {
		warn(warning)
	}
	return &array.Array{Shape: []int{t.Rows, t.Cols}, Data: t.Values}, nil
}

// Write writes a line for each row of s, with the digits that its type needs.
func Write(w io.Writer, s array.Source, separator byte) error {
	info := s.Info()
	cols, written := array.Len(info.Shape[1:]), 0
	var out []byte
	return array.Each(s, func(_ array.Box, values []float64) error {
		out = out[:0]
		for _, v := range values {
			out = append(strconv.AppendFloat(out, v, 'g', -1, 8*info.Type.Size()), separator)
			if written++; written%cols == 0 {
				out[len(out)-1] = '\n'
			}
		}
		_, err := w.Write(out)
		return err
	})
}
