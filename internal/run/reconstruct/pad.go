package reconstruct

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	finding "github.com/gpurecon/gpurecon/internal/scan/calibrate"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
)

// The share of the object's section at the grid's top or bottom from which the default pads, and from which a
// named method warns. An object that just fills the grid shows there too, from its side near the source.
const (
	padsTaller  = 0.03
	warnsTaller = 0.25
)

// choosePadding returns the cells to add on each side of each axis, and what to estimate beyond them.
// The default method pads where the object reaches beyond the grid, and the others warn.
func choosePadding(ctx context.Context, r *run.Run, job Job, m method, in *input, sample []sampledRow) (pad [3]int, _ *outside, _ error) {
	g := in.geometry
	if job.Pad > 0 {
		return padding(g, job.Pad, false), nil, nil
	}
	if job.Pad == AutoPad && r.FirstRelease() {
		middle, err := readSample(ctx, in, []int{in.middleRow()})
		return padding(g, AutoPad, touchesEnd(middle)), nil, err
	}
	if job.Pad == AutoPad {
		pad = padding(g, AutoPad, touchesEnd(sample))
		r.Note(fmt.Sprintf("padding the grid by %s on each side", units.Count(pad[2], "cell")))
		return pad, nil, nil
	}
	e, err := measureExtent(ctx, in, sample)
	if err != nil {
		return pad, nil, err
	}
	if !e.wider && e.taller <= padsTaller {
		return pad, nil, checkSelection(ctx, r, m, in)
	}
	if !padsUnasked(r, job, e) {
		warnOfExtent(r, m, g, e)
		return pad, nil, nil
	}
	if e.cutOff {
		r.Warn("the object is wider than the detector, so the image's level is uncertain, and it may be brighter towards its rim")
	}
	whole := [3]int{}
	if e.wider {
		whole = padding(g, AutoPad, e.cutOff)
	}
	whole[0] = 0
	if e.taller > padsTaller {
		whole[0] = slicesToAdd(g, whole[2], AutoPad)
	}
	pad, beyond := cheapestPadding(g, whole, e.cutOff, sample, r.HostLimit())
	notePadding(r, pad, beyond)
	return pad, beyond, nil
}

// checkSelection warns if the object passes the grid in the selected slices of a stack, between the sampled rows.
// The padding stays that of the whole scan.
func checkSelection(ctx context.Context, r *run.Run, m method, in *input) error {
	if !in.geometry.Stack() || in.end-in.first == in.scan.Rows {
		return nil
	}
	sample, err := readSample(ctx, in, []int{in.middleRow()})
	if err != nil {
		return err
	}
	e, err := measureExtent(ctx, in, sample)
	warnOfExtent(r, m, in.geometry, e)
	return err
}

// padsUnasked reports whether a job leaves the padding to us. A truth is compared with the solver's own
// cells, intervals replace the data, and a volume mask says that nothing lies beside it.
func padsUnasked(r *run.Run, job Job, e extent) bool {
	set, lists := job.Settings, job.Lists
	return set.Method == "" && !job.NoPad && !r.FirstRelease() && set.Truth == nil && lists.Truth == "" &&
		set.RHSMin == nil && set.RHSMax == nil && lists.RHSMin == "" && lists.RHSMax == "" && (lists.VolumeMask == "" || !e.wider)
}

func notePadding(r *run.Run, pad [3]int, beyond *outside) {
	var added []string
	if pad[2] > 0 {
		added = append(added, units.Count(pad[2], "cell")+" on each side")
	}
	if pad[0] > 0 {
		added = append(added, units.Count(pad[0], "slice")+" above and below")
	}
	if beyond != nil {
		added = append(added, "a coarse estimate of the rest")
	}
	if added != nil {
		r.Note("the object reaches beyond the grid, so the run adds " + strings.Join(added, ", and ") + "; --pad 0 turns that off")
	}
}

func warnOfExtent(r *run.Run, m method, g geometry.Geometry, e extent) {
	size := array.ShapeString(g.Volume.Size)
	switch {
	case m.direct && e.cutOff:
		r.Warn("the object is wider than the detector, which gives the image an uncertain level and a bright rim")
	case m.direct && e.wider:
		r.Warn(fmt.Sprintf("the object reaches beyond the grid of %s cells, so the image shows only a part of it: --size sets the grid",
			size))
	case e.cutOff && g.Beam != geometry.Vectors:
		r.Warn("the object is wider than the detector, and than the grid, which gives iterative methods a bright rim: give --pad, " +
			"or a larger --size")
	case e.wider || g.Beam == geometry.Vectors:
		r.Warn(fmt.Sprintf("the object reaches beyond the grid of %s cells, which gives iterative methods a bright rim: give --pad, "+
			"or a larger --size", size))
	}
	switch {
	case e.taller <= warnsTaller || g.Beam != geometry.Cone:
	case m.direct:
		r.Warn("the object is taller than the grid, so the image shows only a part of it, and slices that only some views see are inexact")
	default:
		r.Warn("the object is taller than the grid, which gives iterative methods bright first and last slices: give --pad")
	}
}

// touchesEnd reports whether some shadow reaches an end of the detector.
func touchesEnd(sample []sampledRow) bool {
	return slices.ContainsFunc(sample, func(s sampledRow) bool {
		return slices.ContainsFunc(s.shadows, func(shadow finding.Shadow) bool { return shadow.First == 0 || shadow.Last == s.columns-1 })
	})
}

// padding returns the cells to add on each side of each axis. For AutoPad the
// grid covers the field of view, and more if the object is cut off by the detector.
func padding(g geometry.Geometry, cells int, cutOff bool) [3]int {
	const beyond = 1.4
	_, ny, nx := g.Grid()
	v, asked := g.Volume, cells
	offAxis := max(math.Abs(v.Middle()[0]), math.Abs(v.Middle()[1]))
	switch {
	case cells != AutoPad:
	case g.Beam == geometry.Vectors:
		cells = (max(ny, nx) + 3) / 4
	default:
		radius := grid.Radius(g)
		if cutOff {
			radius *= beyond
		}
		cells = max(0, int(math.Ceil((radius+offAxis)/v.Spacing-float64(min(ny, nx))/2)))
		if g.SourceToAxis > 0 { // it must stay outside the grid
			cells = max(0, min(cells, int((g.SourceToAxis/math.Sqrt2-offAxis)/v.Spacing-float64(max(ny, nx))/2)-1))
		}
	}
	return [3]int{slicesToAdd(g, cells, asked), cells, cells}
}

// slicesToAdd returns the padding along z of a grid that has so many more cells on each side.
// It is as asked, but no more than the rays of a cone need.
func slicesToAdd(g geometry.Geometry, cells, asked int) int {
	nz, ny, nx := g.Grid()
	switch {
	case g.Stack():
		return 0
	case g.Beam == geometry.Vectors && asked == AutoPad:
		return (nz + 3) / 4
	case g.Beam == geometry.Vectors:
		return asked
	}
	d, v, middle := g.Detector, g.Volume, g.Volume.Middle()
	reach := g.SourceToAxis + math.Hypot(middle[0], middle[1]) + float64(max(ny, nx)+2*cells)/2*v.Spacing
	slope := d.RowSpacing * reach / g.SourceToDetector
	height := max((*d.CenterRow+0.5)*slope+middle[2], (float64(d.Rows-1)-*d.CenterRow+0.5)*slope-middle[2])
	needed := max(0, int(math.Ceil(height/v.SliceSpacing-float64(nz)/2)))
	if asked == AutoPad {
		return needed
	}
	return min(asked, needed)
}
