package scanners

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/richardlehane/mscfb"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// compound is an OLE compound file: streams in a tree, named in any case.
// A stream that cannot be used reads as absent, and the first such fault is kept in err.
type compound struct {
	file    *os.File
	size    int64
	streams map[string]*mscfb.File
	err     error
}

func openCompound(path string) (*compound, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	stat, err := f.Stat()
	if err != nil {
		f.Close()
		return nil, err
	}
	r, err := mscfb.New(&linkCache{file: f})
	if err != nil {
		f.Close()
		return nil, fmt.Errorf("it cannot be read as an OLE file (%v): %w", err, array.ErrTruncated)
	}
	c := &compound{file: f, size: stat.Size(), streams: map[string]*mscfb.File{}}
	for _, stream := range r.File {
		if stream.Size > 0 {
			c.streams[strings.ToLower(strings.Join(append(slices.Clip(stream.Path), stream.Name), "/"))] = stream
		}
	}
	return c, nil
}

// linkCache keeps a page of the table that links the sectors. The library reads
// each link alone, which would be a system call for every sector before a slab.
type linkCache struct {
	file  io.ReaderAt
	page  [4096]byte
	start int64
	held  int
}

func (c *linkCache) ReadAt(p []byte, offset int64) (int, error) {
	const linkBytes = 4
	if len(p) != linkBytes {
		return c.file.ReadAt(p, offset)
	}
	if offset < c.start || offset+linkBytes > c.start+int64(c.held) {
		c.start = offset
		if c.held, _ = c.file.ReadAt(c.page[:], offset); c.held < linkBytes {
			return c.file.ReadAt(p, offset) // for its error
		}
	}
	return copy(p, c.page[offset-c.start:]), nil
}

func (c *compound) stream(name string) *mscfb.File { return c.streams[strings.ToLower(name)] }

// streamReader reads a stream from where it last stopped, if it can: the library's own ReadAt walks from the start each time.
type streamReader struct{ stream *mscfb.File }

func (r streamReader) ReadAt(p []byte, offset int64) (n int, err error) {
	const piece = 64 << 10 // the library's time grows with the square of a read's sectors
	_, err = r.stream.Seek(offset, io.SeekStart)
	for n < len(p) && err == nil {
		var more int
		more, err = io.ReadFull(r.stream, p[n:min(len(p), n+piece)])
		n += more
	}
	if err != nil {
		return 0, fmt.Errorf("its stream %s cannot be read (%v): %w", r.stream.Name, err, array.ErrTruncated)
	}
	return n, nil
}

// bytes returns the first n bytes of a stream, or nil if it is absent or shorter.
func (c *compound) bytes(name string, n int) []byte {
	stream := c.stream(name)
	if stream == nil || min(stream.Size, c.size) < int64(n) {
		return nil
	}
	raw := make([]byte, n)
	if _, err := (streamReader{stream}).ReadAt(raw, 0); err != nil {
		c.err = cmp.Or(c.err, err)
		return nil
	}
	return raw
}

// numbers returns the first n values of a stream, or nil if it is absent or shorter.
func (c *compound) numbers(name string, t array.Type, n int) []float64 {
	raw := c.bytes(name, n*t.Size())
	if raw == nil {
		return nil
	}
	values := make([]float64, n)
	array.Decode(values, raw, t, false)
	if i := slices.IndexFunc(values, func(x float64) bool { return !(math.Abs(x) <= maxNumber) }); i >= 0 {
		c.err = cmp.Or(c.err, fmt.Errorf("its %s has the value %g: %w", name, values[i], array.ErrTruncated))
		return nil
	}
	return values
}

// number returns a stream's first value, or 0.
func (c *compound) number(name string, t array.Type) float64 {
	return append(c.numbers(name, t, 1), 0)[0]
}

// streamStack is images that have a stream each, as (image, row, column).
type streamStack struct {
	images []*mscfb.File
	gains  []float64 // by which each is multiplied
	one    array.Flat
	closer io.Closer // or nil
}

func (s *streamStack) Info() array.Info {
	return array.Info{Shape: append([]int{len(s.images)}, s.one.Array.Shape...), Type: s.one.Array.Type}
}

func (s *streamStack) ReadFloat32(box array.Box, dst []float32) error {
	return readStreams(s, box, dst)
}
func (s *streamStack) ReadFloat64(box array.Box, dst []float64) error {
	return readStreams(s, box, dst)
}

func (s *streamStack) Close() error {
	if s.closer == nil {
		return nil
	}
	return s.closer.Close()
}

func readStreams[T array.Float](s *streamStack, box array.Box, dst []T) error {
	if err := box.Check(s.Info().Shape, len(dst)); err != nil {
		return err
	}
	inner := array.Box{Start: box.Start[1:], Count: box.Count[1:]}
	for i := range box.Count[0] {
		image, part := box.Start[0]+i, dst[i*inner.Len():][:inner.Len()]
		s.one.File = streamReader{s.images[image]}
		if err := array.Read(&s.one, inner, part); err != nil {
			return err
		}
		if gain := T(s.gains[image]); gain != 1 {
			for j := range part {
				part[j] *= gain
			}
		}
	}
	return nil
}
