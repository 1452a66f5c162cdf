package cl

import (
	"errors"
	"slices"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

var (
	enqueueMap     = declare("clEnqueueMapBuffer")
	enqueueUnmap   = declare("clEnqueueUnmapMemObject")
	enqueueBarrier = declare("clEnqueueBarrierWithWaitList")
)

// Stage is host memory that the driver has pinned, from which a GPU copies while its kernels run.
type Stage struct {
	Memory []byte

	buffer *Buffer
	last   *Event // the latest upload from it
}

// NewStage allocates a stage of size bytes.
func (c *Context) NewStage(size int) (*Stage, error) {
	if c.uploads == 0 {
		queue, err := createQueue.create(c.handle, c.Device.id, 0)
		if err != nil {
			return nil, err
		}
		c.uploads = queue
	}
	buffer, err := c.newBuffer(memAllocHostPtr, int64(size), nil)
	if err != nil {
		return nil, err
	}
	const mapWrite = 1 << 1
	address, err := enqueueMap.create(c.uploads, buffer.handle, blocking, mapWrite, 0, uintptr(size), 0, 0, 0)
	if err != nil {
		return nil, errors.Join(err, buffer.Release())
	}
	return &Stage{Memory: unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), size), buffer: buffer}, nil
}

// Wait returns when the uploads from the stage have finished, so that its memory may change.
func (s *Stage) Wait() error { return s.last.Wait() }

// Release frees the stage. A nil one is passed over.
func (s *Stage) Release() error {
	if s == nil || s.buffer.handle == 0 {
		return nil
	}
	queue := s.buffer.context.uploads
	err := enqueueUnmap.call(queue, s.buffer.handle, uintptr(unsafe.Pointer(&s.Memory[0])), 0, 0, 0)
	s.Memory = nil
	return errors.Join(err, finish.call(queue), s.last.Release(), s.buffer.Release())
}

// Upload queues a copy of s.Memory[from:to] into the buffer, and does not wait.
// It acts in its place among the commands, but runs beside those that do not use the buffer.
func (b *Buffer) Upload(offset int64, s *Stage, from, to int) error {
	data, c := s.Memory[from:to], b.context
	if err := b.within(offset, int64(len(data))); err != nil || len(data) == 0 {
		return err
	}
	after, err := c.fenceAfter(b.lastUse)
	err = errors.Join(err, s.last.Release())
	if err != nil {
		return err
	}
	size := len(data)
	if trace.On() {
		trace.Event("write", trace.Fields{"bytes": size, "blocking": false})
		size = 1 // for its event
	}
	s.last = new(Event)
	err = enqueueWrite.call(c.uploads, b.handle, 0, uintptr(offset), uintptr(size), uintptr(unsafe.Pointer(&data[0])),
		1, uintptr(unsafe.Pointer(&after.handle)), uintptr(unsafe.Pointer(&s.last.handle)))
	if err != nil {
		return err
	}
	return errors.Join(flush.call(c.uploads), enqueueBarrier.call(c.queue, 1, uintptr(unsafe.Pointer(&s.last.handle)), 0))
}

// fence is a marker behind the context's first so many commands.
type fence struct {
	*Event
	commands int64
}

// keptFences lets a caller that fills up to four buffers in turn overlap each upload with the others' kernels.
const keptFences = 4

// fenceAfter sets a fence behind the queued commands, and returns the earliest that follows the given one.
func (c *Context) fenceAfter(command int64) (*Event, error) {
	if n := len(c.fences); n == 0 || c.fences[n-1].commands < c.commands {
		marker, err := c.Marker()
		if err != nil {
			return nil, err
		}
		c.fences = append(c.fences, fence{marker, c.commands})
	}
	if len(c.fences) > keptFences {
		if err := c.fences[0].Release(); err != nil {
			return nil, err
		}
		c.fences = slices.Delete(c.fences, 0, 1)
	}
	return c.fences[slices.IndexFunc(c.fences, func(f fence) bool { return f.commands >= command })].Event, nil
}
