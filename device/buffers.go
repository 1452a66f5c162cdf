package device

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// Every buffer comes from this file, is counted against the memory limit, and
// is released by Close at the latest. After a failure these functions return nil.

// inPlace reports whether a buffer of this size should live in memory from
// hostmem, which has huge pages and needs no copy.
func (b *clBackend) inPlace(bytes int64) bool {
	return nativeCPU(b.device) && hostmem.Mapped(int(bytes))
}

func (b *clBackend) admit(bytes int64) bool {
	if b.Err() == nil && bytes > b.target.MaxBuffer {
		b.Failed(fmt.Errorf("%s allows %s in one buffer, and %s is needed; use --operator matrix-free, more blocks or --backend go",
			b.device.Name, units.Bytes(b.target.MaxBuffer), units.Bytes(bytes)))
	}
	return b.Err() == nil && !b.Failed(b.Reserve(bytes))
}

// keep registers a new buffer that admit has counted.
func (b *clBackend) keep(bytes int64, host []byte, create func() (*cl.Buffer, error)) *cl.Buffer {
	buffer, err := create()
	if b.failed(err) {
		b.Release(bytes)
		hostmem.Free(host)
		return nil
	}
	b.buffers[buffer] = host
	return buffer
}

// alloc returns a buffer of zeros.
func (b *clBackend) alloc(bytes int64) *cl.Buffer {
	bytes = max(bytes+3, 4) &^ 3
	if !b.admit(bytes) {
		return nil
	}
	if b.inPlace(bytes) {
		host, err := hostmem.Alloc(int(bytes))
		return b.keep(bytes, host, func() (*cl.Buffer, error) {
			if err != nil {
				return nil, err
			}
			return b.context.NewBufferOn(host)
		})
	}
	buffer := b.keep(bytes, nil, func() (*cl.Buffer, error) { return b.context.NewBuffer(bytes) })
	if buffer != nil {
		b.failed(buffer.Fill(0, bytes, make([]byte, 4)))
	}
	return buffer
}

// upload returns a buffer with a copy of data, or nil for no data.
func (b *clBackend) upload(data []byte) *cl.Buffer {
	if len(data) == 0 || !b.admit(int64(len(data))) {
		return nil
	}
	return b.keep(int64(len(data)), nil, func() (*cl.Buffer, error) { return b.context.NewBufferFrom(data) })
}

// adopt is upload for memory from hostmem.Alloc, which it takes over.
func (b *clBackend) adopt(memory []byte) *cl.Buffer {
	if bytes := int64(len(memory)); b.inPlace(bytes) && b.admit(bytes) {
		return b.keep(bytes, memory, func() (*cl.Buffer, error) { return b.context.NewBufferOn(memory) })
	}
	defer hostmem.Free(memory)
	return b.upload(memory)
}

// release frees buffers. Nil ones are passed over.
func (b *clBackend) release(buffers ...*cl.Buffer) {
	for _, buffer := range buffers {
		host, alive := b.buffers[buffer]
		if !alive {
			continue
		}
		b.Release(buffer.Size())
		delete(b.buffers, buffer)
		if !b.failed(buffer.Release()) {
			hostmem.Free(host)
		}
	}
}

// borrow returns the named scratch buffer, grown to at least the given size. Its content is undefined.
func (b *clBackend) borrow(name string, bytes int64) *cl.Buffer {
	if old := b.scratch[name]; old == nil || old.Size() < bytes {
		b.release(old)
		b.scratch[name] = b.alloc(bytes)
	}
	return b.scratch[name]
}
