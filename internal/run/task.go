package run

import (
	"context"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/solvers"
)

// Task is what a kind of job does with its independent slices.
type Task interface {
	Outline() Outline
	// Need tells what slabs of o.Width slices would take on such a backend.
	Need(info backend.Info, o backend.Options) (Need, error)
	// Read fills a slab's data. It may be called from several goroutines.
	Read(ctx context.Context, s *Slab) error
	// Open makes the task ready on one backend.
	Open(ctx context.Context, be backend.Backend, o backend.Options) (Processor, error)
}

// Finisher is a Task that adds to the report of a gathered result. Only the leading rank has the result.
type Finisher interface {
	Finish(result *array.Array) error
}

// Processor is a task made ready on one backend.
type Processor interface {
	// Process returns a slab's result. A cancelled one may return what it has, with the error.
	Process(ctx context.Context, s *Slab, w *Worker) (*Piece, error)
	Close()
}

// Outline is what a run knows of its task.
type Outline struct {
	Matrix backend.Matrix
	Views  int // of a scan; 0 for a bare matrix

	Slices slab.Layout // of the result
	Output array.Info  // its shape, which may differ from the layout's where there is one slice
	// Gathered results are held in memory and written at the end, since their slices are not contiguous.
	Gathered bool
	// Tall slabs have any number of slices, and are not a backend's batches.
	Tall     bool
	Iterates Iterates
	Identity map[string]string // what decides the result, besides the slabs' data
	SetUp    string            // what else the plan and the set-up depend on
}

// Need is what a task takes for slabs of some width, besides the operator.
type Need struct {
	Method     string
	Iterations int
	Blocks     int            // 0 if the task builds no operator
	Rows       func() [][]int // of each block, if there are several
	Products   float64        // of the whole matrix, for each slab
	MaxWidth   int
	Stored     bool  // it cannot run matrix-free
	Vectors    int64 // bytes on the backend
	Setup      int64 // on the host, for a while
	Held       int64 // on the host, throughout
	In, Out    int64 // on the host, for each slice on its way
	Reading    int64 // on the host, while a slab is read. It narrows the slabs, but refuses no job
	Band       int64 // of a tall slab's data, which may go to a file

	// What comes before a volume's method takes Start on the backend, and StartHeld on the host. Where the volume
	// is paged, it makes do with LeastStart, StartHeld may go to files, and Staging holds data on their way there.
	Start, StartHeld, LeastStart, Staging int64
}

// Iterates chooses the iterations whose images are saved beside the output.
type Iterates struct {
	At    []int
	Every int
}

// Has reports whether an iteration's image is saved, and Any whether some is.
func (i Iterates) Has(iteration int) bool {
	return slices.Contains(i.At, iteration) || i.Every > 0 && iteration%i.Every == 0
}

func (i Iterates) Any() bool { return len(i.At) > 0 || i.Every > 0 }

// Slab is the input of the slices that are worked on together.
type Slab struct {
	Index, First, Count int

	Data, Incident             slab.Numbers
	Start, RayMask, VolumeMask slab.Numbers
	Tally                      scan.Tally

	seconds float64 // of reading
}

// Piece is a slab's result, or one of its iterates. It crosses ranks and enters
// checkpoints as a gob, so its fields keep their names and types.
type Piece struct {
	Iteration int  // of an iterate; 0 for the result
	Stopped   bool // the iterate is the result of a slab that stopped earlier
	Partial   bool // the run was interrupted
	Values    slab.Numbers

	Results            []solvers.Result
	DataSums           []float64 // of squares, for each slice, which weigh the histories
	TruthSums          []float64
	Tally              scan.Tally
	Warnings           []string
	Sinogram, Residual report.Image
	Misfit             Misfit
	Preconditioner     []byte // its report, as JSON

	Worker  string
	Seconds Seconds
	Peak    int64 // bytes of the backend's memory
}
