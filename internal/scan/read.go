package scan

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// Beside the caller's slab, a read holds at most blockBytes of unbinned rows and
// scratchBytes of sinograms, or one of each if that is more.
const (
	blockBytes   = 32 << 20
	scratchBytes = 128 << 20
	workerBytes  = 20 // for each value of a sinogram: a row, its flat, and both binned
)

// Tally counts what a read had to change.
type Tally struct {
	Values   int64 `json:"values"`      // all that were given
	Floored  int64 `json:"floored"`     // values at or below the dark
	Dead     int64 `json:"dead_pixels"` // of the detector
	Outliers int64 `json:"outliers"`
	Unlit    int64 `json:"unlit_rows"`  // detector rows with no live pixel
	Blank    int64 `json:"blank_lines"` // rows of single views with no count at all
}

// Add adds another slab's tally.
func (t *Tally) Add(u Tally) {
	*t = Tally{t.Values + u.Values, t.Floored + u.Floored, t.Dead + u.Dead, t.Outliers + u.Outliers, t.Unlit + u.Unlit, t.Blank + u.Blank}
}

// Warnings returns a sentence for each kind of change.
func (t Tally) Warnings() (warnings []string) {
	add := func(n int64, noun, format string) {
		if n > 0 {
			warnings = append(warnings, fmt.Sprintf(format, units.Count(int(n), noun)))
		}
	}
	add(t.Floored, "value", fmt.Sprintf("floored %%s of %d, at or below the dark", t.Values))
	add(t.Dead, "dead pixel", "filled %s from the neighbours: stuck, or with a flat at or below the dark")
	add(t.Outliers, "outlier", "replaced %s by the neighbours' median; --keep-outliers turns this off")
	add(t.Unlit, "detector row", "the beam does not reach %s, taken as empty")
	add(t.Blank, "row", "there are no counts at all in %s of single views: frames may be missing, or the shutter closed; --views selects a range")
	return warnings
}

// Read fills dst with the line integrals of the detector rows [from, to), as (view, row, column).
func Read[T array.Float](ctx context.Context, s *Scan, from, to int, dst []T) (Tally, error) {
	return read(ctx, s, from, to, dst, nil)
}

// ReadCounts is Read for methods that model the counts. It gives counts that are
// corrected for the dark and not negative, and each one's positive, dark-corrected flat.
func ReadCounts[T array.Float](ctx context.Context, s *Scan, from, to int, counts, flat []T) (Tally, error) {
	if !s.Counts {
		return Tally{}, usage.Errorf("this method needs counts, but %s holds attenuation, %s: give --flat, or choose another method", s.Name, s.Why)
	}
	if len(flat) != len(counts) {
		return Tally{}, fmt.Errorf("room for %d counts but %d flats", len(counts), len(flat))
	}
	return read(ctx, s, from, to, counts, flat)
}

// slab is one read in progress.
type slab[T array.Float] struct {
	*Scan
	from      int
	dst, flat []T
	workers   []*worker
}

func read[T array.Float](ctx context.Context, s *Scan, from, to int, dst, flat []T) (tally Tally, err error) {
	if from < 0 || from >= to || to > s.Rows || len(dst) != s.Views*(to-from)*s.Columns {
		return tally, fmt.Errorf("rows %d:%d of the %d of %s are asked for, with room for %d values", from, to, s.Rows, s.Name, len(dst))
	}
	_, columns := s.stored()
	b := slab[T]{s, from, dst, flat, make([]*worker, s.workers())}
	// Without binning, the rows are corrected where they lie.
	raw, height, size := dst, to-from, s.Views*s.rowBin*columns
	if s.options.Bin > 1 {
		height = min(height, max(1, blockBytes/len(array.Bytes(dst[:1]))/size))
		raw = make([]T, height*size)
	}
	for first := from; first < to && err == nil; first += height {
		end := min(to, first+height)
		err = b.block(ctx, first, end, raw[:(end-first)*size])
	}
	for _, w := range b.workers {
		if w != nil {
			tally.Add(w.tally)
		}
	}
	tally.Values = int64(len(dst))
	return tally, err
}

// block reads and corrects the rows [first, end). Its error is that of the first bad row.
func (b slab[T]) block(ctx context.Context, first, end int, raw []T) error {
	flats, darks, err := b.readBothFields(ctx, first*b.rowBin, end*b.rowBin)
	if err == nil {
		err = readFrames(ctx, b.Scan, b.data, first*b.rowBin, end*b.rowBin, raw)
	}
	if err != nil {
		return err
	}
	errs := make([]error, end-first)
	var next atomic.Int64
	parallel.For(min(len(b.workers), end-first), func(_, turn int) {
		if b.workers[turn] == nil {
			b.workers[turn] = b.newWorker(b.flat != nil)
		}
		w := b.workers[turn]
		for i := int(next.Add(1)) - 1; i < end-first && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			for j := i * b.rowBin; j < (i+1)*b.rowBin && errs[i] == nil; j++ {
				gather(w.row, raw, j)
				errs[i] = w.add(first*b.rowBin+j, flats[j], darks[j])
			}
			if errs[i] == nil {
				b.finish(w, first+i-b.from)
			}
		}
	})
	return cmp.Or(ctx.Err(), cmp.Or(errs...))
}

