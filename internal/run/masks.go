package run

import (
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// circleMask as a volume mask keeps the cylinder inscribed in the grid.
const circleMask = "circle"

// mask is a ray or volume mask: one for all slices, or a file with one for each.
type mask struct {
	all  problem.Source
	each *field
	key  []byte // stands for all in a checkpoint
}

// in returns the mask of a slab, given what was read for it. It is nil if there is no mask.
func (m mask) in(on side, read numbers) problem.Source {
	if m.all == nil {
		return on.source(read)
	}
	return func(_, at int, dst []float64) { m.all(0, at, dst) }
}

func (it *iteration) loadMask(flag, spec string, on side) (m mask, err error) {
	if spec == "" {
		return m, nil
	}
	f, err := it.openField(flag, spec, on)
	if err != nil || !f.shared() {
		return mask{each: f}, err
	}
	values, err := f.readFinite(0, 1, false)
	if err != nil {
		return m, err
	}
	if !slices.ContainsFunc(values.Single, func(x float32) bool { return x != 0 }) {
		return m, usage.Errorf("%s: %s is 0 everywhere, which leaves nothing to solve; a mask is 1 for what takes part", flag, spec)
	}
	it.held += int64(len(values.bytes()))
	return mask{all: on.source(values), key: values.bytes()}, nil
}

func (it *iteration) loadRayMask() (err error) {
	if it.maskValues != nil {
		it.rayMask = mask{all: problem.From(it.maskValues, len(it.maskValues))}
		return nil
	}
	it.rayMask, err = it.loadMask("--ray-mask", it.Lists.RayMask, it.rows)
	return err
}

func (it *iteration) loadVolumeMask() (err error) {
	if it.Lists.VolumeMask == circleMask && it.grid != nil {
		it.volumeMask = mask{all: it.grid.circle, key: []byte(circleMask)}
		return nil
	}
	it.volumeMask, err = it.loadMask("--volume-mask", it.Lists.VolumeMask, it.columns)
	return err
}

// circle is the source of circleMask.
func (d *grid) circle(_, at int, dst []float64) {
	ny, nx := d.size[1], d.size[2]
	radius := float64(min(ny, nx)) / 2
	for i := range dst {
		x, y := float64((at+i)%nx)-float64(nx-1)/2, float64((at+i)/nx%ny)-float64(ny-1)/2
		if dst[i] = 0; x*x+y*y <= radius*radius {
			dst[i] = 1
		}
	}
}

// maskOfRow returns the ray mask of one detector row, as (view, column). A row
// outside the selected slices takes no part, so all its rays are masked.
func (c *reconstruction) maskOfRow(row int) ([]float64, error) {
	it, columns := c.it, c.scan.Columns
	values := make([]float64, c.scan.Views*columns)
	if it.rows.axis == oneSlice {
		for view := range c.scan.Views {
			it.rayMask.all(0, (view*c.scan.Rows+row)*columns, values[view*columns:][:columns])
		}
		return values, nil
	}
	if row -= it.rows.first; row < 0 || row >= it.rows.slices() {
		return values, nil
	}
	read, err := it.rayMask.each.readFinite(row, 1, false)
	if err == nil {
		it.rayMask.in(it.rows, read)(0, 0, values)
	}
	return values, err
}

// bridgeMasked replaces the masked rays of a slab by straight lines between their
// neighbours, or by 0 if they have none, since a filter cannot leave rays out.
func (c *reconstruction) bridgeMasked(integrals numbers, in *slab) {
	rows, columns := c.it.rows, c.scan.Columns
	mask, read, write := c.it.rayMask.in(rows, in.rayMask), rows.source(integrals), rows.sink(integrals)
	line, masked := correct.NewSinogram(1, columns), make([]bool, columns)
	for slice := range in.count {
		for at := 0; at < rows.size(); at += columns {
			mask(slice, at, line.Data)
			for i, v := range line.Data {
				masked[i] = v == 0
			}
			if read(slice, at, line.Data); correct.Bridge(line, masked) == columns {
				clear(line.Data)
			}
			write(slice, at, line.Data)
		}
	}
}

// warnIfAmbiguous says how a file was taken that could be one sinogram or one view.
func (it *iteration) warnIfAmbiguous(flag string, f *field, on side) {
	whole := on.whole.shape
	if on.axis == 1 && len(whole) == 3 && whole[0] == whole[1] && whole[0] > 1 && len(f.shape) == 2 && f.shared() {
		it.warn(fmt.Sprintf("%s: %s is taken as one sinogram, (view, column), for all rows; if it is one view, (row, column), save it as %s",
			flag, f.name, array.ShapeString([]int{1, whole[1], whole[2]})))
	}
}
