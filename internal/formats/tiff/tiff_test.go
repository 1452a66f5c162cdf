package tiff

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func open(data []byte) (array.Source, error) {
	return Open(bytes.NewReader(data), int64(len(data)), "a.tif", func(string) {})
}

// headerOnly keeps what Create writes first, and stands for a file of the size that it asks for.
type headerOnly struct {
	*bytes.Reader
	size int64
}

func (f *headerOnly) WriteAt(p []byte, _ int64) (int, error) {
	f.Reader = bytes.NewReader(p)
	return len(p), nil
}

func (f *headerOnly) Truncate(size int64) error {
	f.size = size
	return nil
}

func TestBigTIFFOnlyWhenNeeded(t *testing.T) {
	for slices, big := range map[int]bool{255: false, 256: true} {
		var f headerOnly
		if _, err := Create(&f, array.Info{Shape: []int{slices, 2048, 2048}, Type: array.Float32}); err != nil {
			t.Fatal(err)
		}
		c, err := parse(&f, f.size)
		if err != nil {
			t.Fatal(err)
		}
		if end := c.pages[slices-1].offsets[0] + 4*2048*2048; c.bigTIFF != big || end != f.size {
			t.Errorf("%d slices: BigTIFF is %v, and the pixels end at %d of %d", slices, c.bigTIFF, end, f.size)
		}
	}
}

// build returns a file of one strip, whose entries replace the usual ones.
func build(pixels []byte, entries ...entry) []byte {
	w := headerWriter{word: 4, out: append(appendNumber([]byte("II*\x00"), 8+len(pixels), 4), pixels...)}
	w.directory(append(entries, number(tagWidth, typeLong, 2), number(tagHeight, typeLong, 1), number(tagBits, typeShort, 8),
		number(tagStripOffsets, typeLong, 8), number(tagStripBytes, typeLong, len(pixels))), true)
	return w.out
}

func TestPixelLayouts(t *testing.T) {
	for name, c := range map[string]struct {
		file []byte
		want []float64
	}{
		"12 bits":  {build([]byte{0xab, 0xc1, 0x23, 0}, number(tagBits, typeShort, 12)), []float64{0xabc, 0x123}},
		"colour":   {build([]byte{1, 2, 6, 9, 9, 9}, number(tagSamples, typeShort, 3)), []float64{3, 9}},
		"PackBits": {build([]byte{128, 255, 7, 0}, number(tagCompression, typeShort, packBits)), []float64{7, 7}},
	} {
		s, err := open(c.file)
		if err != nil {
			t.Fatal(err)
		}
		if a, err := array.Load(s); err != nil || !slices.Equal(a.Data, c.want) {
			t.Errorf("%s: got %v, %v", name, a, err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	pixels := []byte{1, 2}
	loop := build(pixels)
	binary.LittleEndian.PutUint32(loop[len(loop)-4:], 10)
	for want, file := range map[string][]byte{
		"loop":          loop,
		"promises":      build(pixels, number(tagHeight, typeLong, 1<<30)),
		"2048 to 1":     build(pixels, number(tagHeight, typeLong, 1<<30), number(tagCompression, typeShort, deflated)),
		"compression 7": build(pixels, number(tagCompression, typeShort, 7)),
		"5 images":      build(pixels, number(tagWidth, typeLong, 50), entry{tagDescription, typeASCII, []byte("ImageJ=1\nimages=5\n")}),
		"not a TIFF":    []byte("plain text"),
	} {
		if _, err := open(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
