package array

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
)

// The limits that every reader applies to what a header claims, before it allocates.
const (
	MaxAxes     = 8
	MaxElements = 1 << 44 // in one array, read a box at a time
	MaxMemory   = 1 << 40 // bytes of an array or matrix that is read whole, if the machine has them
	MaxNesting  = 32      // levels of structs, cells, groups or links
	// MaxDensified is the most elements of a sparse matrix that is read as a dense array.
	MaxDensified = 1 << 28
	// MaxExpansion is the most bytes that one compressed byte may stand for.
	// Deflate cannot exceed 1,032, nor TIFF's LZW 1,400.
	MaxExpansion = 2048
	// A sparse matrix may have freeSize rows or columns whatever its entries,
	// and beyond that sizePerEntry for each entry.
	freeSize     = 1 << 25
	sizePerEntry = 4096
)

// ErrTruncated is wrapped by the errors for a file that ends before its data do.
var ErrTruncated = errors.New("the file is truncated or damaged; copy or export it again")

// CheckShape refuses a shape that is empty or beyond the limits.
func CheckShape(shape []int) error {
	if len(shape) > MaxAxes {
		return fmt.Errorf("the array has %d axes, and the limit is %d", len(shape), MaxAxes)
	}
	n := 1
	for _, size := range shape {
		if size < 1 {
			return fmt.Errorf("the array is empty: its shape is %s", ShapeString(shape))
		}
		if size > MaxElements/n {
			return fmt.Errorf("an array of %s is beyond the limit of 2^44 elements; the header may be damaged", ShapeString(shape))
		}
		n *= size
	}
	return nil
}

var machineMemory = sync.OnceValue(hostmem.Total)

// CheckMemory refuses an allocation that is too large to hold.
func CheckMemory(bytes int64) error {
	if limit := min(MaxMemory, machineMemory()); bytes < 0 || bytes > limit {
		return fmt.Errorf("holding it needs %s of memory, and the limit on this machine is %s", units.Bytes(bytes), units.Bytes(limit))
	}
	return nil
}

// Budget is the most bytes that the user allows for reading something whole, or 0 for no limit but the machine's.
type Budget int64

// Check refuses to hold more than the budget.
func (b Budget) Check(bytes int64) error {
	if b > 0 && bytes > int64(b) {
		return fmt.Errorf("reading it needs at least %s of memory, but --memory allows %s", units.Bytes(bytes), units.Bytes(int64(b)))
	}
	return nil
}

// TripletBytes returns the memory that sparse.FromTriplets takes, with its arguments.
func TripletBytes(rows, entries int64) int64 { return 16*rows + 28*entries }

// CheckStored refuses a header that claims more bytes than the file has left.
func CheckStored(claimed, present int64) error {
	if claimed < 0 || claimed > present {
		return fmt.Errorf("the header promises %d bytes of data, but %d are there: %w", claimed, max(present, 0), ErrTruncated)
	}
	return nil
}

// CheckExpansion refuses a header that claims more than its compressed bytes can hold.
func CheckExpansion(claimed, compressed int64) error {
	if claimed < 0 || claimed/MaxExpansion > compressed {
		return fmt.Errorf("the header promises %d bytes from %d compressed ones, beyond the limit of %d to 1: %w", claimed, compressed,
			MaxExpansion, ErrTruncated)
	}
	return nil
}

// CheckSparse refuses the claimed size of a sparse matrix. The caller has checked
// that the file can hold that many entries.
func CheckSparse(rows, cols, entries int64) error {
	size := max(rows, cols)
	switch {
	case rows < 1 || cols < 1 || entries < 0 || size > math.MaxInt32 || entries > MaxElements:
		return fmt.Errorf("a matrix of %d x %d with %d entries: each size must be from 1 to %d", rows, cols, entries, math.MaxInt32)
	case size > freeSize && size/sizePerEntry > entries:
		return fmt.Errorf("a matrix of %d x %d with only %d entries is beyond the limit of %d rows or columns for each entry; "+
			"the header may be damaged", rows, cols, entries, sizePerEntry)
	}
	if err := CheckMemory(TripletBytes(rows, entries)); err != nil {
		return fmt.Errorf("a matrix of %d x %d with %d entries: %w", rows, cols, entries, err)
	}
	return nil
}
