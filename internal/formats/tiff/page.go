package tiff

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The kinds of compression.
const (
	uncompressed = 1
	lzwCoded     = 5
	deflated     = 8
	oldDeflated  = 32946
	packBits     = 32773
	zstandard    = 50000
	oldZstandard = 34926
)

var (
	compressions = map[int]string{
		uncompressed: "uncompressed", lzwCoded: "LZW", deflated: "deflate", oldDeflated: "deflate", packBits: "PackBits",
		zstandard: "zstd", oldZstandard: "zstd",
	}
	// refused names the compressions that cannot be read.
	refused = map[int]string{
		2: "CCITT", 3: "CCITT fax", 4: "CCITT fax", 6: "old JPEG", 7: "JPEG", 33003: "JPEG 2000", 33005: "JPEG 2000", 34712: "JPEG 2000",
		34887: "LERC", 34925: "LZMA", 50001: "WebP", 50002: "JPEG XL",
	}
	sampleTypes = map[[2]int]array.Type{ // by sample format and bits
		{1, 8}: array.Uint8, {1, 16}: array.Uint16, {1, 32}: array.Uint32, {1, 64}: array.Uint64,
		{2, 8}: array.Int8, {2, 16}: array.Int16, {2, 32}: array.Int32, {2, 64}: array.Int64,
		{3, 16}: array.Float16, {3, 32}: array.Float32, {3, 64}: array.Float64,
	}
)

const (
	maxSamples    = 1 << 12
	maxChunkBytes = 4 << 30 // of a compressed strip or tile, unpacked
)

// page is one image. Its data are chunks: strips, or tiles row after row.
type page struct {
	height, width int
	samples       int // interleaved in each pixel
	bits          int
	kind          array.Type
	bigEndian     bool
	compression   int
	predictor     int

	chunkHeight, chunkWidth int
	offsets, counts         []int64
}

// pages returns a directory's image, or one for each sample if they are stored apart.
func (p *parser) pages(d directory) ([]page, error) {
	g := page{
		height: p.first(d, tagHeight, 0), width: p.first(d, tagWidth, 0), samples: p.first(d, tagSamples, 1),
		bits: p.first(d, tagBits, 1), bigEndian: p.order == binary.BigEndian,
		compression: p.first(d, tagCompression, uncompressed), predictor: p.first(d, tagPredictor, 1),
	}
	if _, tiled := d[tagTileWidth]; tiled {
		g.chunkHeight, g.chunkWidth = p.first(d, tagTileHeight, 0), p.first(d, tagTileWidth, 0)
		g.offsets, g.counts = p.numbers(d, tagTileOffsets), p.numbers(d, tagTileBytes)
	} else {
		g.chunkHeight, g.chunkWidth = min(g.height, p.first(d, tagRowsPerStrip, math.MaxInt32)), g.width
		g.offsets, g.counts = p.numbers(d, tagStripOffsets), p.numbers(d, tagStripBytes)
	}
	planes := 1
	if p.first(d, tagPlanar, 1) == 2 {
		planes, g.samples = g.samples, 1
	}
	if err := p.checkCoding(d, &g); err != nil {
		return nil, err
	}
	for _, shape := range [][]int{{planes, g.height, g.width, g.samples}, {g.chunkHeight, g.chunkWidth, g.samples}} {
		if err := array.CheckShape(shape); err != nil {
			return nil, err
		}
	}
	chunks := g.across() * ((g.height + g.chunkHeight - 1) / g.chunkHeight)
	if g.compression == uncompressed { // the counts are not needed, and some writers get them wrong
		g.counts = make([]int64, len(g.offsets))
	}
	if len(g.offsets) < chunks*planes || len(g.counts) < chunks*planes {
		return nil, fmt.Errorf("an image lists %d of its %d strips or tiles: %w",
			min(len(g.offsets), len(g.counts)), chunks*planes, array.ErrTruncated)
	}
	pages := slices.Repeat([]page{g}, planes)
	for k := range pages {
		pages[k].offsets, pages[k].counts = g.offsets[k*chunks:][:chunks], g.counts[k*chunks:][:chunks]
		if err := pages[k].checkChunks(p.size); err != nil {
			return nil, err
		}
	}
	// The old LZW fills each byte from its lowest bit, and so spells its first code, 256, in this way.
	if g.compression == lzwCoded && g.counts[0] > 1 {
		if head := p.bytes(g.offsets[0], 2); head != nil && head[0] == 0 && head[1]&1 == 1 {
			return nil, fmt.Errorf("it has the old-style LZW of before TIFF 6.0, which cannot be read; %s (tiffcp does that)", remedy)
		}
	}
	return pages, nil
}

