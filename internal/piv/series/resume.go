package series

import (
	"cmp"
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
)

// A checkpoint has a record for each finished frame: a gob of its piv.Frame.
func frameRecord(frame int) string { return fmt.Sprintf("frame-%06d", frame) }

// identity holds all that decides the records.
func (j Job) identity(ctx context.Context, info backend.Info) (map[string]string, error) {
	identity, first := checkpoint.Identify(info), j.Frames[0]
	checkpoint.Describe(identity, j.Experiment.Options())
	delete(identity, "firstrelease") // the manifest's version says that
	if j.correlates() {
		identity["velocities"] = fmt.Sprintf("%+v", j.Correlation)
	}
	identity["frames"] = fmt.Sprintf("%d:%d", first, j.Frames[len(j.Frames)-1]+1)
	switch {
	case j.Outputs.wantsVolume(first+1, first):
		identity["output"] = "of every volume"
	case j.Outputs.wantsVolume(first, first):
		identity["output"] = "of the first volume"
	default:
		identity["output"] = "of particles alone"
	}
	var digests [][]byte
	for _, path := range slices.DeleteFunc(slices.Clone(j.Inputs), func(path string) bool { return path == "" }) {
		file, _ := formats.Split(path)
		digest, err := checkpoint.DigestFile(file)
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return nil, err
		}
		digests = append(digests, []byte(digest))
	}
	identity["images or set-up"] = checkpoint.Digest(digests...)
	return identity, nil
}

// resume passes the checkpoint's frames to the collector, and returns those that are left.
func (c *collector) resume(ctx context.Context, info backend.Info) (left []int, err error) {
	if c.Checkpoint == "" {
		return c.Frames, nil
	}
	identity, err := c.identity(ctx, info)
	if err != nil {
		return nil, err
	}
	if c.unlock, err = c.Checkpoint.Lock(c.Warn); err != nil {
		return nil, err
	}
	saved, err := c.Checkpoint.Saved(c.Resume, identity, info.Device, c.Warn)
	if err != nil {
		return nil, err
	}
	c.manifest = *cmp.Or(saved, &checkpoint.Manifest{Identity: identity, Width: 1, Device: info.Device})
	c.records = c.Checkpoint.For(c.manifest)
	if saved == nil {
		return c.Frames, c.Checkpoint.Start(c.manifest)
	}
	c.Checkpoint.Tidy()
	for _, frame := range c.Frames {
		f, err := c.load(frame)
		switch {
		case err != nil:
		case f == nil:
			left, err = append(left, frame), ctx.Err()
		default:
			err = cmp.Or(c.place(frame, result{Frame: *f}), ctx.Err())
		}
		if err != nil {
			return nil, err
		}
	}
	c.Note(fmt.Sprintf("resuming from %s, with %d of %d frames finished", c.Checkpoint, len(c.Frames)-len(left), len(c.Frames)))
	return left, nil
}

func (c *collector) save(frame int, f piv.Frame) error {
	if c.Checkpoint == "" {
		return nil
	}
	f.Seconds = piv.Seconds{} // a later run does not spend them
	return c.records.Save(frameRecord(frame), func(w io.Writer) error { return gob.NewEncoder(w).Encode(f) })
}

// load returns nil for a frame that is not finished.
func (c *collector) load(frame int) (*piv.Frame, error) {
	record, err := c.records.Open(frameRecord(frame))
	if record == nil {
		return nil, err
	}
	defer record.Close()
	f := new(piv.Frame)
	if err := gob.NewDecoder(record).Decode(f); err != nil || f.Volume == nil && c.Outputs.wantsVolume(frame, c.Frames[0]) {
		return nil, fmt.Errorf("the record of frame %d in %s is not of this run; name another folder to start again", frame, c.Checkpoint)
	}
	return f, nil
}
