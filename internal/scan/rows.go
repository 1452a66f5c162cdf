package scan

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Beside the caller's slab, a read of the detector's rows holds at most blockBytes of
// unbinned rows and scratchBytes of sinograms, or one of each if that is more.
const (
	blockBytes   = 32 << 20
	scratchBytes = 128 << 20
	workerBytes  = 20 // for each value of a sinogram: a row, its flat, and both binned
)

// slab is a read of the detector's binned rows, in progress.
type slab[T array.Float] struct {
	*reader
	steps     []correct.SinogramStep
	from      int
	dst, flat []T
	tallies   []Tally // of each row
	workers   []*worker
}

// readRows fills dst with the line integrals of the detector's rows [from, to), after some steps.
// Given room for the flat, it gives counts instead. It returns each row's tally.
func readRows[T array.Float](ctx context.Context, r *reader, from, to int, dst, flat []T, steps []correct.SinogramStep) ([]Tally, error) {
	_, columns := r.stored()
	b := slab[T]{r, steps, from, dst, flat, make([]Tally, to-from), make([]*worker, r.workers())}
	// Without binning, the rows are corrected where they lie.
	raw, height, size := dst, to-from, len(r.taken)*r.rowBin*columns
	if r.options.Bin > 1 {
		height = min(height, max(1, blockBytes/len(array.Bytes(dst[:1]))/size))
		raw = make([]T, height*size)
	}
	for first := from; first < to; first += height {
		end := min(to, first+height)
		if err := b.block(ctx, first, end, raw[:(end-first)*size]); err != nil {
			return nil, err
		}
	}
	return b.tallies, nil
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
	if !b.Counts && b.options.Bin == 1 && len(b.steps) == 0 && allFinite(raw) {
		return ctx.Err()
	}
	errs := make([]error, end-first)
	var next atomic.Int64
	parallel.For(min(len(b.workers), end-first), func(_, turn int) {
		if b.workers[turn] == nil {
			b.workers[turn] = b.newWorker(b.flat != nil)
		}
		w := b.workers[turn]
		for i := int(next.Add(1)) - 1; i < end-first && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			w.tally = &b.tallies[first+i-b.from]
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

// allFinite reports whether there is no NaN or infinity, which alone do not vanish when multiplied by 0.
func allFinite[T array.Float](x []T) bool {
	var a, b, c, d T
	for ; len(x) >= 4; x = x[4:] {
		a, b, c, d = a+0*x[0], b+0*x[1], c+0*x[2], d+0*x[3]
	}
	for _, value := range x {
		a += 0 * value
	}
	return a+b+c+d == 0
}

// finish stores the worker's sinogram as row i of the slab.
func (b slab[T]) finish(w *worker, i int) {
	switch {
	case b.flat != nil:
		w.toCounts()
		scatter(b.flat, w.binnedOpen, i)
	case b.Counts:
		w.tally.Floored += int64(correct.Logarithm(w.binned))
	}
	for _, step := range b.steps {
		step.Correct(w.binned)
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
	return fmt.Errorf("%s has %v in frame %d, row %d, column %d (counted from 0): replace it by a number, or leave that view or slice out",
		f.name, row.View(view)[column], f.index[view], at, column)
}

// worker corrects one sinogram after another.
type worker struct {
	*reader
	row, open          correct.Sinogram // a detector row, and its dark-corrected flat
	binned, binnedOpen correct.Sinogram // the same memory, without binning
	tally              *Tally
}

func (r *reader) newWorker(wantsFlat bool) *worker {
	_, columns := r.stored()
	views, binned := len(r.taken), r.detector().Columns
	w := &worker{reader: r, row: correct.NewSinogram(views, columns)}
	switch {
	case !r.Counts:
	case len(r.flats) == 1 && len(r.darks) <= 1 && !wantsFlat:
		w.open = correct.NewSinogram(1, columns)
	default:
		w.open = correct.NewSinogram(views, columns)
	}
	w.binned, w.binnedOpen = w.row, w.open
	if r.options.Bin > 1 {
		w.binned, w.binnedOpen = correct.NewSinogram(views, binned), correct.Sinogram{}
		if wantsFlat {
			w.binnedOpen = correct.NewSinogram(views, binned)
		}
	}
	return w
}

// add turns w.row, the detector's given row, into transmission if it is counts, and bins it.
func (w *worker) add(row int, flats, darks correct.Fields) error {
	if !allFinite(w.row.Data) {
		if err := cmp.Or(w.bridgeMasked(row), checkFinite(w.row, w.data, row)); err != nil {
			return err
		}
	}
	if w.Counts {
		beam := correct.Beam{Flats: flats, Darks: darks, Air: w.air, Taken: w.taken}
		repairs := beam.Transmission(w.row, w.open, w.options.KeepOutliers)
		w.tally.Add(Tally{Dead: int64(repairs.Dead), Outliers: int64(repairs.Outliers), Blank: int64(repairs.Blank)})
		if repairs.Unlit {
			w.tally.Unlit++
		}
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

// toCounts multiplies the transmission by the flat again. A stripe is a fault of the flat.
func (w *worker) toCounts() {
	var gains []float64
	if w.settings.Rings > 0 {
		integrals := w.binned.Clone()
		correct.Logarithm(integrals)
		for _, stripe := range correct.Stripes(integrals, w.settings.Rings) {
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
	for v := 0; v < w.binned.Views && gains != nil; v++ {
		floats.Mul(w.binnedOpen.View(v), gains)
	}
}

// rowScratch returns about the most bytes that readRows holds.
func (r *reader) rowScratch() int {
	_, columns := r.stored()
	sinogram := len(r.taken) * columns
	bytes := r.workers() * workerBytes * sinogram
	if r.options.Bin > 1 {
		bytes += max(blockBytes, 8*r.rowBin*sinogram)
	}
	return bytes
}

// workers returns how many sinograms are corrected at once.
func (r *reader) workers() int {
	_, columns := r.stored()
	return min(parallel.Workers(), r.detector().Rows, max(1, scratchBytes/(workerBytes*len(r.taken)*columns)))
}
