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

// Write writes a line for each row of a, with the digits that its type needs.
func Write(w io.Writer, a *array.Array, separator byte) error {
	cols := array.Len(a.Shape[1:])
	var line []byte
	for i := range a.Shape[0] {
		line = line[:0]
		for _, v := range a.Data[i*cols : (i+1)*cols] {
			line = append(strconv.AppendFloat(line, v, 'g', -1, 8*a.Type.Size()), separator)
		}
		line[len(line)-1] = '\n'
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}
