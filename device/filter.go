package device

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
)

// rowFilter weighs and filters views on the device. Groups go into two vectors in
// turn, so that one is uploaded while the group before is projected back.
type rowFilter struct {
	*filter.Job
	b        *clBackend
	measured [2]backend.Vector
	turn     int

	viewWeights, rayWeights, cosines, tilt, taps, tails, weighed *cl.Buffer

	y                  backend.Vector
	first, views, rows int // of the group: its first view, the views so far, and their measured rows
}

// NewFilter implements filter.Device.
func (b *clBackend) NewFilter(j *filter.Job) filter.Runner {
	upload := func(numbers []float32) *cl.Buffer { return b.upload(inPrecision(b, numbers)) }
	padded := roundUp(j.Columns, filter.Step)
	taps := make([]float64, padded+j.Kept-1)
	for i := range taps {
		if d := j.First + i - (padded - 1); max(d, -d) <= j.Reach() { // the others meet only the padding
			taps[i] = j.Filter.Taps[max(d, -d)]
		}
	}
	f := &rowFilter{
		Job: j, b: b, viewWeights: upload(j.Filter.Views), rayWeights: upload(j.Filter.Rays), cosines: upload(j.Cosines),
		taps: b.upload(b.reals(taps)), tails: upload(slices.Concat(j.Filter.Tails[:]...)),
		weighed: b.alloc(int64(j.WeighedNumbers()) * b.realBytes()),
	}
	if j.Tilt != nil {
		f.tilt = b.upload(b.reals(slices.Concat(j.Tilt[0][:], j.Tilt[1][:])))
	}
	for i := range f.measured {
		f.measured[i] = b.NewVector(j.Group*j.Measured*j.Columns, 1)
	}
	return f
}

func (f *rowFilter) Close() {
	f.b.Free(f.measured[:]...)
	f.b.release(f.viewWeights, f.rayWeights, f.cosines, f.tilt, f.taps, f.tails, f.weighed)
}

func (f *rowFilter) Begin(y backend.Vector, first int) {
	f.y, f.first, f.views, f.turn = y, first, 0, 1-f.turn
}

func (f *rowFilter) Put(views int, measured []float32) {
	f.rows = len(measured) / views / f.Columns
	f.b.Write32(f.measured[f.turn], f.views*f.rows*f.Columns, measured)
	f.views += views
}

func (f *rowFilter) End() {
	b, total := f.b, f.views*f.Rows
	weigh, convolve := b.kernel(source{"filter.cl"}, "weighRows"), b.kernel(source{"filter.cl"}, "filterRows")
	measured, filtered := b.whole(f.measured[f.turn]), b.whole(f.y)
	if b.Stopped() != nil || b.Failed(backend.CheckRange(f.y, 0, total*f.Kept)) {
		return
	}
	padded, rowStep, columnStep, weightStep := roundUp(f.Columns, filter.Step), f.Kept, 1, 0
	if f.Interleaved {
		rowStep, columnStep = 1, f.Rows
	}
	if len(f.Filter.Rays) > f.Columns {
		weightStep = f.Columns
	}
	for first, room := 0, f.WeighedLines(); first < total; first += room {
		lines := min(room, total-first)
		work := ints(f.Columns, padded, f.Kept, f.Rows, f.rows, rowStep, columnStep, weightStep, f.first, first, lines, room)
		b.launch(weigh, roundUp(lines, b.groupSize(weigh))*padded/filter.Step, int64(lines*padded),
			work, measured, f.viewWeights, f.rayWeights, f.cosines, f.Cosines != nil, f.tilt, f.Tilt != nil, f.weighed)
		// A load feeds Step multiply-adds, which together cost about as much as two with loads of their own.
		size := b.groupSize(convolve)
		groups, each := (lines+size-1)/size*f.Kept/filter.Step, 2*size*padded
		b.inLaunches(convolve, 0, groups, b.fillingItems()/size, float64(each), func(from, to int) {
			b.launch(convolve, (to-from)*size, int64(to-from)*int64(each), work, from, f.weighed, f.taps, f.tails, filtered)
		})
	}
}
