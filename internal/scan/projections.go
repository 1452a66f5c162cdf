package scan

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Steps on projections need rows beyond those that are asked for. Where that halo is thin, each read takes it anew.
// Otherwise the whole scan is corrected once, into a spool. Both give the same bits.

// limit returns the bytes that a halo, or a spool in memory, may take.
func (r *reader) limit() int {
	const share, usual = 4, 4 << 30
	return int(cmp.Or(r.options.Memory, usual) / share)
}

// rowBytes returns the size of one detector row of every view, in single precision.
func (r *reader) rowBytes() int { return 4 * len(r.taken) * r.detector().Columns }

// spooled reports whether a read of some of the rows goes through the spool.
func (r *reader) spooled() bool {
	halo := 2 * r.needs.Reach
	return r.resized() || halo >= r.detector().Rows || halo*r.rowBytes() > r.limit()
}

// spoolView returns the bytes that a view takes in the spool, before and after its correction.
func (r *reader) spoolView() int {
	before, after := r.detector(), r.needs.Result
	return 4 * max(before.Rows*before.Columns, after.Rows*after.Columns)
}

// spoolHeight returns how many rows are put into the spool at once.
func (r *reader) spoolHeight() int {
	return min(r.detector().Rows, max(1, min(blockBytes, r.limit())/r.rowBytes()))
}

// viewWorkers returns how many views are corrected at once, and the bytes that each takes.
func (r *reader) viewWorkers() (workers, bytes int) {
	bytes = 2*r.spoolView() + r.needs.Bytes
	return min(parallel.Workers(), max(1, r.limit()/bytes)), bytes
}

func (r *reader) projectionScratch() int {
	if r.chain.Projections == nil {
		return 0
	}
	workers, bytes := r.viewWorkers()
	whole := len(r.taken) * r.spoolView()
	switch {
	case !r.spooled():
		return workers*bytes + 2*r.needs.Reach*r.rowBytes()
	case whole <= r.limit():
		return workers*bytes + r.spoolHeight()*r.rowBytes() + whole
	}
	return workers*bytes + r.spoolHeight()*r.rowBytes()
}

// eachView takes every view's rows [first, end) from load, through the steps on projections, and gives store their rows [from, to).
func (r *reader) eachView(ctx context.Context, first, end, from, to int, load, store func(view int, b correct.Band) error) error {
	workers, _ := r.viewWorkers()
	errs := make([]error, workers)
	parallel.For(workers, func(_, w int) {
		var band, spare correct.Band
		for v := w; v < len(r.taken) && errs[w] == nil; v += workers {
			band.Hold(first, end, r.detector().Columns)
			errs[w] = cmp.Or(ctx.Err(), load(v, band))
			if errs[w] == nil {
				r.chain.Project(v, from, to, &band, &spare)
				errs[w] = store(v, band)
			}
		}
	})
	return cmp.Or(errs...)
}

// readProjected fills dst with the rows [from, to) as the steps on projections leave them.
func readProjected[T array.Float](ctx context.Context, r *reader, from, to int, dst []T) ([]Tally, error) {
	size, views := r.detector(), len(r.taken)
	whole := to-from == size.Rows && !r.resized()
	if r.spooled() && (!whole || r.spool.filled()) {
		return readSpooled(ctx, r, from, to, dst)
	}
	tallies, err := readRows(ctx, r, from, to, dst, nil, r.chain.Detector)
	first, end := max(0, from-r.needs.Reach), min(size.Rows, to+r.needs.Reach)
	var halos [2][]float32
	for i, rows := range [][2]int{{first, from}, {to, end}} {
		if err == nil && rows[0] < rows[1] {
			halos[i] = make([]float32, views*(rows[1]-rows[0])*size.Columns)
			_, err = readRows(ctx, r, rows[0], rows[1], halos[i], nil, r.chain.Detector)
		}
	}
	if err != nil {
		return nil, err
	}
	before, own, after := len(halos[0])/views, len(dst)/views, len(halos[1])/views
	load := func(v int, b correct.Band) error {
		copy(b.Data[:before], halos[0][v*before:])
		array.Convert(b.Data[before:][:own], dst[v*own:])
		copy(b.Data[before+own:], halos[1][v*after:])
		return nil
	}
	return tallies, r.eachView(ctx, first, end, from, to, load, func(v int, b correct.Band) error {
		array.Convert(dst[v*own:][:own], b.Data)
		return nil
	})
}

// spool holds every view after the steps on projections, in memory or in a temporary file.
type spool struct {
	sync.Mutex
	store interface {
		io.ReaderAt
		io.WriterAt
	}
	remove  func()
	tallies []Tally // of the detector's rows
}

