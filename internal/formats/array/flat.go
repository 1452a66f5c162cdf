package array

import (
	"errors"
	"fmt"
	"io"
)

const (
	chunkBytes = 256 << 10 // the most that one call reads or writes: it stays in cache
	nearBytes  = 4 << 10   // a gap that is cheaper to read through than to skip
)

// Flat is a Source over elements that lie one after another in a file.
type Flat struct {
	File      io.ReaderAt // closed with the source, if it is an io.Closer
	Offset    int64       // of the first element
	Array     Info
	BigEndian bool

	window []byte
}

// Check refuses a shape beyond the limits, or beyond the end of a file of the given size.
func (f *Flat) Check(size int64) error {
	if err := CheckShape(f.Array.Shape); err != nil {
		return err
	}
	return CheckStored(int64(f.Array.Len())*int64(f.Array.Type.Size()), size-f.Offset)
}

// Info describes the array.
func (f *Flat) Info() Info { return f.Array }

// ReadFloat32 reads a box.
func (f *Flat) ReadFloat32(box Box, dst []float32) error { return readFlat(f, box, dst) }

// ReadFloat64 reads a box.
func (f *Flat) ReadFloat64(box Box, dst []float64) error { return readFlat(f, box, dst) }

// Close closes the file.
func (f *Flat) Close() error {
	if c, ok := f.File.(io.Closer); ok {
		return c.Close()
	}
	return nil
}

func readFlat[T Float](f *Flat, box Box, dst []T) error {
	size := f.Array.Type.Size()
	var first, held, last int // the window holds elements [first, first+held); the last run ended at last
	return box.Runs(f.Array.Shape, len(dst), func(from, at, n int) error {
		near := at > 0 && (from-last)*size <= nearBytes
		last = from + n
		for n > 0 {
			if from >= first+held {
				first, held = from, min(n, chunkBytes/size)
				if near {
					held = min(f.Array.Len()-from, chunkBytes/size)
				}
				if len(f.window) < held*size {
					f.window = make([]byte, held*size)
				}
				if err := ReadAt(f.File, f.window[:held*size], f.Offset+int64(first)*int64(size)); err != nil {
					return err
				}
			}
			k := min(n, first+held-from)
			Decode(dst[at:at+k], f.window[(from-first)*size:], f.Array.Type, f.BigEndian)
			from, at, n = from+k, at+k, n-k
		}
		return nil
	})
}

// ReadAt fills raw from a file, and reports an early end as ErrTruncated.
func ReadAt(file io.ReaderAt, raw []byte, offset int64) error {
	if offset < 0 {
		return fmt.Errorf("data at byte %d: %w", offset, ErrTruncated)
	}
	n, err := file.ReadAt(raw, offset)
	switch {
	case n == len(raw):
		return nil
	case errors.Is(err, io.EOF):
		return fmt.Errorf("it ends before byte %d: %w", offset+int64(len(raw)), ErrTruncated)
	}
	return err
}

// File is what a format writes to. An *os.File is one.
type File interface {
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
}

// FlatSink is a Sink that stores little-endian elements one after another.
// It leaves its file open.
type FlatSink struct {
	file   io.WriterAt
	offset int64
	info   Info
	raw    []byte
}

// NewFlatSink writes header, and makes room after it for an array of a type that Append takes.
func NewFlatSink(file File, header []byte, info Info) (*FlatSink, error) {
	s := &FlatSink{file: file, offset: int64(len(header)), info: info}
	if _, err := file.WriteAt(header, 0); err != nil {
		return nil, err
	}
	return s, file.Truncate(s.End())
}

// End returns the position after the last element.
func (s *FlatSink) End() int64 { return s.offset + int64(s.info.Len())*int64(s.info.Type.Size()) }

// WriteFloat32 writes a box.
func (s *FlatSink) WriteFloat32(box Box, data []float32) error { return writeFlat(s, box, data) }

// WriteFloat64 writes a box.
func (s *FlatSink) WriteFloat64(box Box, data []float64) error { return writeFlat(s, box, data) }

// Close does nothing.
func (s *FlatSink) Close() error { return nil }

func writeFlat[T Float](s *FlatSink, box Box, data []T) error {
	size := s.info.Type.Size()
	return box.Runs(s.info.Shape, len(data), func(from, at, n int) error {
		for done := 0; done < n; done += chunkBytes / size {
			s.raw = Append(s.raw[:0], data[at+done:at+min(n, done+chunkBytes/size)], s.info.Type)
			if _, err := s.file.WriteAt(s.raw, s.offset+int64(from+done)*int64(size)); err != nil {
				return err
			}
		}
		return nil
	})
}
