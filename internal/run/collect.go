package run

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// collector takes the slabs' pieces, in any order, on the leading rank.
type collector struct {
	*Run
	images   map[int]*image // by iteration; 0 is the result
	pieces   map[int]*Piece // each slab's result, without its values
	manifest checkpoint.Manifest
}

// image is the result or an iterate, on its way to a file.
type image struct {
	name    string
	file    *formats.Output
	values  *array.Array // where it is gathered in memory
	into    array.Sink   // or else the caller's own place for it
	slabs   map[int]bool
	reached bool // some slab has run this many iterations
	written bool
}

func newCollector(r *Run) *collector {
	return &collector{Run: r, images: map[int]*image{}, pieces: map[int]*Piece{}}
}

func (c *collector) create() error {
	if c.Output == "" && c.Storage.Type.Integer() {
		return usage.Errorf("--type %v is for a file: give an output", c.Storage.Type)
	}
	for _, iteration := range c.outline.Iterates.At {
		if err := formats.CheckOutput(c.iterateName(iteration), c.Inputs...); err != nil {
			return err
		}
	}
	if c.wantsSections() {
		c.Report.sections = newSections(c.outline.Output)
	}
	result, err := c.image(0)
	if err == nil && c.Output == "" {
		c.Report.Values = result.values
	}
	return err
}

// removeLeftovers deletes a half-written output of the killed run that this one resumes.
func (c *collector) removeLeftovers(name string) {
	if path, _ := formats.Split(name); c.Checkpoint.Resume && path != "" {
		atomicfile.RemoveLeftovers(path)
	}
}

// marked returns a name with a mark before its ending: out.MARK.tif.
func marked(name, mark string) string {
	path, dataset := formats.Split(name)
	partial := formats.PartialName(path)
	at := strings.LastIndex(partial, "partial")
	path = partial[:at] + mark + partial[at+len("partial"):]
	if dataset != "" {
		return path + ":" + dataset
	}
	return path
}

func (c *collector) iterateName(iteration int) string {
	return marked(c.Output, fmt.Sprintf("iter%04d", iteration))
}

// image returns an iteration's image, which it starts if need be.
func (c *collector) image(iteration int) (_ *image, err error) {
	if im := c.images[iteration]; im != nil {
		return im, nil
	}
	im, info := &image{name: c.Output, slabs: map[int]bool{}}, c.outline.Output
	if info.Type = array.Float32; c.Double() {
		info.Type = array.Float64
	}
	if iteration > 0 {
		im.name = c.iterateName(iteration)
		err = formats.CheckOutput(im.name, c.Inputs...)
	}
	if c.Output == "" && c.Into != nil && !c.outline.Gathered && iteration == 0 {
		im.into, err = c.Into(info)
	} else if err == nil && (c.Output == "" || c.outline.Gathered) {
		im.values, err = array.Allocate(info)
	}
	if err == nil && c.Output != "" {
		c.removeLeftovers(im.name)
		im.file, err = formats.CreateAs(im.name, info, c.Storage)
	}
	c.images[iteration] = im
	return im, err
}

// collect takes a piece from a worker.
func (c *collector) collect(index int, p *Piece) error {
	defer c.timeWriting(time.Now())
	if p.Iteration == 0 && !p.Partial {
		if err := c.savePiece(index, p); err != nil {
			return err
		}
	}
	return c.place(index, p)
}

func (c *collector) timeWriting(began time.Time) {
	c.Report.Seconds.Write += time.Since(began).Seconds()
}

