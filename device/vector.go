package device

import (
	"errors"
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// vector is a batch on the device. One that exceeds the largest buffer is cut
// into segments of segmentLength positions. Each buffer is padded to a
// multiple of padding positions, whose values mean nothing.
type vector struct {
	expr.Shape
	segments []*cl.Buffer
}

const padding = 16

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// segmentLength is a power of two, so that the segments of vectors of any width line up.
func (b *clBackend) segmentLength() int {
	return 1 << (bits.Len64(uint64(b.target.MaxBuffer/b.realBytes())) - 1)
}

func (b *clBackend) NewVector(n, width int) backend.Vector { return b.newVector(n, width) }

func (b *clBackend) newVector(n, width int) *vector {
	v := &vector{Shape: expr.Shape{N: n, W: width}}
	if b.Err() != nil || b.Failed(backend.CheckShape(n, width)) {
		return v
	}
	size := roundUp(max(n*width, 1), padding)
	bytes := int64(size) * b.realBytes()
	if b.Failed(b.Fits(bytes)) {
		return v
	}
	each := size
	if bytes > b.target.MaxBuffer {
		each = b.segmentLength()
	}
	for at := 0; at < size; at += each {
		v.segments = append(v.segments, b.alloc(int64(min(each, size-at))*b.realBytes()))
	}
	b.vectors[v] = true
	return v
}

func (b *clBackend) Free(vectors ...backend.Vector) {
	for _, given := range vectors {
		if v, _ := given.(*vector); b.vectors[v] {
			b.release(v.segments...)
			delete(b.vectors, v)
		}
	}
}

// own returns a vector as this backend's. For one that is not alive here, it fails the backend.
func (b *clBackend) own(given backend.Vector) *vector {
	v, _ := given.(*vector)
	if !b.vectors[v] {
		b.Failed(errors.New("a vector is nil, freed, or from another backend"))
		return &vector{segments: []*cl.Buffer{nil}}
	}
	return v
}

// whole returns the one buffer of a vector, for kernels that cannot work on segments.
func (b *clBackend) whole(given backend.Vector) *cl.Buffer {
	v := b.own(given)
	if len(v.segments) > 1 {
		b.admit(int64(roundUp(v.N*v.W, padding)) * b.realBytes())
	}
	return v.segments[0]
}

// locate returns the buffer that holds a position, and the position within it.
func (b *clBackend) locate(v *vector, at int) (*cl.Buffer, int) {
	if len(v.segments) == 1 {
		return v.segments[0], at
	}
	return v.segments[at/b.segmentLength()], at % b.segmentLength()
}

// eachRun cuts count positions from at into runs that lie in one buffer and
// have at most limit positions. visit gets the run's place in its buffer, and among the count.
func (b *clBackend) eachRun(v *vector, at, count, limit int, visit func(buffer *cl.Buffer, within, done, n int) error) {
	for done := 0; done < count && b.Err() == nil; {
		buffer, within := b.locate(v, at+done)
		n := min(count-done, limit, int(buffer.Size()/b.realBytes())-within)
		b.failed(visit(buffer, within, done, n))
		done += n
	}
}

// copyOut queues a copy of count positions of v, from at, into a buffer from position to.
func (b *clBackend) copyOut(target *cl.Buffer, to int, v *vector, at, count int) {
	size := b.realBytes()
	b.eachRun(v, at, count, count, func(buffer *cl.Buffer, within, done, n int) error {
		return target.CopyFrom(int64(to+done)*size, buffer, int64(within)*size, int64(n)*size)
	})
}
