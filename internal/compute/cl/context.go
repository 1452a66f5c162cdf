package cl

import (
	"errors"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

var (
	createContext  = declare("clCreateContext")
	releaseContext = declare("clReleaseContext")
	createQueue    = declare("clCreateCommandQueue")
	releaseQueue   = declare("clReleaseCommandQueue")
	flush          = declare("clFlush")
	finish         = declare("clFinish")
	enqueueMarker  = declare("clEnqueueMarkerWithWaitList")
	waitForEvents  = declare("clWaitForEvents")
	releaseEvent   = declare("clReleaseEvent")
)

// Context is a context on one device, with one queue that runs commands in order.
type Context struct {
	Device *Device

	handle, queue uintptr
	compiling     bool // a queued launch may run the driver's compiler

	uploads  uintptr // a second queue, for Upload
	commands int64   // launches, copies and fills so far
	fences   []fence // the oldest first
}

// use counts a command, and notes it in the buffers that it uses.
func (c *Context) use(buffers ...*Buffer) {
	c.commands++
	for _, b := range buffers {
		b.lastUse = c.commands
	}
}

// NewContext opens d.
func NewContext(d *Device) (*Context, error) {
	defer restoreSignals()
	const contextPlatform = 0x1084
	properties := []uintptr{contextPlatform, d.Platform.id, 0}
	handle, err := createContext.create(uintptr(unsafe.Pointer(&properties[0])), 1, uintptr(unsafe.Pointer(&d.id)), 0, 0)
	if err != nil {
		return nil, err
	}
	queue, err := createQueue.create(handle, d.id, 0)
	if err != nil {
		return nil, errors.Join(err, releaseContext.call(handle))
	}
	return &Context{Device: d, handle: handle, queue: queue}, nil
}

// Release waits for the queue and closes the context. Release its stages, buffers,
// kernels and programs first. Here and there, a second Release does nothing.
func (c *Context) Release() error {
	if c.queue == 0 {
		return nil
	}
	err := c.Finish()
	for _, f := range c.fences {
		err = errors.Join(err, f.Release())
	}
	return errors.Join(err, releaseQueue.release(&c.uploads), releaseQueue.release(&c.queue), releaseContext.release(&c.handle))
}

// Flush hands the queued commands to the device, and does not wait.
func (c *Context) Flush() error { return flush.call(c.queue) }

// Finish waits for all the queued commands.
func (c *Context) Finish() error {
	trace.Event("finish", nil)
	return c.drained(finish.call(c.queue))
}

// drained follows a call that left the queue empty, and passes its error on.
func (c *Context) drained(err error) error {
	if c.compiling {
		c.compiling = false
		restoreSignals()
	}
	return err
}

// Event is a place in the queue. Each must be waited for or released.
type Event struct {
	handle    uintptr
	compiling bool
}

// Marker returns an event that completes with the commands queued so far, and flushes them.
func (c *Context) Marker() (*Event, error) {
	e := &Event{compiling: c.compiling}
	if err := enqueueMarker.call(c.queue, 0, 0, uintptr(unsafe.Pointer(&e.handle))); err != nil {
		return nil, err
	}
	if err := c.Flush(); err != nil {
		return nil, errors.Join(err, e.Release())
	}
	return e, nil
}

// Wait returns when the event has completed, and releases it. A nil event is complete.
func (e *Event) Wait() error {
	if e == nil || e.handle == 0 {
		return nil
	}
	trace.Event("pace", nil)
	err := waitForEvents.call(1, uintptr(unsafe.Pointer(&e.handle)))
	if e.compiling {
		restoreSignals()
	}
	return errors.Join(err, e.Release())
}

// Release drops the event without waiting.
func (e *Event) Release() error {
	if e == nil {
		return nil
	}
	return releaseEvent.release(&e.handle)
}