// finish stores the worker's sinogram as row i of the slab.
func (b slab[T]) finish(w *worker, i int) {
	if b.flat != nil {
		w.toCounts()
		scatter(b.flat, w.binnedOpen, i)
	} else {
		w.toLineIntegrals()
	}
	scatter(b.dst, w.binned, i)
}

// gather copies row i out of a (view, row, column) array.
func gather[T array.Float](row correct.Sinogram, from []T, i int) {
	stride := len(from) / row.Views
	for v := range row.Views {
		array.Convert(row.View(v), from[v*stride+i*row.Columns:])
	}
}

func scatter[T array.Float](to []T, row correct.Sinogram, i int) {
	stride := len(to) / row.Views
	for v := range row.Views {
		array.Convert(to[v*stride+i*row.Columns:][:row.Columns], row.View(v))
	}
}

func checkFinite(row correct.Sinogram, f frames, at int) error {
	view, column, found := row.FirstNotFinite()
	if !found {
		return nil
	}
	return fmt.Errorf("%s has %v in frame %d, row %d, column %d (counted from 0): replace it by a number, or leave that view or slice out", f.name, row.View(view)[column], f.index[view], at, column)
}

// worker corrects one sinogram after another.
type worker struct {
	*Scan
	row, open          correct.Sinogram // a detector row, and its dark-corrected flat
	binned, binnedOpen correct.Sinogram // the same memory, without binning
	tally              Tally
}

func (s *Scan) newWorker(wantsFlat bool) *worker {
	_, columns := s.stored()
	w := &worker{Scan: s, row: correct.NewSinogram(s.Views, columns)}
	if s.Counts {
		w.open = correct.NewSinogram(s.Views, columns)
	}
	w.binned, w.binnedOpen = w.row, w.open
	if s.options.Bin > 1 {
		w.binned, w.binnedOpen = correct.NewSinogram(s.Views, s.Columns), correct.Sinogram{}
		if wantsFlat {
			w.binnedOpen = correct.NewSinogram(s.Views, s.Columns)
		}
	}
	return w
}

// add turns w.row, the detector's given row, into transmission if it is counts, and bins it.
func (w *worker) add(row int, flats, darks correct.Fields) error {
	if err := w.bridgeMasked(row); err != nil {
		return err
	}
	if err := checkFinite(w.row, w.data, row); err != nil {
		return err
	}
	if w.Counts {
		w.toTransmission(flats, darks)
	}
	if bin := w.options.Bin; bin > 1 {
		if row%w.rowBin == 0 {
			clear(w.binned.Data)
			clear(w.binnedOpen.Data)
		}
		w.binned.AddBinned(w.row, bin, 1/float64(bin*w.rowBin))
		w.binnedOpen.AddBinned(w.open, bin, 1)
	}
	return nil
}

func (w *worker) toTransmission(flats, darks correct.Fields) {
	steady, blank := correct.Steady(w.row), correct.Blank(w.row)
	correct.Subtract(w.row, darks)
	if flats == nil {
		correct.FlatFromAir(w.open, w.row, w.air)
	} else {
		flats.Fill(w.open)
		correct.Subtract(w.open, darks)
	}
	dead := correct.Unlit(w.open)
	correct.Divide(w.row, w.open)
	if !w.options.KeepOutliers {
		correct.MarkStuck(dead, steady, w.row)
		correct.MarkLone(dead, w.row, w.open)
	}
	correct.Bridge(w.open, dead)
	count := correct.Bridge(w.row, dead)
	if count == len(dead) {
		for i := range w.row.Data {
			w.row.Data[i], w.open.Data[i] = 1, 1
		}
		w.tally.Unlit++
		return
	}
	w.tally.Add(Tally{Dead: int64(count), Blank: int64(blank)})
	if !w.options.KeepOutliers {
		w.tally.Outliers += int64(correct.RemoveOutliers(w.row))
	}
}

func (w *worker) toLineIntegrals() {
	if w.Counts {
		w.tally.Floored += int64(correct.Logarithm(w.binned))
	}
	if w.options.Rings > 0 {
		correct.RemoveStripes(w.binned, w.options.Rings)
	}
}

// toCounts multiplies the transmission by the flat again. A stripe is a fault of the flat.
func (w *worker) toCounts() {
	var gains []float64
	if w.options.Rings > 0 {
		integrals := w.binned.Clone()
		correct.Logarithm(integrals)
		for _, stripe := range correct.Stripes(integrals, w.options.Rings) {
			gains = append(gains, math.Exp(-stripe))
		}
	}
	for i, t := range w.binned.Data {
		if t < 0 {
			t = 0
			w.tally.Floored++
		}
		w.binned.Data[i] = t * w.binnedOpen.Data[i]
	}
	for v := 0; v < w.Views && gains != nil; v++ {
		floats.Mul(w.binnedOpen.View(v), gains)
	}
}

// Scratch returns about the most bytes that one read holds beside the caller's slab.
func (s *Scan) Scratch() int64 {
	_, columns := s.stored()
	sinogram := s.Views * columns
	bytes := s.workers() * workerBytes * sinogram
	if s.options.Bin > 1 {
		bytes += max(blockBytes, 8*s.rowBin*sinogram)
	}
	return int64(bytes)
}

// workers returns how many sinograms are corrected at once.
func (s *Scan) workers() int {
	_, columns := s.stored()
	return min(parallel.Workers(), s.Rows, max(1, scratchBytes/(workerBytes*s.Views*columns)))
}
