// Package problem holds what our own packages hand to the solvers: a matrix
// with its structure, batches of right-hand sides, and hooks into a run.
package problem

import (
	"io"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// System is a matrix and what is known of it. It serves any number of batches.
type System struct {
	Matrix  backend.Matrix
	Options backend.Options // Width is that of the widest batch

	// Views is the number of a scan's views, each a run of as many rows. It is 0
	// for a bare matrix. Where views differ in size, ViewRows has the size of each instead.
	Views    int
	ViewRows []int
	// Grid is (nz, ny, nx), where the columns are a grid's cells and Matrix is not backend.Gridded.
	Grid [3]int
	// Measured data may be negative by noise. Methods that cannot take such
	// values raise them to a floor, where otherwise they would refuse them.
	Measured bool
	// Levels are those of the whole scan. With them, a run ends by measuring its misfit.
	// Without, a method that needs them measures its own from each batch.
	Levels *Levels
	// Started says that each batch starts from its filtered back projection: near the solution, but noisy.
	Started bool
	// OfViews, if set, gives the matrix of some views, in that order. Matrix-free blocks are then made from it, with no list of rows.
	OfViews func(views []int) backend.Matrix
	// BlockSums makes smart divide by each block's own column sums, in place of
	// c s_j. A few columns that some blocks miss then do not shorten every step.
	BlockSums bool

	// Original, if set, says that the matrix is preconditioned, and maps its unknowns x to the
	// caller's in dst. Results, iterates and the step and error rules are then in those. Whatever
	// does not survive a change of variables, such as bounds, is refused.
	Original func(dst, x backend.Vector)
	// Rank, if set, says that the matrix has that many singular values, all alike. The
	// automatic relaxation then aims at their mean, which converges much sooner.
	Rank int

	// Masks for every slice, read as slice 0. A row whose mask is 0 takes no part,
	// and an unknown whose mask is 0 is 0.
	RayMask, VolumeMask Source
	// SliceMasks says that batches will bring masks of their own.
	SliceMasks bool
}

// Batch is up to backend.MaxWidth slices, solved together. Its sources and sinks
// count slices from 0. Only Slices, B and X are required.
type Batch struct {
	Slices int
	// First is the place of slice 0 in the whole stack. It picks the slices' values
	// from settings that hold a whole stack's, and names slices in errors.
	First int
	// Width pads the batch to this many lanes. By default it is the least that holds Slices.
	Width int

	B Source // nil where the settings give intervals
	X Sink   // takes the result, or the current image of a cancelled run

	// Start replaces the settings' start by an estimate, such as a filtered back
	// projection. Unlike theirs, it is moved into the method's domain if need be.
	Start Source
	// Levels replace the system's, for another scan of the same geometry. Preparing a solver does not depend on them.
	Levels *Levels
	// Incident replaces the settings' incident counts.
	Incident Source
	// RayMask and VolumeMask replace the system's. The weights are then built for this batch alone.
	RayMask, VolumeMask Source

	// Progress is called with 0 (or a resumed run's iteration) when set-up has
	// finished on the backend, and after each iteration.
	Progress func(done, limit int)
	// Iterate is called after each iteration. It costs nothing unless it calls read,
	// which gives the current image; a slice that has stopped gives its result.
	Iterate func(iteration int, read func(Sink) error) error
	// Between may change x after each iteration but the last. Only simbi refuses it. Masked
	// cells are then set to 0 again, and so are negative ones in a multiplicative method.
	Between func(iteration int, x backend.Vector) error

	// Save is given the solver's whole state after each iteration for which Due
	// says so, and that of the last whole iteration when the run is cancelled. The
	// state is valid during the call. With Save, the backend holds a second copy of it.
	Save func(iteration int, state io.WriterTo) error
	Due  func(iteration int) bool
	// Resume is what such a state wrote. All else must be as it was then, and the
	// run then ends with the same bits.
	Resume io.Reader
}

// Cost is what a solver will need, besides its operators: one for each block,
// which together hold every row once.
type Cost struct {
	Method     string
	Blocks     int
	Iterations int     // the limit
	Products   float64 // forward and back products of the whole matrix in a batch, roughly
	Bytes      int64   // of the backend's memory, for a batch of the system's width
	StateBytes int64   // more, if the state is to be saved
	HostBytes  int64   // of the host's memory, at the peak of set-up
	MaxWidth   int     // the most slices that a batch may have
	// Stored says that the method keeps the matrix's entries itself, or their
	// factors, so that it runs neither matrix-free nor over several devices.
	Stored bool
	// BlockRows lists each block's rows.
	BlockRows func() [][]int
}
