package device

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/levels"
)

// sweeper is a matrix sorted into levels, with a launch for each stage.
type sweeper struct {
	b          *clBackend
	rows, cols int
	buffers    []*cl.Buffer
	launches   []sweepLaunch
}

// sweepLaunch gives each work-group share of a piece's rows from first to last.
type sweepLaunch struct {
	row, start, index, value *cl.Buffer
	first, last, share       int
	entries                  int64
}

func (b *clBackend) sequentialKernel(name string, width int) *cl.Kernel {
	return b.kernel(source{fmt.Sprint("WIDTH ", width), "sequential.cl"}, name)
}

func (b *clBackend) NewSweeper(m backend.Matrix, order []int) (backend.Sweeper, error) {
	if err := b.Stopped(); err != nil {
		return nil, err
	}
	s := &sweeper{b: b}
	s.rows, s.cols = m.Dims()
	b.closers[s] = true
	build := buildSweeper[float32]
	if b.target.Double {
		build = buildSweeper[float64]
	}
	if err := build(s, m, order); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func buildSweeper[T float32 | float64](s *sweeper, m backend.Matrix, order []int) error {
	b := s.b
	// A launch costs a CPU as much as thousands of entries, and a GPU as much as a few rows in turn.
	limits := levels.Limits{WideRows: 2, WideEntries: 1 << 14}
	if b.target.GPU {
		limits = levels.Limits{WideRows: 4}
	}
	// Half of a buffer is left for the row that ends a piece.
	limits.Entries = int(min(1<<21, b.target.MaxBuffer/b.realBytes()/2))
	return levels.Build(b.Context(), m, order, limits, func(p *levels.Piece[T]) error {
		l := sweepLaunch{
			row: b.upload(cl.Bytes(p.Row)), start: b.upload(cl.Bytes(p.Start)),
			index: b.upload(cl.Bytes(p.Index)), value: b.upload(cl.Bytes(p.Value)),
		}
		s.buffers = append(s.buffers, l.row, l.start, l.index, l.value)
		for _, stage := range p.Stages {
			for l.first = stage.From; l.first < stage.To; l.first = l.last {
				l.last, l.share = s.cut(l.first, stage)
				l.entries = int64(p.Start[l.last] - p.Start[l.first])
				s.launches = append(s.launches, l)
			}
		}
		return b.Err()
	})
}

// cut returns where a launch that starts at first ends, and the rows of each work-group.
func (s *sweeper) cut(first int, stage levels.Stage) (last, share int) {
	const inTurn = 1 << 14 // rows that one work-group gets through well within a launch's time
	switch units := max(s.b.device.ComputeUnits, 1); {
	case !stage.Parallel:
		last = min(stage.To, first+inTurn)
		return last, last - first
	case s.b.target.GPU:
		return stage.To, 1
	default:
		return stage.To, (stage.To - first + units - 1) / units
	}
}

func (s *sweeper) Close() {
	s.b.release(s.buffers...)
	s.buffers, s.launches = nil, nil
	delete(s.b.closers, s)
}

// sequentialOperand returns a vector's buffer, if it has the given length and x's width.
func (b *clBackend) sequentialOperand(v backend.Vector, n int, x backend.Vector) *cl.Buffer {
	if b.own(v); b.Err() != nil || b.Failed(backend.CheckSweep(v, n, x)) {
		return nil
	}
	return b.whole(v)
}

func (s *sweeper) overRows(v, x backend.Vector) *cl.Buffer {
	return s.b.sequentialOperand(v, s.rows, x)
}

func (s *sweeper) Add(x, lo, hi, weight, mask backend.Vector) {
	b := s.b
	image := b.sequentialOperand(x, s.cols, x)
	kept := image // not read
	if mask != nil {
		kept = b.sequentialOperand(mask, s.cols, x)
	}
	s.sweep("sweepAdd", x, image, s.overRows(lo, x), s.overRows(hi, x), s.overRows(weight, x), kept, mask != nil)
}

func (s *sweeper) Multiply(x, data, weight backend.Vector) {
	s.sweep("sweepMultiply", x, s.b.sequentialOperand(x, s.cols, x), s.overRows(data, x), s.overRows(weight, x))
}

func (s *sweeper) sweep(name string, x backend.Vector, operands ...any) {
	b := s.b
	if b.Stopped() != nil {
		return
	}
	k := b.sequentialKernel(name, x.Width())
	group := b.groupSize(k)
	if b.target.GPU {
		group = max(group, x.Width())
	}
	const leading = 7
	args := append(make([]any, leading), operands...)
	for _, l := range s.launches {
		copy(args, []any{l.row, l.start, l.index, l.value, l.first, l.last, l.share})
		groups := (l.last - l.first + l.share - 1) / l.share
		// An entry is read twice, from scattered places, and on one core if the stage is narrow.
		b.launchInGroups(k, groups*group, group, 4*l.entries*int64(x.Width()), args...)
	}
}

type bandSolver struct {
	b              *clBackend
	rows, width    int
	lower, inverse *cl.Buffer
}

func (b *clBackend) NewBand(f backend.BandFactor) (backend.Band, error) {
	s := &bandSolver{b: b, rows: len(f.Inverse), width: f.Width, inverse: b.upload(b.reals(f.Inverse))}
	s.lower = s.inverse // not read
	if f.Width > 0 {
		s.lower = b.upload(b.reals(f.Lower))
	}
	b.closers[s] = true
	if err := b.Err(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *bandSolver) Solve(v backend.Vector) {
	buffer := s.b.sequentialOperand(v, s.rows, v)
	if buffer == nil {
		return
	}
	items := 1
	if s.b.target.GPU {
		items = v.Width()
	}
	// One item of a GPU gets through about this many dependent reads in a launch's time.
	const inTurn = 1 << 17
	k, steps := s.b.sequentialKernel("bandSolve", v.Width()), max(inTurn/(s.width+1), 1)
	for first := 0; first < 2*s.rows; first += steps {
		last := min(first+steps, 2*s.rows)
		s.b.launchInGroups(k, items, items, int64(4*(last-first)*(s.width+1)), s.lower, s.inverse, s.rows, s.width, first, last, buffer)
	}
}

func (s *bandSolver) Close() {
	s.b.release(s.lower, s.inverse)
	delete(s.b.closers, s)
}
