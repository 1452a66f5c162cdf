package array

import (
	"errors"
	"os"
	"runtime"
	"slices"
)

const (
	// thinChunk is the thickness of a chunk up to which a slab wastes little of it.
	thinChunk = 32
	// spoolElements is about how much is unpacked at a time.
	spoolElements = 2 << 20
)

// Spool returns a view of s, whose data are compressed in chunks of the given
// shape. A slab across its frames needs a little of every chunk, and the next slab
// the same chunks again. So the view unpacks each once, into a temporary file,
// when it is first asked for a part of one. Without room for that file it reads s
// every time. Every value of s is one of type exact. Closing the view closes s.
func Spool(s Source, chunk []int, exact Type) Source {
	info := s.Info()
	if len(info.Shape) < 3 || slices.Max(chunk[1:]) <= thinChunk {
		return s
	}
	chunk = slices.Clone(chunk)
	for k, size := range info.Shape {
		chunk[k] = max(1, min(chunk[k], size))
	}
	info.Spooled = true
	return &spool{Source: s, info: info, chunk: chunk, exact: exact}
}

// SpoolFrames is Spool for data whose frames can only be unpacked whole.
func SpoolFrames(s Source, exact Type) Source {
	chunk := slices.Clone(s.Info().Shape)
	if len(chunk) > 0 {
		chunk[0] = 1
	}
	return Spool(s, chunk, exact)
}

type spool struct {
	Source
	info  Info
	chunk []int
	exact Type

	file    *os.File
	sink    *FlatSink
	copy    *Flat
	done    map[[2]int]bool // the pieces in the file, by where they start on the first two axes
	refused bool            // there is no room for the file
}

func (s *spool) Info() Info                               { return s.info }
func (s *spool) ReadFloat32(box Box, dst []float32) error { return readSpooled(s, box, dst) }
func (s *spool) ReadFloat64(box Box, dst []float64) error { return readSpooled(s, box, dst) }

func (s *spool) Close() error {
	s.discard()
	return s.Source.Close()
}

func readSpooled[T Float](s *spool, box Box, dst []T) error {
	if err := box.Check(s.info.Shape, len(dst)); err != nil || len(dst) == 0 {
		return err
	}
	if s.file == nil && !s.refused && s.wastes(box) && s.create() != nil {
		s.discard()
	}
	if s.file != nil {
		if err := s.unpack(box); err != nil {
			return err
		}
	}
	if s.file == nil {
		return Read(s.Source, box, dst)
	}
	return Read(s.copy, box, dst)
}

// wastes reports whether a box takes only a part of thick chunks.
func (s *spool) wastes(box Box) bool {
	for k := 1; k < len(s.chunk); k++ {
		if s.chunk[k] > thinChunk && box.Count[k] < s.chunk[k] {
			return true
		}
	}
	return false
}

// spoolFolder avoids Linux's /tmp, which is often in memory, unless TMPDIR asks for it.
func spoolFolder() string {
	const onDisk = "/var/tmp"
	if runtime.GOOS == "linux" && os.Getenv("TMPDIR") == "" && freeSpace(onDisk) > 0 {
		return onDisk
	}
	return os.TempDir()
}

// create starts the file, if it leaves at least half of the free space.
func (s *spool) create() (err error) {
	stored := Info{Shape: s.info.Shape, Type: Float64}
	switch s.exact {
	case Uint8, Uint16:
		stored.Type = Uint16
	case Int8, Int16, Float16, Float32:
		stored.Type = Float32
	}
	folder := spoolFolder()
	if int64(stored.Len())*int64(stored.Type.Size()) > freeSpace(folder)/2 {
		return errors.New("there is no room")
	}
	if s.file, err = os.CreateTemp(folder, "gpurecon-unpacked-*"); err != nil {
		return err
	}
	_ = os.Remove(s.file.Name()) // so that even a kill leaves nothing, where the system allows it
	s.copy, s.done = &Flat{File: s.file, Array: stored}, map[[2]int]bool{}
	s.sink, err = NewFlatSink(s.file, nil, stored)
	return err
}

// discard gives up the file for good.
func (s *spool) discard() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
	s.file, s.refused = nil, true
}

// unpack copies to the file the pieces that a box touches. A piece is whole chunks.
func (s *spool) unpack(box Box) error {
	shape, rows := s.info.Shape, s.chunk[1]
	frames := s.chunk[0] * max(1, spoolElements/(s.chunk[0]*rows*Len(shape[2:])))
	var values []float64
	for frame := box.Start[0] / frames * frames; frame < box.Start[0]+box.Count[0]; frame += frames {
		for row := box.Start[1] / rows * rows; row < box.Start[1]+box.Count[1]; row += rows {
			if s.done[[2]int{frame, row}] {
				continue
			}
			piece := Slab(shape, 0, frame, min(shape[0], frame+frames)).With(1, row, min(shape[1], row+rows))
			if piece.Len() > 64*spoolElements { // too much to hold
				s.discard()
				return nil
			}
			values = slices.Grow(values[:0], piece.Len())[:piece.Len()]
			if err := s.Source.ReadFloat64(piece, values); err != nil {
				return err
			}
			if s.sink.WriteFloat64(piece, values) != nil { // the disk has filled up
				s.discard()
				return nil
			}
			s.done[[2]int{frame, row}] = true
		}
	}
	return nil
}
