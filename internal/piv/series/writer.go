package series

import (
	"context"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
)

// Outputs names the files to write. Any may be empty. A name with a place for a
// number, such as %04d, gives a file for each frame.
type Outputs struct {
	// Volume holds all the frames along a first axis, if there are several and its
	// format has room. If it has none, the frames' numbers are added to the name.
	Volume    string
	Particles string
	Preview   string    // the first frame's maximum projections
	List      io.Writer // takes the particles if no file is named
}

func isPNG(name string) bool { return strings.EqualFold(filepath.Ext(name), ".png") }

// resolve settles the names for a series of frames, and refuses those that cannot be written.
func (o Outputs) resolve(g grid.Grid, frames []int, others, inputs []string) (Outputs, error) {
	if isPNG(o.Volume) && o.Preview == "" {
		o.Volume, o.Preview = "", o.Volume
	}
	if o.Preview != "" && !isPNG(o.Preview) || isPNG(o.Volume) {
		return o, usage.Errorf("the maximum projections go to one PNG: end the name of --preview, and not that of -o, with .png")
	}
	if counter.MatchString(o.Particles) {
		return o, usage.Errorf("%s: the particles of all the frames go to one file, whose name takes no number", o.Particles)
	}
	if o.Volume != "" {
		if len(frames) > 1 && !counter.MatchString(o.Volume) && formats.CheckShape(o.Volume, g.Describe(len(frames)).Shape) != nil {
			o.Volume = withCounter(o.Volume)
		}
		if err := formats.CheckOutput(frameName(o.Volume, frames[0]), inputs...); err != nil {
			return o, err
		}
		if err := formats.CheckShape(frameName(o.Volume, frames[0]), g.Shape()); err != nil {
			return o, err
		}
	}
	for _, name := range append([]string{o.Particles, frameName(o.Preview, frames[0])}, others...) {
		if name != "" {
			if err := formats.CheckPath(name, inputs...); err != nil {
				return o, err
			}
		}
	}
	return o, o.checkDistinct(frames, others, inputs)
}

// checkDistinct refuses two outputs of one name, and a later frame's file that is an input.
func (o Outputs) checkDistinct(frames []int, others, inputs []string) error {
	taken := map[string]bool{}
	for _, name := range inputs {
		taken[formats.Place(name)] = name != ""
	}
	for _, pattern := range append([]string{o.Volume, o.Particles, o.Preview}, others...) {
		for i, frame := range frames {
			if pattern == "" || i > 0 && !counter.MatchString(pattern) {
				break
			}
			place := formats.Place(frameName(pattern, frame))
			if taken[place] {
				return usage.Errorf("the output %s is also an input or another output: give it a name of its own", frameName(pattern, frame))
			}
			taken[place] = true
		}
	}
	return nil
}

// writer takes frames in any order.
type writer struct {
	Outputs
	grid    grid.Grid
	frames  []int
	volumes *formats.Output // nil for a file a frame
	file    *atomicfile.File
	waiting map[int][]particles.Particle // of frames that came before their turn
	listed  int                          // frames whose particles are written
	added   int
}

func newWriter(o Outputs, g grid.Grid, frames []int) (w *writer, err error) {
	w = &writer{Outputs: o, grid: g, frames: frames, waiting: map[int][]particles.Particle{}}
	if o.Particles != "" {
		if w.file, err = atomicfile.Create(o.Particles); err != nil {
			return w, err
		}
		w.List = w.file
	} else if o.Volume != "" || o.Preview != "" || o.List == nil {
		w.List = io.Discard
	}
	if o.Volume != "" && !counter.MatchString(o.Volume) {
		w.volumes, err = formats.Create(o.Volume, g.Describe(len(frames)))
	}
	return w, err
}

// wantsVolume reports whether a frame's volume has a use.
func (o Outputs) wantsVolume(frame, first int) bool {
	return o.Volume != "" || o.wantsPreview(frame, first)
}

func (o Outputs) wantsPreview(frame, first int) bool {
	return o.Preview != "" && (frame == first || counter.MatchString(o.Preview))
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
	if w.added++; err != nil || unfinished {
		return err
	}
	if w.wantsPreview(frame, w.frames[0]) {
		if err := writePreview(frameName(w.Preview, frame), frame, f.Volume); err != nil {
			return err
		}
	}
	w.waiting[frame] = f.Particles
	return w.list(false)
}

// list writes the particles of the frames whose turn has come, or of all that have arrived.
func (w *writer) list(all bool) (err error) {
	for ; w.listed < len(w.frames) && err == nil; w.listed++ {
		list, arrived := w.waiting[w.frames[w.listed]]
		if !arrived && !all {
			break
		}
		if w.listed == 0 {
			_, err = io.WriteString(w.List, particles.Header)
		}
		if delete(w.waiting, w.frames[w.listed]); err == nil {
			err = particles.WriteRows(w.List, list, w.grid.Spacing)
		}
	}
	return atomicfile.Explain(w.Particles, err)
}

// commit makes the files appear, each under rename of its name, and returns those names.
func (w *writer) commit(rename func(string) string) (names []string, err error) {
	finished := w.listed+len(w.waiting) > 0
	if w.volumes != nil {
		names, err = append(names, rename(w.Volume)), w.volumes.CommitAs(rename(w.Volume))
	}
	if err == nil && finished {
		if err = w.list(true); err == nil && w.file != nil {
			names, err = append(names, rename(w.Particles)), w.file.CommitAs(rename(w.Particles))
		}
	}
	return names, err
}

func (w *writer) abort() {
	if w.volumes != nil {
		w.volumes.Abort()
	}
	if w.file != nil {
		w.file.Abort()
	}
}
