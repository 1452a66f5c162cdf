package reconstruct

import (
	"cmp"
	"context"

	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// A cone's data may not fit in memory, and are then handled in bands of detector rows.

// band is the detector rows [first, first+rows) of every view. Its values are (view, row, column).
type band struct{ first, rows int }

// stagedRows returns the height of the bands that are in memory on their way through.
func (t *task) stagedRows() int {
	const share, most = 32, 64
	return int(min(max(t.run.HostLimit()/share/t.rowBytes(), 1), most, int64(t.in.scan.Rows)))
}

// rowBytes returns the size of one detector row of the data, with their flat if that is kept too.
func (t *task) rowBytes() int64 {
	bytes := 4 * int64(t.in.scan.Views) * int64(t.in.scan.Columns)
	if t.run.Double() {
		bytes *= 2
	}
	if t.method.counts {
		bytes *= 2
	}
	return bytes
}

// inBands cuts a band into those that can be staged, and calls visit with room for each.
func inBands[T array.Float](t *task, whole band, visit func(part band, values []T) error) error {
	row, step := t.in.scan.Views*t.in.scan.Columns, min(t.stagedRows(), whole.rows)
	values := make([]T, step*row)
	for done := 0; done < whole.rows; done += step {
		part := band{whole.first + done, min(step, whole.rows-done)}
		if err := visit(part, values[:part.rows*row]); err != nil {
			return err
		}
	}
	return nil
}

// move copies the views from firstView on, of a part of a band, between values and the whole band's numbers.
// transfer is slab.Get or slab.Set.
func move[T array.Float](transfer func(slab.Numbers, int, []T), numbers slab.Numbers, whole, part band, columns, firstView int,
	values []T) {
	if part == whole {
		transfer(numbers, firstView*whole.rows*columns, values)
		return
	}
	for view, size := firstView, part.rows*columns; len(values) > 0; view, values = view+1, values[size:] {
		transfer(numbers, (view*whole.rows+part.first-whole.first)*columns, values[:size])
	}
}

// pull returns the source of a part of a band's line integrals.
func (t *task) pull(integrals slab.Numbers, whole, part band) fbp.Source {
	return func(from, _ int, to []float32) error {
		move(slab.Get, integrals, whole, part, t.in.scan.Columns, from, to)
		return t.run.FilesErr()
	}
}

// readSpilled reads all of a cone into a slab's spilled numbers.
func readSpilled[T array.Float](ctx context.Context, t *task, s *run.Slab) error {
	whole, columns := band{0, t.in.scan.Rows}, t.in.scan.Columns
	var flat []T
	return inBands(t, whole, func(part band, data []T) error {
		if t.method.counts {
			flat = append(flat[:0], data...)
		}
		tally, err := readRows(ctx, t.in.scan, part.first, part.first+part.rows, data, flat)
		s.Tally.Add(tally)
		move(slab.Set, s.Data, whole, part, columns, 0, data)
		move(slab.Set, s.Incident, whole, part, columns, 0, flat)
		return cmp.Or(err, t.run.FilesErr())
	})
}

// bridge replaces a band's masked rays by straight lines between their
// neighbours, or by 0 if they have none, since a filter cannot leave rays out.
func (t *task) bridge(integrals []float32, b band) error {
	columns := t.in.scan.Columns
	line, masked := correct.NewSinogram(1, columns), make([]bool, columns)
	for row := 0; row < b.rows && t.in.rayMask.Given(); row++ {
		mask, err := t.in.maskOfRow(b.first + row)
		if err != nil {
			return err
		}
		for view := range t.in.scan.Views {
			values := integrals[(view*b.rows+row)*columns:][:columns]
			for i := range masked {
				masked[i] = mask[view*columns+i] == 0
			}
			array.Convert(line.Data, values)
			if correct.Bridge(line, masked) == columns {
				clear(line.Data)
			}
			array.Convert(values, line.Data)
		}
	}
	return nil
}

// integralsOf returns a slab's data as a filter takes them: in single precision, with masked rays bridged and outliers mended.
func (t *task) integralsOf(in *run.Slab) (slab.Numbers, error) {
	whole, columns := t.bandOf(in), t.in.scan.Columns
	integrals := t.run.NewNumbers(in.Data.Len(), false)
	var flat []float32
	return integrals, inBands(t, whole, func(part band, values []float32) error {
		move(slab.Get, in.Data, whole, part, columns, 0, values)
		if in.Incident.Len() > 0 {
			flat = append(flat[:0], values...)
			move(slab.Get, in.Incident, whole, part, columns, 0, flat)
			for i, count := range values {
				values[i] = float32(lineIntegral(float64(count), float64(flat[i])))
			}
		}
		err := t.bridge(values, part)
		t.mendOutliers(values)
		move(slab.Set, integrals, whole, part, columns, 0, values)
		return cmp.Or(err, t.run.FilesErr())
	})
}

// bandOf returns the detector rows of a slab's data.
func (t *task) bandOf(s *run.Slab) band {
	if t.in.geometry.Stack() {
		return band{t.in.rows.First + s.First, s.Count}
	}
	return band{0, t.in.scan.Rows}
}
