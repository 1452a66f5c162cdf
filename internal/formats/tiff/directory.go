package tiff

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The tags that are read or written.
const (
	tagSubfile      = 254
	tagWidth        = 256
	tagHeight       = 257
	tagBits         = 258
	tagCompression  = 259
	tagPhotometric  = 262
	tagFillOrder    = 266
	tagDescription  = 270
	tagStripOffsets = 273
	tagOrientation  = 274
	tagSamples      = 277
	tagRowsPerStrip = 278
	tagStripBytes   = 279
	tagXResolution  = 282
	tagYResolution  = 283
	tagPlanar       = 284
	tagUnit         = 296
	tagPredictor    = 317
	tagTileWidth    = 322
	tagTileHeight   = 323
	tagTileOffsets  = 324
	tagTileBytes    = 325
	tagSampleFormat = 339
	tagDepth        = 32997
)

// The types of a field.
const (
	typeByte     = 1
	typeASCII    = 2
	typeShort    = 3
	typeLong     = 4
	typeRational = 5
	typeLong8    = 16
)

var typeBytes = map[uint16]int64{typeByte: 1, typeASCII: 1, typeShort: 2, typeLong: 4, typeRational: 8, typeLong8: 8}

// The limits on a file's structure.
const (
	maxPages  = 1 << 20
	maxFields = 4096
)

// parser walks a file's directories, and keeps the first error.
type parser struct {
	r     io.ReaderAt
	size  int64
	order binary.ByteOrder
	word  int   // bytes of an offset: 4, or 8 in BigTIFF
	left  int64 // bytes of directories and tables that may still be read
	err   error
}

type field struct {
	kind  uint16
	count int64
	value []byte // the values if they fit, else their offset
}

type directory map[uint16]field

// Magic lists how a TIFF file can begin.
var Magic = []string{"II*\x00", "MM\x00*", "II+\x00", "MM\x00+"}

// newParser reads the file's header, and returns the offset of the first directory.
func newParser(r io.ReaderAt, size int64) (*parser, int64, error) {
	// Directories that share their tables could claim far more than the file holds.
	p := &parser{r: r, size: size, order: binary.LittleEndian, word: 4, left: 4*size + 1<<16}
	head := p.bytes(0, 8)
	if p.err != nil {
		return nil, 0, p.err
	}
	if head[0] == 'M' {
		p.order = binary.BigEndian
	}
	switch string(head[:4]) {
	case "II*\x00", "MM\x00*":
		return p, p.number(head[4:]), nil
	case "II+\x00", "MM\x00+":
		p.word = 8
		first := p.number(p.bytes(8, 8))
		return p, first, p.err
	}
	return nil, 0, errors.New("it is not a TIFF file, despite its name or its neighbours")
}

func (p *parser) damaged(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), array.ErrTruncated)
	}
}

// bytes returns n bytes of the file, or nil after an error.
func (p *parser) bytes(offset, n int64) []byte {
	if offset < 0 || n < 0 || n > p.size-offset {
		p.damaged("it refers to %d bytes at byte %d, but has %d in all", n, offset, p.size)
	} else if p.left -= n; p.left < 0 {
		p.damaged("its directories overlap")
	}
	if p.err != nil {
		return nil
	}
	raw := make([]byte, n)
	if p.err = array.ReadAt(p.r, raw, offset); p.err != nil {
		return nil
	}
	return raw
}

// number decodes an unsigned number of 1, 2, 4 or 8 bytes.
func (p *parser) number(raw []byte) int64 {
	switch len(raw) {
	case 1:
		return int64(raw[0])
	case 2:
		return int64(p.order.Uint16(raw))
	case 4:
		return int64(p.order.Uint32(raw))
	case 8:
		return int64(min(p.order.Uint64(raw), math.MaxInt64/16))
	}
	return 0
}

// directory reads the directory at offset, and returns the offset of the next.
func (p *parser) directory(offset int64) (directory, int64) {
	countBytes, fieldBytes := int64(2), 4+2*p.word
	if p.word == 8 {
		countBytes = 8
	}
	n := p.number(p.bytes(offset, countBytes))
	if n > maxFields {
		p.damaged("a directory has %d fields, and the limit is %d", n, maxFields)
		return nil, 0
	}
	raw := p.bytes(offset+countBytes, n*int64(fieldBytes)+int64(p.word))
	d := directory{}
	for ; len(raw) > p.word; raw = raw[fieldBytes:] {
		tag := p.order.Uint16(raw)
		if _, repeated := d[tag]; !repeated {
			d[tag] = field{p.order.Uint16(raw[2:]), p.number(raw[4 : 4+p.word]), raw[4+p.word : fieldBytes]}
		}
	}
	return d, p.number(raw)
}

// values returns the bytes of a field's values.
func (p *parser) values(f field) []byte {
	if n := f.count * typeBytes[f.kind]; n <= int64(p.word) {
		return f.value[:n]
	}
	return p.bytes(p.number(f.value), f.count*typeBytes[f.kind])
}

// numbers returns a field's whole numbers, or nil if it is absent.
func (p *parser) numbers(d directory, tag uint16) []int64 {
	raw, size := p.values(d[tag]), typeBytes[d[tag].kind]
	var numbers []int64
	for ; len(raw) > 0; raw = raw[size:] {
		numbers = append(numbers, p.number(raw[:size]))
	}
	return numbers
}

// first returns a field's first number, or otherwise if it is absent.
func (p *parser) first(d directory, tag uint16, otherwise int) int {
	if numbers := p.numbers(d, tag); numbers != nil {
		return int(numbers[0])
	}
	return otherwise
}

func (p *parser) text(d directory, tag uint16) string {
	return strings.TrimRight(string(p.values(d[tag])), "\x00")
}

// reciprocal returns one over a rational field, or 0 if it is absent.
func (p *parser) reciprocal(d directory, tag uint16) float64 {
	raw := p.values(d[tag])
	if d[tag].kind != typeRational || len(raw) < 8 || p.number(raw[:4]) == 0 {
		return 0
	}
	return float64(p.number(raw[4:8])) / float64(p.number(raw[:4]))
}
