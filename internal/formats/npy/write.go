package npy

import (
	"archive/zip"
	"context"
	"io"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/rowwise"
)

// WriteMatrix writes m as the NPZ file that scipy.sparse.load_npz reads. It
// passes over the rows three times, and holds none of them.
func WriteMatrix(ctx context.Context, w io.Writer, m backend.Matrix) error {
	starts, err := rowwise.Starts(ctx, m)
	if err != nil {
		return err
	}
	rows, cols := m.Dims()
	entries, indexType := int(starts[rows]), array.Int32
	if entries > math.MaxInt32 {
		indexType = array.Int64
	}
	z := &archiveWriter{zip: zip.NewWriter(w)}
	z.begin("format", "|S3")
	z.put([]byte("csr"))
	z.begin("shape", descrOf(array.Int64), 2)
	z.put(array.Append(nil, []int64{int64(rows), int64(cols)}, array.Int64))
	z.begin("indptr", descrOf(indexType), rows+1)
	z.put(array.Append(nil, starts, indexType))
	z.begin("indices", descrOf(indexType), entries)
	z.stream(ctx, m, func(out []byte, _ int, index []int32, _ []float64) []byte {
		return array.Append(out, index, indexType)
	})
	z.begin("data", descrOf(array.Float64), entries)
	z.stream(ctx, m, func(out []byte, _ int, _ []int32, value []float64) []byte {
		return array.Append(out, value, array.Float64)
	})
	return z.close()
}

// WriteArchive writes an NPZ file that holds s as "arr_0", as numpy.savez does.
func WriteArchive(w io.Writer, s array.Source) error {
	z, info := &archiveWriter{zip: zip.NewWriter(w)}, s.Info()
	z.begin("arr_0", descrOf(info.Type), info.Shape...)
	var raw []byte
	z.err = array.Each(s, func(_ array.Box, values []float64) error {
		raw = array.Append(raw[:0], values, info.Type)
		z.put(raw)
		return z.err
	})
	return z.close()
}

// archiveWriter writes arrays one after another, and keeps the first error.
type archiveWriter struct {
	zip    *zip.Writer
	member io.Writer
	err    error
}

func (z *archiveWriter) begin(name, descr string, shape ...int) {
	if z.err == nil {
		z.member, z.err = z.zip.CreateHeader(&zip.FileHeader{Name: name + ".npy", Method: zip.Store})
	}
	z.put(formatHeader(descr, shape))
}

func (z *archiveWriter) put(data []byte) {
	if z.err == nil {
		_, z.err = z.member.Write(data)
	}
}

func (z *archiveWriter) stream(ctx context.Context, m backend.Matrix, encode rowwise.Encode) {
	if z.err == nil {
		z.err = rowwise.Stream(ctx, m, encode, z.member)
	}
}

func (z *archiveWriter) close() error {
	if z.err != nil {
		return z.err
	}
	return z.zip.Close()
}
