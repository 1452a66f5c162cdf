package backend

// Matrix gives a matrix row by row, on the host. A *sparse.CSR is one, and so
// is a scan's projector, which computes each row when asked.
type Matrix interface {
	Dims() (rows, cols int)
	// AppendRow appends row i's non-zeros, in any order, each column once.
	// It may be called from many goroutines.
	AppendRow(i int, index []int32, value []float64) ([]int32, []float64)
}

// Gridded is a Matrix whose columns are the cells of a grid, x fastest.
// Backends use it to store neighbouring cells together.
type Gridded interface {
	Matrix
	Grid() (nz, ny, nx int)
}

// Planar is a Gridded matrix that may be one slice of square pixels, seen by
// rays whose weights depend only on where their lines lie. Backends find the
// scan's symmetries from it.
type Planar interface {
	Gridded
	// Line returns row i's line, as the points (x, y) with x·nx + y·ny = offset.
	// (nx, ny) has length 1. The unit is the pixel, the origin is the grid's
	// centre, and y falls with the grid's row. ok is false where the row is not
	// decided by such a line alone: in a volume, or if the ray ends inside the grid.
	Line(i int) (nx, ny, offset float64, ok bool)
}

// Directed is a Matrix whose rows are a scan's views, one after another.
type Directed interface {
	Matrix
	// Direction returns the unit vector along a view's middle ray.
	Direction(view int) [3]float64
}
