package iterate

import (
	"fmt"
	"os"
	"strconv"

	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// Lists give the settings' lists as text: each is a number, a file, or "" to leave the settings alone.
type Lists struct {
	Min, Max, Start, Truth              string
	ColumnWeights, VolumeMask           string
	RowWeights, RHSMin, RHSMax, RayMask string
	Incident                            string
}

// openField opens a flag's file, which stays open until the run ends.
func (o Options) openField(r *run.Run, flag, spec string, on slab.Side) (_ *slab.Field, err error) {
	a := o.Arrays[spec]
	if a == nil {
		if a, err = formats.Open(spec, r.FileOptions(formats.Options{})); err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		files, _ := formats.Files(spec)
		r.Keep(a, append(files, spec)...)
	}
	f, err := on.Fit(flag, spec, a)
	if err != nil {
		return nil, err
	}
	if whole := on.Whole.Shape; on.Axis == 1 && len(whole) == 3 && whole[0] == whole[1] && whole[0] > 1 && len(f.Shape) == 2 && f.Shared() {
		r.Warn(fmt.Sprintf("%s: %s is taken as one sinogram, (view, column), for all rows; if it is one view, (row, column), save it as %s",
			flag, f.Name, array.ShapeString([]int{1, whole[1], whole[2]})))
	}
	return f, nil
}

// streamedStart is the size from which a start with a slice for each is read slab by slab.
const streamedStart = 4 << 20

// loadLists reads the numbers and files into the settings.
func (p *Problem) loadLists(r *run.Run) error {
	set, l := &p.Settings, p.Lists
	for _, list := range []struct {
		flag, spec string
		on         *slab.Side
		to         *[]float64
	}{
		{"--min", l.Min, &p.Columns, &set.Min}, {"--max", l.Max, &p.Columns, &set.Max},
		{"--start", l.Start, &p.Columns, &set.Start}, {"--truth", l.Truth, &p.Columns, &set.Truth},
		{"--column-weights", l.ColumnWeights, &p.Columns, &set.ColumnWeights},
		{"--row-weights", l.RowWeights, &p.Rows, &set.RowWeights}, {"--incident", l.Incident, &p.Rows, &set.Incident},
		{"--rhs-min", l.RHSMin, &p.Rows, &set.RHSMin}, {"--rhs-max", l.RHSMax, &p.Rows, &set.RHSMax},
	} {
		if value, isNumber := number(list.spec); isNumber {
			*list.to = []float64{value}
		} else if list.spec != "" {
			f, err := p.openField(r, list.flag, list.spec, *list.on)
			if err != nil {
				return err
			}
			if list.to == &set.Start && !f.Shared() && array.Len(p.Columns.Shape) > streamedStart {
				p.start = f
			} else if *list.to, err = loadField(f, list.on.Slices(), r.HostLimit()); err != nil {
				return err
			}
		}
		if list.on == &p.Columns && p.Grid.Padded() && len(*list.to) > 1 {
			if 8*int64(len(*list.to)/p.Columns.Size()*p.Grid.Layout().Size()) > r.HostLimit() {
				return fmt.Errorf("%s must be held whole, and with its padding does not fit in memory: "+
					"give a smaller --pad or a larger --memory", list.flag)
			}
			*list.to = p.Grid.WidenList(*list.to)
		}
		p.Held += 8 * int64(len(*list.to))
	}
	return nil
}

// number reads a flag's value as a number, unless a file has that name.
func number(spec string) (float64, bool) {
	value, err := strconv.ParseFloat(spec, 64)
	stat, missing := os.Stat(spec)
	return value, err == nil && (missing != nil || stat.IsDir())
}

// loadField returns a field's values slice after slice, if they fit in limit bytes.
func loadField(f *slab.Field, count int, limit int64) ([]float64, error) {
	if f.Shared() {
		count = 1
	}
	if 8*int64(count*f.Size()) > limit {
		return nil, fmt.Errorf("%s must be held whole, and does not fit in memory: give one slice for all, "+
			"fewer --slices or a larger --memory", f.Name)
	}
	list := make([]float64, count*f.Size())
	step := max(1, (1<<22)/f.Size())
	for first := 0; first < count; first += step {
		n := min(step, count-first)
		v, err := f.Read(first, n, true)
		if err != nil {
			return nil, err
		}
		slab.CopySlices(problem.Into(list[first*f.Size():], f.Size()), f.Source(v), n, f.Size())
	}
	return list, nil
}
