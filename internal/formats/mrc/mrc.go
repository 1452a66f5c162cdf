// Package mrc reads and writes the MRC2014 files of electron microscopy. Arrays
// are (section, row, column) as stored, which is how the mrcfile package shows them.
package mrc

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// header is the file's first 1,024 bytes. Its triples are in x, y, z order.
type header struct {
	Size           [3]int32
	Mode           int32
	Start          [3]int32
	Sampling       [3]int32
	Cell           [3]float32 // in ångströms
	Angles         [3]float32
	Axes           [3]int32
	Min, Max, Mean float32
	SpaceGroup     int32
	Extended       int32 // bytes between the header and the data
	_              [12]byte
	Version        int32
	_              [40]byte
	IMODStamp      int32
	IMODFlags      int32
	_              [36]byte
	Origin         [3]float32
	Map            [4]byte
	Machine        [4]byte
	RMS            float32
	Labels         int32
	Label          [800]byte
}

const (
	headerBytes = 1024
	imodStamp   = 1146047817
)

var modes = map[int32]array.Type{0: array.Int8, 1: array.Int16, 2: array.Float32, 6: array.Uint16, 12: array.Float16}

// Open reads the header of a file of the given size, which may be gzipped. Closing the source closes r.
func Open(r io.ReaderAt, size int64) (array.Source, error) {
	raw := make([]byte, len(gzipMagic))
	if err := array.ReadAt(r, raw, 0); err != nil {
		return nil, err
	}
	if string(raw) != gzipMagic {
		f, err := readHeader(r)
		if err != nil {
			return nil, err
		}
		return f, f.Check(size)
	}
	unzip := func() (io.Reader, error) { return gzip.NewReader(bufio.NewReader(io.NewSectionReader(r, 0, size))) }
	f, err := readHeader(array.Unpack(unzip, headerBytes, nil))
	if err != nil {
		return nil, err
	}
	end := f.Offset + int64(f.Array.Len())*int64(f.Array.Type.Size())
	f.File, f.Array.Spooled = array.Unpack(unzip, end, r), true
	return f, array.CheckExpansion(end, size)
}

// gzipMagic would be a width of over 500,000 pixels in a plain file.
const gzipMagic = "\x1f\x8b\x08"

func readHeader(r io.ReaderAt) (*array.Flat, error) {
	raw := make([]byte, headerBytes)
	if err := array.ReadAt(r, raw, 0); err != nil {
		return nil, err
	}
	f := &array.Flat{File: r, BigEndian: isBigEndian(raw)}
	var order binary.ByteOrder = binary.LittleEndian
	if f.BigEndian {
		order = binary.BigEndian
	}
	var h header
	if _, err := binary.Decode(raw, order, &h); err != nil {
		return nil, err
	}
	t, known := modes[h.Mode]
	if !known || h.Extended < 0 {
		return nil, fmt.Errorf("it has MRC mode %d, and only the real modes 0, 1, 2, 6 and 12 can be read; it may not be an MRC file",
			h.Mode)
	}
	if t == array.Int8 && h.IMODStamp == imodStamp && h.IMODFlags&1 == 0 {
		t = array.Uint8
	}
	f.Offset = headerBytes + int64(h.Extended)
	f.Array = array.Info{Shape: []int{int(h.Size[2]), int(h.Size[1]), int(h.Size[0])}, Type: t}
	if h.Size[2] == 1 && h.SpaceGroup == 0 {
		f.Array.Shape = f.Array.Shape[1:]
	}
	if spacing := h.spacing(len(f.Array.Shape)); spacing != nil {
		f.Array.Spacing, f.Array.Unit = spacing, "angstrom"
	}
	f.Array.Mapping = array.FindMapping(string(h.Label[:]))
	return f, array.CheckShape(f.Array.Shape)
}

