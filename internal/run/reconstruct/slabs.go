package reconstruct

import (
	"cmp"
	"context"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// coneSlabs is filtered back projection of a cone. Its slices are independent, though their rays are not:
// each slab reads the band of rows that it sees.
type coneSlabs struct{ *task }

func (c coneSlabs) Outline() run.Outline {
	o := c.task.Outline()
	o.Slices, o.Tall = slab.Along(o.Slices.Shape, 0), true
	return o
}

// seen returns the rows that some of the grid's slices see.
func seen(cells *projector.Projector, first, count int) band {
	row, rows := fbp.Band(cells, first, count)
	return band{row, rows}
}

// slabBytes returns the most that a slab of the given height takes, within the slices [first, end).
func slabBytes(cells *projector.Projector, info backend.Info, first, end, height int) (onBackend, onHost int64, rows int) {
	for _, at := range []int{first, max(first, end-height)} { // an outer one has the tallest band
		count := min(height, end-at)
		b, h := fbp.SlabBytes(cells, info, at, count)
		onBackend, onHost, rows = max(onBackend, b), max(onHost, h), max(rows, seen(cells, at, count).rows)
	}
	return onBackend, onHost, rows
}

func (c coneSlabs) Need(info backend.Info, o backend.Options) (run.Need, error) {
	cells, s := c.problem.Grid.Projector, c.in.scan
	n := run.Need{Method: c.method.Settings.Method, MaxWidth: o.Width, Held: c.problem.Held + int64(c.stagedRows())*c.rowBytes(),
		Reading: s.Scratch(), Out: int64(cells.Size[0]) * int64(cells.Size[1]) * 4}
	if info.Double {
		n.Out *= 3 // it works in single precision
	}
	var rows int
	n.Vectors, n.Setup, rows = slabBytes(cells, info, c.in.first, c.in.end, o.Width)
	n.Band = 4 * int64(s.Views) * int64(rows) * int64(s.Columns)
	return n, c.filterOptions(1).Check(c.in.geometry)
}

func (c coneSlabs) Read(ctx context.Context, s *run.Slab) error {
	cells, first := c.problem.Grid.Projector, c.in.first+s.First
	whole := seen(cells, first, s.Count)
	s.Data = c.run.NewSpilled(c.in.scan.Views*whole.rows*c.in.scan.Columns, false)
	// The rows that the slab below sees too are in its tally.
	shared := band{first: whole.first}
	if height := c.run.Report.Plan.Width; s.Index > 0 {
		below := seen(cells, first-height, height)
		shared.rows = min(max(below.first+below.rows-whole.first, 0), whole.rows)
	}
	for _, rows := range []band{shared, {whole.first + shared.rows, whole.rows - shared.rows}} {
		err := inBands(c.task, rows, func(part band, values []float32) error {
			tally, err := scan.Read(ctx, c.in.scan, part.first, part.first+part.rows, values)
			if err != nil {
				return err
			}
			if rows != shared {
				s.Tally.Add(tally)
			}
			err = c.bridge(values, part)
			move(slab.Set, s.Data, whole, part, c.in.scan.Columns, 0, values)
			return cmp.Or(err, c.run.FilesErr())
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c coneSlabs) Open(_ context.Context, be backend.Backend, _ backend.Options) (run.Processor, error) {
	filter, err := fbp.New(be, c.problem.Grid.Projector, c.filterOptions(1))
	return &slabFilter{c.task, filter}, err
}

type slabFilter struct {
	*task
	*fbp.Reconstructor
}

func (f *slabFilter) Process(ctx context.Context, in *run.Slab, _ *run.Worker) (*run.Piece, error) {
	began, cells, first := time.Now(), f.problem.Grid.Projector, f.in.first+in.First
	plane, rows := cells.Size[0]*cells.Size[1], seen(cells, first, in.Count)
	x := slab.NewNumbers(in.Count*plane, false)
	if err := f.Slab(ctx, first, in.Count, f.pull(in.Data, rows, rows), x.Single); err != nil {
		return nil, err
	}
	piece := &run.Piece{Seconds: run.Seconds{Iterate: time.Since(began).Seconds()}, Warnings: f.Warnings()}
	var mask problem.Source
	if whole := f.problem.VolumeMask.In(f.problem.Columns, slab.Numbers{}); whole != nil {
		mask = func(slice, at int, dst []float64) { whole(0, (first+slice)*plane+at, dst) }
	}
	piece.Values = f.masked(x, mask, in.Count)
	if f.run.WantsPage() {
		f.drawConeResidual(in, rows, piece, first)
	}
	return piece, nil
}

// filterSlabs returns the filtered back projection of a cone whose data are spilled, in slabs that fit the run's plan.
func (t *task) filterSlabs(ctx context.Context, be backend.Backend, in *run.Slab) (x slab.Numbers, err error) {
	integrals, err := t.integralsOf(in)
	defer integrals.Free()
	if err != nil {
		return x, err
	}
	cells := t.problem.Grid.Projector
	filter, err := fbp.New(be, cells, t.filterOptions(1))
	if err != nil {
		return x, err
	}
	defer filter.Close()
	nz, plane, height := cells.Size[2], cells.Size[0]*cells.Size[1], 1
	for slabs := 1; slabs <= nz; slabs += 1 + slabs/8 {
		if h := (nz + slabs - 1) / slabs; startBytes(cells, be.Info(), h) <= t.run.Report.Plan.OperatorBytes {
			height = h
			break
		}
	}
	x = t.run.NewNumbers(nz*plane, false)
	volume := make([]float32, height*plane)
	defer hostmem.Discard(hostmem.Bytes(volume))
	for first := 0; first < nz && err == nil; first += height {
		count := min(height, nz-first)
		err = filter.Slab(ctx, first, count, t.pull(integrals, t.bandOf(in), seen(cells, first, count)), volume[:count*plane])
		slab.Set(x, first*plane, volume[:count*plane])
	}
	return x, cmp.Or(err, t.run.FilesErr())
}

// startBytes returns all that filterSlabs takes with slabs of the given height.
func startBytes(cells *projector.Projector, info backend.Info, height int) int64 {
	onBackend, onHost, _ := slabBytes(cells, info, 0, cells.Size[2], height)
	return onBackend + onHost + 4*int64(height)*int64(cells.Size[0])*int64(cells.Size[1])
}
