package svh

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// CheckMemory refuses, from its sizes alone, a matrix whose full SVD (rank 0) or partial one will not fit.
func CheckMemory(info backend.Info, rows, cols, rank int) error {
	m, n := float64(rows), float64(cols)
	if rank < 0 {
		return usage.Errorf("--rank is %d; it must be positive", rank)
	}
	if rank > 0 {
		l := float64(sketchSize(rows, cols, rank))
		if need, have, ok := fits(info, 8*l*(m+5*n), storedBytes(info, l*n)); !ok {
			return fmt.Errorf("--rank %d on a matrix of %d x %d needs %s of memory, and %s can be used: give a smaller --rank", rank, rows,
				cols,
				need, have)
		}
		return nil
	}
	// The SVD takes two dense copies, three of V and its scratch. Ã and V are then stored on the backend.
	k := min(m, n)
	if need, have, ok := fits(info, 8*(2*m*n+3*k*n+k*k)+12*m*n, storedBytes(info, m*n+k*n)); !ok {
		return fmt.Errorf("a full SVD of a matrix of %d x %d needs %s of memory, and %s can be used: give --rank K, such as --rank 50, "+
			"to treat only the K largest singular values and keep the matrix sparse", rows, cols, need, have)
	}
	return nil
}

// storedBytes is about what an operator needs for its entries and their transpose.
func storedBytes(info backend.Info, entries float64) float64 {
	return 2 * entries * float64(info.RealBytes()+4)
}

// fits reports whether so many bytes fit the host and the backend, and if not, how many are needed and can be had.
func fits(info backend.Info, host, device float64) (need, have string, ok bool) {
	show := func(bytes float64) string { return units.Bytes(int64(min(bytes, 1<<62))) }
	if !info.GPU {
		host, device = host+device, host+device
	}
	if free := info.Memory - info.Used; info.Memory > 0 && device > float64(free) {
		return show(device), units.Bytes(free), false
	}
	return show(host), units.Bytes(hostmem.Total()), host <= float64(hostmem.Total())
}

// minutes returns roughly how long a full SVD takes on two cores.
func minutes(rows, cols int) float64 {
	long, short := float64(max(rows, cols)), float64(min(rows, cols))
	return (4*long + 16*short) * short * short / 2e9 / 60
}

// NoteIfLong tells of a full SVD that will take long, since it shows no progress.
func NoteIfLong(m backend.Matrix, rank int, note func(string)) {
	if wait := minutes(m.Dims()); rank == 0 && wait > 1 {
		note(fmt.Sprintf("the full SVD will take roughly %.0f min; --rank K is much quicker", wait))
	}
}