const remedy = "save it again as greyscale, uncompressed or with LZW, deflate, PackBits or zstd"

// checkCoding sets the element type, and refuses what cannot be decoded.
func (p *parser) checkCoding(d directory, g *page) error {
	format, bits := p.first(d, tagSampleFormat, 1), p.numbers(d, tagBits)
	if format == 4 { // "undefined"
		format = 1
	}
	kind, known := sampleTypes[[2]int{format, g.bits}]
	packed := !known && format == 1 && g.bits > 0 && g.bits < 16
	if g.kind = kind; packed {
		g.kind = sampleTypes[[2]int{1, (g.bits + 7) / 8 * 8}]
	}
	if g.compression == uncompressed {
		g.predictor = 1
	}
	switch photometric := p.first(d, tagPhotometric, 1); {
	case p.err != nil:
		return p.err
	case p.first(d, tagDepth, 1) > 1:
		return errors.New("a page holds a whole volume (SGI's ImageDepth), which cannot be read; save it with a page for each image")
	case compressions[g.compression] == "":
		return fmt.Errorf("TIFF compression %d (%s) cannot be read; %s", g.compression, cmp.Or(refused[g.compression], "unknown"), remedy)
	case !known && !packed, bits != nil && slices.Min(bits) != slices.Max(bits), g.samples > maxSamples:
		return fmt.Errorf("pixels of %d samples with %d bits in TIFF sample format %d cannot be read; %s", g.samples, g.bits, format,
			remedy)
	case g.predictor < 1, g.predictor > 3, g.predictor > 1 && packed:
		return fmt.Errorf("TIFF predictor %d cannot be read with %d bits; %s", g.predictor, g.bits, remedy)
	case photometric > 4 && photometric < 32768, p.first(d, tagFillOrder, 1) != 1:
		return fmt.Errorf("its colour space (%d) or order of bits cannot be read; %s", photometric, remedy)
	}
	return nil
}

// checkChunks refuses chunks that lie beyond the file, or claim more than they can hold.
func (g *page) checkChunks(size int64) error {
	for k, offset := range g.offsets {
		unpacked := int64(g.chunkRows(k)) * int64(g.storedRowBytes())
		if g.compression == uncompressed {
			g.counts[k] = unpacked
		} else if unpacked > maxChunkBytes {
			return fmt.Errorf("a compressed strip or tile of %d bytes is beyond the limit of %d GiB; save it in smaller strips",
				unpacked, maxChunkBytes>>30)
		} else if err := array.CheckExpansion(unpacked/g.extraExpansion(), g.counts[k]); err != nil {
			return err
		}
		if offset == 0 {
			return fmt.Errorf("an image's strip or tile %d was never written: %w", k, array.ErrTruncated)
		}
		if err := array.CheckStored(g.counts[k], size-offset); err != nil {
			return err
		}
	}
	return nil
}

// ZstdExpansion is how many times array.MaxExpansion zstd can reach: 4 of its bytes can stand for 128 KiB.
const ZstdExpansion = 16

func (g *page) isZstd() bool { return g.compression == zstandard || g.compression == oldZstandard }

func (g *page) extraExpansion() int64 {
	if g.isZstd() {
		return ZstdExpansion
	}
	return 1
}

// across returns the number of chunks side by side.
func (g *page) across() int { return (g.width + g.chunkWidth - 1) / g.chunkWidth }

// chunkRows returns the number of the image's rows in chunk k.
func (g *page) chunkRows(k int) int { return min(g.chunkHeight, g.height-k/g.across()*g.chunkHeight) }

// storedRowBytes returns the size of one row of a chunk, before compression.
func (g *page) storedRowBytes() int { return (g.chunkWidth*g.samples*g.bits + 7) / 8 }

func (g *page) pixelBytes() int { return g.samples * g.kind.Size() }

func (g *page) rowBytes() int { return g.width * g.pixelBytes() }

func (g *page) String() string {
	return fmt.Sprintf("%d x %d %v", g.height, g.width, g.kind)
}
