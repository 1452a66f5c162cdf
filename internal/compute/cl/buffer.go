package cl

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

var (
	createBuffer  = declare("clCreateBuffer")
	releaseBuffer = declare("clReleaseMemObject")
	enqueueWrite  = declare("clEnqueueWriteBuffer")
	enqueueRead   = declare("clEnqueueReadBuffer")
	enqueueCopy   = declare("clEnqueueCopyBuffer")
	enqueueFill   = declare("clEnqueueFillBuffer")
)

const (
	memReadWrite    = 1 << 0
	memUseHostPtr   = 1 << 3
	memAllocHostPtr = 1 << 4
	memCopyHostPtr  = 1 << 5
	blocking        = 1
)

// Buffer is memory on a device. Its sizes and offsets are in bytes.
type Buffer struct {
	context *Context
	handle  uintptr
	size    int64
	host    *runtime.Pinner // holds the caller's memory, where the buffer uses that
	lastUse int64           // the latest of the context's commands that uses it
	number  int64           // in a trace
}

// NewBuffer allocates size bytes, at least 1, whose content is undefined.
func (c *Context) NewBuffer(size int64) (*Buffer, error) { return c.newBuffer(0, size, nil) }

// NewBufferFrom allocates a copy of data. It does not wait for the queue.
func (c *Context) NewBufferFrom(data []byte) (*Buffer, error) {
	b, err := c.newBuffer(memCopyHostPtr, int64(len(data)), unsafe.SliceData(data))
	if err == nil && trace.On() {
		b.trace(data)
	}
	return b, err
}

// NewBufferOn makes a buffer of the caller's memory, which a device with unified
// memory uses in place. The memory should start on a page, and the caller must
// leave it alone until Release returns.
func (c *Context) NewBufferOn(host []byte) (*Buffer, error) {
	b, err := c.newBuffer(memUseHostPtr, int64(len(host)), unsafe.SliceData(host))
	if err == nil {
		b.host = new(runtime.Pinner)
		b.host.Pin(&host[0])
	}
	return b, err
}

func (c *Context) newBuffer(flags uintptr, size int64, host *byte) (*Buffer, error) {
	handle, err := createBuffer.create(c.handle, memReadWrite|flags, uintptr(size), uintptr(unsafe.Pointer(host)))
	if err != nil {
		return nil, fmt.Errorf("a buffer of %d bytes: %w", size, err)
	}
	return &Buffer{context: c, handle: handle, size: size, number: bufferCount.Add(1)}, nil
}

// Size returns the buffer's length.
func (b *Buffer) Size() int64 { return b.size }

// Release frees the buffer once the queued commands are done with it. A nil buffer is passed over.
func (b *Buffer) Release() error {
	if b == nil || b.handle == 0 {
		return nil
	}
	var err error
	if b.host != nil {
		defer b.host.Unpin()
		if b.context.queue != 0 {
			err = b.context.Finish()
		}
	}
	return errors.Join(err, releaseBuffer.release(&b.handle))
}

// within checks a range, since not every driver does.
func (b *Buffer) within(offset, size int64) error {
	if offset < 0 || size < 0 || offset > b.size-size {
		return fmt.Errorf("OpenCL: %d bytes at offset %d do not fit a buffer of %d", size, offset, b.size)
	}
	return nil
}

// Write copies data into the buffer, after the queued commands. data is free when it returns.
func (b *Buffer) Write(offset int64, data []byte) error {
	if trace.On() {
		trace.Event("write", trace.Fields{"bytes": len(data)})
		return nil
	}
	return b.transfer(enqueueWrite, offset, data)
}

// Read waits for the queued commands, and copies from the buffer into data.
func (b *Buffer) Read(offset int64, data []byte) error {
	if len(data) == 0 {
		return b.context.Finish()
	}
	if trace.On() {
		traceRead(data)
		return nil
	}
	return b.context.drained(b.transfer(enqueueRead, offset, data))
}

func (b *Buffer) transfer(f *function, offset int64, data []byte) error {
	if err := b.within(offset, int64(len(data))); err != nil || len(data) == 0 {
		return err
	}
	return f.call(b.context.queue, b.handle, blocking, uintptr(offset), uintptr(len(data)), uintptr(unsafe.Pointer(&data[0])), 0, 0, 0)
}

// CopyFrom queues a copy of size bytes from source into b.
func (b *Buffer) CopyFrom(offset int64, source *Buffer, sourceOffset, size int64) error {
	if err := errors.Join(b.within(offset, size), source.within(sourceOffset, size)); err != nil || size == 0 {
		return err
	}
	b.context.use(b, source)
	if trace.On() {
		return nil
	}
	return enqueueCopy.call(b.context.queue, source.handle, b.handle, uintptr(sourceOffset), uintptr(offset), uintptr(size), 0, 0, 0)
}

// Fill queues the filling of size bytes with a pattern. The pattern's length is
// a power of two up to 128, and divides offset and size.
func (b *Buffer) Fill(offset, size int64, pattern []byte) error {
	if err := b.within(offset, size); err != nil || size == 0 {
		return err
	}
	b.context.use(b)
	if trace.On() {
		return nil
	}
	// Apple's driver is reported to misbehave unless a fill is given an event.
	done := new(Event)
	err := enqueueFill.call(b.context.queue, b.handle, uintptr(unsafe.Pointer(unsafe.SliceData(pattern))), uintptr(len(pattern)),
		uintptr(offset), uintptr(size), 0, 0, uintptr(unsafe.Pointer(&done.handle)))
	return errors.Join(err, done.Release())
}
