package scan

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Read fills dst with the line integrals of the detector rows [from, to), as (view, row, column).
func Read[T array.Float](ctx context.Context, s *Scan, from, to int, dst []T) (Tally, error) {
	return read(ctx, s.current, from, to, dst)
}

// ReadCounts is Read for methods that model the counts. It gives counts that are
// corrected for the dark and not negative, and each one's positive, dark-corrected flat.
func ReadCounts[T array.Float](ctx context.Context, s *Scan, from, to int, counts, flat []T) (Tally, error) {
	r := s.current
	switch {
	case !s.Counts:
		return Tally{}, usage.Errorf("this method needs counts, but %s holds attenuation, %s: give --flat, or choose another method",
			s.Name, s.Why)
	case len(flat) != len(counts):
		return Tally{}, fmt.Errorf("room for %d counts but %d flats", len(counts), len(flat))
	case r.resized():
		return Tally{}, usage.Errorf("this method needs each pixel's counts, but the views of %s are turned as they are aligned: "+
			"choose another method", s.Name)
	}
	if err := r.checkRows(from, to, len(counts)); err != nil {
		return Tally{}, err
	}
	tallies, err := readRows(ctx, r, from, to, counts, flat, nil)
	if err != nil || r.settings.OnlyRings() {
		return total(tallies, len(counts)), err
	}
	// The other steps work on line integrals, which stand for these counts.
	tally, err := read(ctx, r, from, to, counts)
	parallel.Ranges(len(counts), 1<<16, func(_, from, to int) {
		for i := from; i < to; i++ {
			counts[i] = flat[i] * T(math.Exp(-float64(counts[i])))
		}
	})
	return tally, err
}

// Scratch returns about the most bytes that one read holds beside the caller's slab. Resolve may raise it.
func (s *Scan) Scratch() int64 { return int64(s.current.rowScratch() + s.current.projectionScratch()) }

// reader gives some of a scan's views with some corrections. It never changes.
type reader struct {
	*Scan
	taken    []int // the views' numbers in the file
	data     frames
	settings correct.Settings
	chain    correct.Chain
	needs    correct.Needs
	spool    *spool
}

func (s *Scan) newReader(taken []int, settings correct.Settings) *reader {
	r := &reader{Scan: s, taken: taken, data: s.data, settings: settings, spool: new(spool)}
	r.data.index = correct.Pick(s.data.index, taken)
	r.chain = correct.NewChain(settings, taken, s.detector())
	r.needs = r.chain.Needs(s.detector())
	s.spools = append(s.spools, r.spool)
	return r
}

// with returns a reader of the same views with changed settings.
func (r *reader) with(change func(*correct.Settings)) *reader {
	settings := r.settings
	change(&settings)
	return r.newReader(r.taken, settings)
}

// use makes a reader the one that Read uses.
func (s *Scan) use(r *reader) {
	if s.current != nil && s.current.spool != r.spool {
		s.current.spool.release()
	}
	s.current, s.Views = r, len(r.taken)
}

// resized reports whether the corrected views have another size than the detector.
func (r *reader) resized() bool { return r.needs.Result != r.detector() }

func (r *reader) checkRows(from, to, room int) error {
	if size := r.needs.Result; from < 0 || from >= to || to > size.Rows || room != len(r.taken)*(to-from)*size.Columns {
		return fmt.Errorf("rows %d:%d of the %d of %s are asked for, with room for %d values", from, to, size.Rows, r.Name, room)
	}
	return nil
}

func read[T array.Float](ctx context.Context, r *reader, from, to int, dst []T) (Tally, error) {
	if err := r.checkRows(from, to, len(dst)); err != nil {
		return Tally{}, err
	}
	if r.chain.Projections == nil {
		tallies, err := readRows(ctx, r, from, to, dst, nil, slices.Concat(r.chain.Detector, r.chain.Sinograms))
		return total(tallies, len(dst)), err
	}
	tallies, err := readProjected(ctx, r, from, to, dst)
	if err == nil && r.chain.Sinograms != nil {
		workers := min(r.workers(), to-from)
		parallel.For(workers, func(_, first int) {
			row := correct.NewSinogram(len(r.taken), r.needs.Result.Columns)
			for i := first; i < to-from; i += workers {
				gather(row, dst, i)
				for _, step := range r.chain.Sinograms {
					step.Correct(row)
				}
				scatter(dst, row, i)
			}
		})
	}
	return total(tallies, len(dst)), err
}

// eachBlock passes all rows to visit, some at a time, as (view, row, column).
func (r *reader) eachBlock(ctx context.Context, visit func(from, to int, rows []float32)) error {
	size := r.needs.Result
	row := len(r.taken) * size.Columns
	height := min(size.Rows, max(1, min(blockBytes, r.limit())/(4*row)))
	rows := make([]float32, height*row)
	for from := 0; from < size.Rows; from += height {
		to := min(size.Rows, from+height)
		if _, err := read(ctx, r, from, to, rows[:(to-from)*row]); err != nil {
			return err
		}
		visit(from, to, rows)
	}
	return nil
}
