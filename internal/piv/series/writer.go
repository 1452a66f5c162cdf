package series

import (
	"context"
	"io"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
)

// writer takes frames in any order.
type writer struct {
	Outputs
	grid    grid.Grid
	frames  []int
	timed   bool            // velocities are per unit of the set-up's time, and not per frame
	volumes *formats.Output // nil for a file a frame
	tables  []table
	waiting map[int]piv.Frame // that came before their turn, without their volumes
	listed  int               // frames whose rows are written
	drawn   bool              // the first pair's picture is
	added   int
}

// table is a file with rows for each frame, in the frames' order.
type table struct {
	name   string
	file   *atomicfile.File // nil if it is printed
	to     io.Writer
	header string
	rows   func(io.Writer, piv.Frame) error
}

func newWriter(o Outputs, g grid.Grid, frames []int) (w *writer, err error) {
	w = &writer{Outputs: o, grid: g, frames: frames, waiting: map[int]piv.Frame{}}
	list := table{name: o.Particles, to: o.List, header: particles.Header}
	list.rows = func(to io.Writer, f piv.Frame) error { return particles.WriteRows(to, f.Particles, g.Spacing) }
	if o.Particles != "" || !o.namesFile() && o.List != nil {
		err = w.addTable(list)
	}
	for _, name := range o.Velocity {
		if err == nil && endsIn(name, ".csv") {
			err = w.addTable(table{name: name, header: velocity.Header, rows: velocityRows})
		}
	}
	if err == nil && o.Volume != "" && !counter.MatchString(o.Volume) {
		w.volumes, err = formats.Create(o.Volume, g.Describe(len(frames)))
	}
	return w, err
}

func velocityRows(to io.Writer, f piv.Frame) error {
	if f.Flow == nil {
		return nil
	}
	return f.Flow.WriteRows(to)
}

func (w *writer) addTable(t table) (err error) {
	if t.name != "" {
		if t.file, err = atomicfile.Create(t.name); err != nil {
			return err
		}
		t.to = t.file
	}
	w.tables = append(w.tables, t)
	return nil
}

// add writes a frame. Of an unfinished one, only the volume is kept.
func (w *writer) add(frame int, f piv.Frame, unfinished bool) error {
	ctx := context.Background() // what has been computed is written, even after an interrupt
	name := frameName(w.Volume, frame)
	var err error
	switch {
	case w.volumes != nil:
		err = grid.WriteSlices(ctx, w.volumes, w.grid.Describe(len(w.frames)).Shape, slices.Index(w.frames, frame), f.Volume.Slice)
	case w.Volume != "" && unfinished:
		err = writeFile(ctx, formats.PartialName(name), f.Volume)
	case w.Volume != "":
		err = writeFile(ctx, name, f.Volume)
	}
	w.added++
	if err != nil || unfinished {
		return err
	}
	if w.wantsPreview(frame, w.frames[0]) {
		if err := writePreview(frameName(w.Preview, frame), frame, f.Volume); err != nil {
			return err
		}
	}
	w.waiting[frame] = piv.Frame{Particles: f.Particles, Flow: f.Flow}
	return w.list(false)
}

// list writes the particles and velocities of the frames whose turn has come, or of all that have arrived.
func (w *writer) list(all bool) error {
	for ; w.listed < len(w.frames); w.listed++ {
		f, arrived := w.waiting[w.frames[w.listed]]
		if !arrived && !all {
			break
		}
		delete(w.waiting, w.frames[w.listed])
		for _, t := range w.tables {
			var err error
			if w.listed == 0 {
				_, err = io.WriteString(t.to, t.header)
			}
			if err == nil {
				err = t.rows(t.to, f)
			}
			if err != nil {
				return atomicfile.Explain(t.name, err)
			}
		}
		if err := w.writePair(f.Flow); err != nil {
			return err
		}
	}
	return nil
}

// writePair writes the files that hold one pair's velocities.
func (w *writer) writePair(flow *velocity.Field) (err error) {
	if flow == nil {
		return nil
	}
	unit := "world units a frame"
	if w.timed {
		unit = "world units per unit of time"
	}
	for _, name := range w.Velocity {
		switch {
		case err != nil:
		case endsIn(name, ".vti"):
			err = atomicfile.Write(frameName(name, flow.Frame), flow.WriteVTK)
		case isPNG(name) && (!w.drawn || counter.MatchString(name)):
			err = atomicfile.Write(frameName(name, flow.Frame), func(to io.Writer) error { return flow.WritePNG(to, unit) })
		}
	}
	w.drawn = true
	return err
}

// commit makes the files appear, each under rename of its name, and returns those names.
func (w *writer) commit(rename func(string) string) (names []string, err error) {
	if w.volumes != nil {
		names, err = append(names, rename(w.Volume)), w.volumes.CommitAs(rename(w.Volume))
	}
	if err != nil || w.listed+len(w.waiting) == 0 {
		return names, err
	}
	err = w.list(true)
	for _, t := range w.tables {
		if err == nil && t.file != nil {
			names, err = append(names, rename(t.name)), t.file.CommitAs(rename(t.name))
		}
	}
	return names, err
}

func (w *writer) abort() {
	if w.volumes != nil {
		w.volumes.Abort()
	}
	for _, t := range w.tables {
		if t.file != nil {
			t.file.Abort()
		}
	}
}