// isBigEndian goes by the machine stamp or, in old files that lack it, by the first axis's code.
func isBigEndian(raw []byte) bool {
	const stamp, firstAxis = 212, 64
	if raw[stamp] == 0x11 || raw[stamp] == 0x44 {
		return raw[stamp] == 0x11
	}
	return raw[firstAxis] == 0 && raw[firstAxis+3] != 0
}

// spacing returns the size of a cell along the last n stored axes, or nil if the header has none.
func (h *header) spacing(n int) []float64 {
	spacing := make([]float64, n)
	for k := range n {
		axis := int(h.Axes[k]) - 1
		if axis < 0 || axis > 2 {
			axis = k
		}
		size := float64(h.Cell[axis]) / float64(h.Sampling[axis])
		if !(size > 0) || math.IsInf(size, 0) {
			return nil
		}
		spacing[n-1-k] = size
	}
	return spacing
}

// Create starts a file of Float32 or Uint16 for an array of at most three axes. Lengths in a unit that is not known are
// stored as they are. The format's y rises with the row, so the origin is that of a volume whose y is mirrored.
func Create(file array.File, info array.Info) (array.Sink, error) {
	h := header{
		Size: [3]int32{1, 1, 1}, Mode: 2, Angles: [3]float32{90, 90, 90}, Axes: [3]int32{1, 2, 3},
		Version: 20141, Map: [4]byte{'M', 'A', 'P', ' '}, Machine: [4]byte{0x44, 0x44}, Labels: 1,
	}
	copy(h.Label[:], fmt.Sprintf("%-80s", "gpurecon"))
	if info.Type == array.Uint16 {
		h.Mode = 6
	}
	if info.Mapping.IsSet() {
		h.Labels++
		copy(h.Label[80:], fmt.Sprintf("%-80v", info.Mapping))
	}
	angstroms := max(1, info.Angstroms())
	for k := range info.Shape {
		axis := len(info.Shape) - 1 - k
		h.Size[k] = int32(info.Shape[axis])
		if info.Spacing != nil {
			h.Cell[k] = float32(float64(info.Shape[axis]) * info.Spacing[axis] * angstroms)
		}
		if info.Origin != nil {
			h.Origin[k] = float32([]float64{1, -1, 1}[k] * info.Origin[axis] * angstroms)
		}
	}
	if h.Sampling = h.Size; len(info.Shape) == 3 {
		h.SpaceGroup = 1
	}
	flat, err := array.NewFlatSink(file, make([]byte, headerBytes), info)
	return &sink{FlatSink: flat, file: file, header: h, n: info.Len(), least: math.Inf(1), most: math.Inf(-1)}, err
}

// sink keeps the statistics that the header holds.
type sink struct {
	*array.FlatSink
	file                      array.File
	header                    header
	n, written                int
	least, most, sum, squares float64
}

func (s *sink) WriteFloat32(box array.Box, data []float32) error {
	tally(s, data)
	return s.FlatSink.WriteFloat32(box, data)
}

func (s *sink) WriteFloat64(box array.Box, data []float64) error {
	tally(s, data)
	return s.FlatSink.WriteFloat64(box, data)
}

func tally[T array.Float](s *sink, data []T) {
	least, most, sum, squares := s.least, s.most, s.sum, s.squares
	for _, value := range data {
		v := float64(value)
		if v < least {
			least = v
		}
		if v > most {
			most = v
		}
		sum, squares = sum+v, squares+v*v
	}
	s.least, s.most, s.sum, s.squares, s.written = least, most, sum, squares, s.written+len(data)
}

func (s *sink) Close() error {
	if s.written < s.n {
		s.least, s.most = min(s.least, 0), max(s.most, 0)
	}
	h, n := &s.header, float64(max(s.n, s.written))
	mean := s.sum / n
	h.Min, h.Max, h.Mean, h.RMS = float32(s.least), float32(s.most), float32(mean), float32(math.Sqrt(max(0, s.squares/n-mean*mean)))
	raw, err := binary.Append(nil, binary.LittleEndian, h)
	if err == nil {
		_, err = s.file.WriteAt(raw, 0)
	}
	return err
}
