package tiff

import (
	"bufio"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/image/tiff/lzw"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// decoder turns chunks into rows of little-endian samples. It is one goroutine's scratch space.
type decoder struct {
	in                  bufio.Reader
	inflater            io.ReadCloser
	zstd                *zstd.Decoder
	rows, chunk, spread []byte
	values              []float64
}

func resize[T any](buffer *[]T, n int) []T {
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	return *buffer
}

// read returns rows [from, to) of a page.
func (d *decoder) read(r io.ReaderAt, g *page, from, to int) ([]byte, error) {
	rowBytes := g.rowBytes()
	rows := resize(&d.rows, (to-from)*rowBytes)
	for y := from; y < to; {
		band := y / g.chunkHeight
		first, last := y-band*g.chunkHeight, min(g.chunkHeight, to-band*g.chunkHeight)
		for k := range g.across() {
			if err := d.place(r, g, band*g.across()+k, first, last, rows[(y-from)*rowBytes+k*g.chunkWidth*g.pixelBytes():]); err != nil {
				return nil, err
			}
		}
		y += last - first
	}
	return rows, nil
}

// place decodes rows [first, last) of chunk k into the image rows that begin at dst.
func (d *decoder) place(r io.ReaderAt, g *page, k, first, last int, dst []byte) error {
	stored, size := g.storedRowBytes(), g.kind.Size()
	direct := g.chunkWidth == g.width && g.bits == 8*size
	var raw []byte
	if direct {
		raw = dst[:(last-first)*stored]
	} else {
		raw = resize(&d.chunk, (last-first)*stored)
	}
	if err := d.unpack(r, g, k, raw, int64(first)*int64(stored)); err != nil {
		return err
	}
	if g.bigEndian && g.predictor != 3 && g.bits == 8*size {
		array.Swap(raw, size)
	}
	visible := min(g.chunkWidth, g.width-k%g.across()*g.chunkWidth) * g.pixelBytes()
	for y := range last - first {
		row := raw[y*stored : (y+1)*stored]
		switch {
		case g.bits != 8*size:
			row = widen(resize(&d.spread, visible), row, g.bits, size)
		case g.predictor == 2:
			accumulate(row, size, g.samples)
		case g.predictor == 3:
			accumulate(row, 1, g.samples)
			interleave(row, resize(&d.spread, stored), size)
		}
		if !direct {
			copy(dst[y*g.rowBytes():], row[:visible])
		}
	}
	return nil
}

// unpack fills raw from chunk k's uncompressed bytes, after skipping some.
func (d *decoder) unpack(r io.ReaderAt, g *page, k int, raw []byte, skip int64) error {
	if g.compression == uncompressed {
		return array.ReadAt(r, raw, g.offsets[k]+skip)
	}
	d.in.Reset(io.NewSectionReader(r, g.offsets[k], g.counts[k]))
	in, err := d.decompressor(g)
	if err == nil {
		_, err = io.CopyN(io.Discard, in, skip)
	}
	if err == nil {
		_, err = io.ReadFull(in, raw)
	}
	stored := int64(g.storedRowBytes())
	if err == nil && (in == d.inflater || g.isZstd()) && skip+int64(len(raw)) == int64(g.chunkRows(k))*stored {
		// Reading past the end, and a tile's padding, verifies the checksum.
		if _, err = io.CopyN(io.Discard, in, min(int64(g.chunkHeight-g.chunkRows(k))*stored, 16<<20)+1); err == io.EOF {
			err = nil
		}
	}
	if err != nil {
		return fmt.Errorf("its %s data cannot be unpacked (%v): %w", compressions[g.compression], err, array.ErrTruncated)
	}
	return nil
}

// maxWindow is what zstd's strongest level asks for.
const maxWindow = 128 << 20

func (d *decoder) decompressor(g *page) (in io.Reader, err error) {
	switch {
	case g.compression == lzwCoded:
		return lzw.NewReader(&d.in, lzw.MSB, 8), nil
	case g.compression == packBits:
		return &runLengths{in: &d.in}, nil
	case g.isZstd() && d.zstd == nil:
		// Without concurrency it starts no goroutine, and needs no closing.
		d.zstd, err = zstd.NewReader(&d.in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		return d.zstd, err
	case g.isZstd():
		return d.zstd, d.zstd.Reset(&d.in)
	case d.inflater == nil:
		d.inflater, err = zlib.NewReader(&d.in)
	default:
		err = d.inflater.(zlib.Resetter).Reset(&d.in, nil)
	}
	return d.inflater, err
}

// runLengths unpacks PackBits.
type runLengths struct {
	in      *bufio.Reader
	buffer  [128]byte
	pending []byte
}

func (r *runLengths) Read(p []byte) (int, error) {
	for len(r.pending) == 0 {
		code, err := r.in.ReadByte()
		if err == nil && code < 128 {
			r.pending = r.buffer[:code+1]
			_, err = io.ReadFull(r.in, r.pending)
		} else if err == nil && code > 128 {
			r.pending = r.buffer[:257-int(code)]
			code, err = r.in.ReadByte()
			for i := range r.pending {
				r.pending[i] = code
			}
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

// accumulate undoes the differences between a row's neighbouring pixels.
func accumulate(row []byte, size, samples int) {
	le, back := binary.LittleEndian, size*samples
	for i := back; i < len(row); i += size {
		switch size {
		case 1:
			row[i] += row[i-back]
		case 2:
			le.PutUint16(row[i:], le.Uint16(row[i:])+le.Uint16(row[i-back:]))
		case 4:
			le.PutUint32(row[i:], le.Uint32(row[i:])+le.Uint32(row[i-back:]))
		default:
			le.PutUint64(row[i:], le.Uint64(row[i:])+le.Uint64(row[i-back:]))
		}
	}
}

// interleave undoes the floating-point predictor's order, which has the most
// significant byte of every sample first.
func interleave(row, scratch []byte, size int) {
	copy(scratch, row)
	n := len(row) / size
	for b := range size {
		for i, v := range scratch[(size-1-b)*n:][:n] {
			row[i*size+b] = v
		}
	}
}

// widen fills dst with samples of size bytes, from ones of fewer bits packed in row.
func widen(dst, row []byte, bits, size int) []byte {
	held, have := 0, 0
	for i := 0; i < len(dst); i += size {
		for ; have < bits; have += 8 {
			held, row = held<<8|int(row[0]), row[1:]
		}
		have -= bits
		v := held >> have
		held &= 1<<have - 1
		if dst[i] = byte(v); size == 2 {
			dst[i+1] = byte(v >> 8)
		}
	}
	return dst
}
