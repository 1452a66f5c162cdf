package series

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// Outputs names the files to write. Any may be empty. A name with a place for a
// number, such as %04d, gives a file for each frame.
type Outputs struct {
	// Volume holds all the frames along a first axis, if there are several and its
	// format has room. If it has none, the frames' numbers are added to the name.
	Volume    string
	Particles string
	// Velocity has a format for each ending: .csv for all the pairs, .vti for a file a pair, and .png for the first pair's picture.
	Velocity []string
	Preview  string    // the first frame's maximum projections; with velocities, the first pair's picture
	List     io.Writer // takes the particles if no file is named
}

func endsIn(name, ending string) bool { return strings.EqualFold(filepath.Ext(name), ending) }
func isPNG(name string) bool          { return endsIn(name, ".png") }

// resolve settles the names for a series of frames, and refuses those that cannot be written.
func (o Outputs) resolve(g grid.Grid, frames []int, others, inputs []string) (Outputs, error) {
	if isPNG(o.Volume) && o.Preview == "" {
		o.Volume, o.Preview = "", o.Volume
	}
	if o.Preview != "" && !isPNG(o.Preview) || isPNG(o.Volume) {
		return o, usage.Errorf("the maximum projections go to one PNG: end the name of --preview, and not that of -o, with .png")
	}
	if err := o.resolveVelocity(len(frames)); err != nil {
		return o, err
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
	for _, name := range slices.Concat([]string{o.Particles, o.Preview}, o.Velocity, others) {
		if name != "" {
			if err := formats.CheckPath(frameName(name, frames[0]), inputs...); err != nil {
				return o, err
			}
		}
	}
	return o, o.checkDistinct(frames, others, inputs)
}

// resolveVelocity gives the preview to the velocities, if there are any, and numbers the files that hold one pair of several.
func (o *Outputs) resolveVelocity(frames int) error {
	o.Velocity = slices.Clone(o.Velocity)
	if o.Velocity != nil && o.Preview != "" {
		o.Velocity, o.Preview = append(o.Velocity, o.Preview), ""
	}
	for i, name := range o.Velocity {
		switch numbered := counter.MatchString(name); {
		case endsIn(name, ".csv") && numbered:
			return usage.Errorf("%s: the velocities of all the pairs go to one table, whose name takes no number", name)
		case endsIn(name, ".vti") && !numbered && frames > 2:
			o.Velocity[i] = withCounter(name)
		case !endsIn(name, ".csv") && !endsIn(name, ".vti") && !isPNG(name):
			return usage.Errorf("--velocity %s: end the name with .csv for a table, .vti for ParaView, or .png for a picture", name)
		}
	}
	return nil
}

// checkDistinct refuses two outputs of one name, and a later frame's file that is an input.
func (o Outputs) checkDistinct(frames []int, others, inputs []string) error {
	taken := map[string]bool{}
	for _, name := range inputs {
		taken[formats.Place(name)] = name != ""
	}
	for _, pattern := range slices.Concat([]string{o.Volume, o.Particles, o.Preview}, o.Velocity, others) {
		for i, frame := range frames {
			if pattern == "" || i > 0 && !counter.MatchString(pattern) {
				break
			}
			place := formats.Place(frameName(pattern, frame))
			if taken[place] {
				return usage.Errorf("the output %s is also an input or another output: give it a name of its own",
					frameName(pattern, frame))
			}
			taken[place] = true
		}
	}
	return nil
}

func (o Outputs) namesFile() bool {
	return o.Volume != "" || o.Particles != "" || o.Preview != "" || o.Velocity != nil
}

// wantsVolume reports whether a frame's volume has a use.
func (o Outputs) wantsVolume(frame, first int) bool {
	return o.Volume != "" || o.wantsPreview(frame, first)
}

func (o Outputs) wantsPreview(frame, first int) bool {
	return o.Preview != "" && o.Velocity == nil && (frame == first || counter.MatchString(o.Preview))
}