// place writes a piece's values where they belong, and keeps the rest for the report.
func (c *collector) place(index int, p *Piece) error {
	im, err := c.image(p.Iteration)
	if err != nil || im.written {
		return err
	}
	s := c.newSlab(index)
	box := c.outline.Slices.Box(s.First, s.Count)
	if c.outline.Slices.Slices() == 1 {
		box = array.Whole(c.outline.Output.Shape)
	}
	var sink array.Sink = im.file
	if im.values != nil {
		sink = im.values
	} else if im.into != nil {
		sink = im.into
	}
	if err := p.Values.Write(sink, box); err != nil {
		return err
	}
	im.slabs[index], im.reached = true, im.reached || !p.Stopped
	if p.Iteration > 0 {
		if len(im.slabs) < c.Report.Plan.Slabs || !im.reached {
			return nil
		}
		c.Report.Iterates = append(c.Report.Iterates, im.name)
		return im.commit(im.name)
	}
	c.Report.sections.add(box, p.Values)
	hostmem.Discard(p.Values.Bytes()) // as garbage it would stay beside the next two slabs, which is more than the plan has
	p.Values, c.pieces[index] = slab.Numbers{}, p
	if !p.Partial {
		c.Advance(index, 1, "")
	}
	return nil
}

func (im *image) commit(name string) error {
	if im.written = true; im.file == nil {
		return nil
	}
	if values := im.values; values != nil {
		im.values = nil
		if err := im.file.WriteFloat64(array.Whole(values.Shape), values.Data); err != nil {
			return err
		}
	}
	if name == im.name {
		return im.file.Commit()
	}
	return im.file.CommitAs(name)
}

func (c *collector) abort() {
	for _, im := range c.images {
		if im.file != nil {
			im.file.Abort()
		}
	}
}

func (c *collector) inOrder() (pieces []*Piece) {
	for _, index := range slices.Sorted(maps.Keys(c.pieces)) {
		pieces = append(pieces, c.pieces[index])
	}
	return pieces
}

// gathered returns the result where it is held in memory, and otherwise nil.
func (c *collector) gathered() *array.Array {
	if im := c.images[0]; im != nil {
		return im.values
	}
	return nil
}

// commit makes the result appear, and then its reports.
func (c *collector) commit() error {
	c.summarize(c.inOrder())
	for _, iteration := range c.outline.Iterates.At {
		if im := c.images[iteration]; im == nil || !im.written {
			c.Warn(fmt.Sprintf("iterate %d was not saved, since the run ended before it", iteration))
		}
	}
	began := time.Now()
	if err := c.images[0].commit(c.Output); err != nil {
		return err
	}
	c.timeWriting(began)
	c.noteMapping()
	if c.Checkpoint.Dir != "" {
		c.removeLeftovers(c.Output)
		c.manifest.Finished = true
		if err := c.folder().Update(c.manifest); err != nil {
			return err
		}
	}
	return c.writeReports()
}

// keepPartial keeps what an interrupted run has, under a name that says so. It returns the run's error.
func (c *collector) keepPartial(cause error) error {
	if len(c.pieces) == 0 {
		return cause
	}
	c.summarize(c.inOrder())
	if c.Report.Stop = Interrupted; c.Output == "" {
		return cause
	}
	name := c.partialName(c.Output)
	if err := c.images[0].commit(name); err != nil {
		return interruption{cause, "interrupted, and the current image could not be kept: " + err.Error()}
	}
	message := "interrupted; the current image is in " + name
	if len(c.pieces) < c.Report.Plan.Slabs {
		message += ", with zeros for the slices not yet begun"
	}
	// A cause that is more than the cancellation tells of a state that could not be saved.
	if _, failure, failed := strings.Cut(cause.Error(), "\n"); failed {
		message += "; " + failure
	} else if c.Checkpoint.Dir != "" {
		message += "; the same command with --resume continues"
	}
	c.Report.Output = name
	c.noteMapping()
	for _, path := range c.Reports {
		if hasEnding(path, ".json") {
			c.writeJSON(c.partialName(path)) // the image matters more than its report
		}
	}
	return interruption{cause, message}
}

// partialName avoids the inputs, of which one may be an earlier run's partial image.
func (c *collector) partialName(name string) string {
	for n := 0; ; n++ {
		partial := marked(name, "partial"+strings.TrimPrefix(fmt.Sprint(n), "0"))
		if path, _ := formats.Split(partial); atomicfile.CheckNotInput(path, c.Inputs...) == nil {
			return partial
		}
	}
}

// interruption is a cancellation, in words of its own.
type interruption struct {
	cause   error
	message string
}

func (i interruption) Error() string { return i.message }
func (i interruption) Unwrap() error { return i.cause }
