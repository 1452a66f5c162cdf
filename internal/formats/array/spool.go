package array

import "slices"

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

	file    *Scratch
	done    map[[2]int]bool // the bands in the file, by where they start on the first two axes
	values  []float64
	refused bool // there is no room for the file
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
		err := s.unpack(box)
		if s.values = nil; err != nil {
			return err
		}
	}
	if s.file == nil {
		return Read(s.Source, box, dst)
	}
	return Read(s.file, box, dst)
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

// create starts the file, if there is room.
func (s *spool) create() error {
	stored := Info{Shape: s.info.Shape, Type: Float64}
	switch s.exact {
	case Uint8, Uint16:
		stored.Type = Uint16
	case Int8, Int16, Float16, Float32:
		stored.Type = Float32
	}
	folder, err := tempFolder(int64(stored.Len()) * int64(stored.Type.Size()))
	if err == nil {
		s.done = map[[2]int]bool{}
		s.file, err = NewScratch(folder, stored)
	}
	return err
}

// discard gives up the file for good.
func (s *spool) discard() {
	if s.file != nil {
		_ = s.file.Close()
	}
	s.file, s.refused = nil, true
}

// unpack copies to the file the bands that a box touches. A band is whole chunks, and as wide as the array.
func (s *spool) unpack(box Box) error {
	shape, rows := s.info.Shape, s.chunk[1]
	frames := s.chunk[0] * max(1, spoolElements/(s.chunk[0]*rows*Len(shape[2:])))
	for frame := box.Start[0] / frames * frames; frame < box.Start[0]+box.Count[0]; frame += frames {
		for row := box.Start[1] / rows * rows; row < box.Start[1]+box.Count[1]; row += rows {
			if s.done[[2]int{frame, row}] {
				continue
			}
			band := Slab(shape, 0, frame, min(shape[0], frame+frames)).With(1, row, min(shape[1], row+rows))
			if err := s.unpackBand(band); err != nil || s.file == nil {
				return err
			}
			s.done[[2]int{frame, row}] = true
		}
	}
	return nil
}

// unpackBand copies a band, some of its chunks at a time.
func (s *spool) unpackBand(band Box) error {
	width := band.Count[2]
	strip := band.Len() / width * s.chunk[2]
	if strip > 64*spoolElements { // too much to hold
		s.discard()
		return nil
	}
	step := s.chunk[2] * max(1, spoolElements/strip)
	for from := 0; from < width; from += step {
		piece := band.With(2, from, min(width, from+step))
		s.values = slices.Grow(s.values[:0], piece.Len())[:piece.Len()]
		if err := s.Source.ReadFloat64(piece, s.values); err != nil {
			return err
		}
		if s.file.WriteFloat64(piece, s.values) != nil { // the disk has filled up
			s.discard()
			return nil
		}
	}
	return nil
}