func (p *spool) filled() bool {
	p.Lock()
	defer p.Unlock()
	return p.store != nil
}

// release frees the spool. Another read would fill it again.
func (p *spool) release() {
	if p.remove != nil {
		p.remove()
	}
	p.store, p.remove, p.tallies = nil, nil, nil
}

// memory stands in for a file.
type memory []byte

func (m memory) ReadAt(p []byte, at int64) (int, error)  { return copy(p, m[at:]), nil }
func (m memory) WriteAt(p []byte, at int64) (int, error) { return copy(m[at:], p), nil }

// place returns where a view's row begins in the spool.
func (r *reader) place(view, row, columns int) int64 {
	return int64(view)*int64(r.spoolView()) + 4*int64(row*columns)
}

func readSpooled[T array.Float](ctx context.Context, r *reader, from, to int, dst []T) ([]Tally, error) {
	if err := r.needSpool(ctx); err != nil {
		return nil, err
	}
	size := r.needs.Result
	band := make([]float32, (to-from)*size.Columns)
	for v := range r.taken {
		_, err := r.spool.store.ReadAt(array.Bytes(band), r.place(v, from, size.Columns))
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
		array.Convert(dst[v*len(band):][:len(band)], band)
	}
	rows := len(r.spool.tallies)
	return r.spool.tallies[from*rows/size.Rows : to*rows/size.Rows], nil
}

// needSpool fills the spool, unless that is done.
func (r *reader) needSpool(ctx context.Context) error {
	p := r.spool
	p.Lock()
	defer p.Unlock()
	if p.store != nil {
		return nil
	}
	if bytes := r.place(len(r.taken), 0, 0); bytes <= int64(r.limit()) {
		p.store = make(memory, bytes)
	} else {
		file, remove, err := array.TempFile(bytes)
		if err != nil {
			return fmt.Errorf("the corrected views of %s do not fit in a quarter of --memory, nor in a temporary file: %w", r.Name, err)
		}
		p.store, p.remove = file, remove
	}
	err := r.fillSpool(ctx)
	if err != nil {
		p.release()
	}
	return err
}

// fillSpool writes the detector's rows, and then corrects each view where it lies.
func (r *reader) fillSpool(ctx context.Context) error {
	p, size, height := r.spool, r.detector(), r.spoolHeight()
	block := make([]float32, height*r.rowBytes()/4)
	for from := 0; from < size.Rows; from += height {
		to := min(size.Rows, from+height)
		n := (to - from) * size.Columns
		tallies, err := readRows(ctx, r, from, to, block[:n*len(r.taken)], nil, r.chain.Detector)
		for v := 0; v < len(r.taken) && err == nil; v++ {
			_, err = p.store.WriteAt(array.Bytes(block[v*n:][:n]), r.place(v, from, size.Columns))
		}
		if err != nil {
			return err
		}
		p.tallies = append(p.tallies, tallies...)
	}
	with := func(transfer func([]byte, int64) (int, error)) func(int, correct.Band) error {
		return func(v int, b correct.Band) error {
			_, err := transfer(array.Bytes(b.Data), r.place(v, 0, 0))
			return err
		}
	}
	return r.eachView(ctx, 0, size.Rows, 0, r.needs.Result.Rows, with(p.store.ReadAt), with(p.store.WriteAt))
}

// maps returns each view's map from the binned pixels that the geometry describes to the detector's.
// It is upright, which may be nil, and then the file's own move. Without either it is nil.
func (s *Scan) maps(upright func(view int) correct.Map) []correct.Map {
	if upright == nil && s.Hints.Moves == nil {
		return nil
	}
	rows, columns := s.stored()
	aligned, bin, rowBin := s.aligned(), float64(s.options.Bin), float64(s.rowBin)
	fromBinned := correct.Scale(bin, rowBin).Then(correct.Shift((bin-float64(aligned.Columns))/2, (rowBin-float64(aligned.Rows))/2))
	toBinned := correct.Shift((float64(columns)-bin)/2, (float64(rows)-rowBin)/2).Then(correct.Scale(1/bin, 1/rowBin))
	maps := make([]correct.Map, s.Stored.Shape[0])
	for v := range maps {
		maps[v] = correct.Shift(0, 0)
		if upright != nil {
			maps[v] = upright(v)
		}
		if s.Hints.Moves != nil {
			m := s.Hints.Moves[v]
			maps[v] = maps[v].Then(fromBinned).Then(correct.Map{{m[0], m[1], m[2]}, {m[3], m[4], m[5]}, {m[6], m[7], 1}}).Then(toBinned)
		}
	}
	return maps
}
