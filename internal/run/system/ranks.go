package system

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/split"
)

// readMatrix reads the matrix: under MPI only this rank's rows, unless whole is set.
func (e *equations) readMatrix(whole bool) (err error) {
	o := e.run.FileOptions(formats.Options{Memory: e.run.HostLimit()})
	if e.Matrix, e.keeps = nil, nil; !whole && e.run.World.Size() > 1 {
		e.keeps = split.Keeps(e.run.World)
	}
	o.KeepRow = e.keeps
	e.Matrix, err = formats.ReadMatrix(e.MatrixFile, o)
	return err
}

// shareMatrix returns the matrix for solving count right-hand sides. More than a
// batch of them are dealt to the ranks, and each rank then needs every row.
func (e *equations) shareMatrix(count int) (backend.Matrix, error) {
	if e.keeps != nil && count <= backend.MaxWidth {
		return split.OwnRows{CSR: e.Matrix}, nil
	}
	var err error
	if e.keeps != nil {
		err = e.readMatrix(true)
	}
	return e.Matrix, err
}

// holders returns the ranks that hold the matrix between them, or nil if this one has it all.
func (e *equations) holders() *mpi.World {
	if e.keeps == nil {
		return nil
	}
	return e.run.World
}

// digestMatrix adds up a hash of each row, so that it does not matter which rank holds which.
func (e *equations) digestMatrix() ([]byte, error) {
	a, sums := e.Matrix, make([]int64, sha256.Size/4)
	var row []byte
	for i := range a.Rows {
		if from, to := a.Start[i], a.Start[i+1]; from < to {
			row = binary.LittleEndian.AppendUint64(row[:0], uint64(i))
			row = append(append(row, array.Bytes(a.Index[from:to])...), array.Bytes(a.Value[from:to])...)
			hash := sha256.Sum256(row)
			for k := range sums {
				sums[k] += int64(binary.LittleEndian.Uint32(hash[4*k:]))
			}
		}
	}
	err := mpi.Sum(e.holders(), sums, nil)
	return array.Bytes(sums), err
}
