package tiff

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// unknownUnit stands where ImageJ needs a unit and none is known.
const unknownUnit = "unit"

// Create starts one file with a page for each slice, as BigTIFF if it would pass
// 4 GiB. The directories come first and the pages follow without gaps, as ImageJ expects.
func Create(file array.File, info array.Info) (array.Sink, error) {
	header := formatHeader(info, 4)
	if int64(len(header))+int64(info.Len())*int64(info.Type.Size()) > math.MaxUint32 {
		header = formatHeader(info, 8)
	}
	return array.NewFlatSink(file, header, info)
}

// formatHeader returns all that precedes the pixels, with offsets of word bytes.
func formatHeader(info array.Info, word int) []byte {
	shape := append([]int{1, 1, 1}, info.Shape...)
	w := headerWriter{word: word, info: info, pages: array.Len(shape[:len(shape)-2])}
	w.height, w.width = shape[len(shape)-2], shape[len(shape)-1]
	w.unit, w.unitLength = unitFor(info)
	w.format() // finds the header's length, which the offsets depend on
	w.data = len(w.out)
	w.format()
	return w.out
}

type headerWriter struct {
	info                       array.Info
	word, pages, height, width int
	data                       int // offset of the first pixel
	out                        []byte
	unit                       string
	unitLength                 float64 // in info's unit
}

// entry is a field to write.
type entry struct {
	tag, kind uint16
	values    []byte
}

func number(tag, kind uint16, v int) entry {
	return entry{tag, kind, appendNumber(nil, v, int(typeBytes[kind]))}
}

func appendNumber(out []byte, v, size int) []byte {
	return binary.LittleEndian.AppendUint64(out, uint64(v))[:len(out)+size]
}

func (w *headerWriter) format() {
	if w.out = append(w.out[:0], "II*\x00\x08\x00\x00\x00"...); w.word == 8 {
		w.out = appendNumber([]byte("II+\x00\x08\x00\x00\x00"), 16, 8)
	}
	for k := range w.pages {
		w.directory(w.entries(k), k == w.pages-1)
	}
	w.out = append(w.out, make([]byte, -len(w.out)&15)...)
}

func (w *headerWriter) entries(page int) []entry {
	offsetType, bytes := uint16(typeLong), w.height*w.width*w.info.Type.Size()
	if w.word == 8 {
		offsetType = typeLong8
	}
	sampleFormat := 3
	if w.info.Type.Integer() {
		sampleFormat = 1
	}
	entries := []entry{
		number(tagWidth, typeLong, w.width), number(tagHeight, typeLong, w.height), number(tagBits, typeShort, 8*w.info.Type.Size()),
		number(tagCompression, typeShort, uncompressed), number(tagPhotometric, typeShort, 1),
	}
	if page == 0 {
		entries = append(entries, entry{tagDescription, typeASCII, []byte(w.description() + "\x00")})
	}
	return append(entries,
		number(tagStripOffsets, offsetType, w.data+page*bytes), number(tagSamples, typeShort, 1),
		number(tagRowsPerStrip, typeLong, w.height), number(tagStripBytes, offsetType, bytes),
		resolution(tagXResolution, w.spacing(1)), resolution(tagYResolution, w.spacing(2)),
		number(tagUnit, typeShort, 1), number(tagSampleFormat, typeShort, sampleFormat))
}

// spacing returns the spacing along the nth axis from the end, or 1.
func (w *headerWriter) spacing(n int) float64 {
	if n > len(w.info.Spacing) {
		return 1
	}
	return w.info.Spacing[len(w.info.Spacing)-n] / w.unitLength
}

// maxPitch bounds a pitch and its reciprocal: TIFF stores a fraction of two 32-bit numbers.
const maxPitch = 1e9

// unitFor returns the unit in which the pitch can be stored, and its length in info's own.
// That is the same unit, or else nanometres, or else a power of ten of it.
func unitFor(info array.Info) (unit string, length float64) {
	unit = cmp.Or(info.PlainUnit(), unknownUnit)
	pitches := info.Spacing[max(0, len(info.Spacing)-2):]
	fits := func(length float64) bool {
		return !slices.ContainsFunc(pitches, func(p float64) bool { return p > 0 && !(max(p/length, length/p) <= maxPitch) })
	}
	if fits(1) {
		return unit, 1
	}
	if nanometre := 10 / info.Angstroms(); fits(nanometre) {
		return "nm", nanometre
	}
	length = math.Pow10(int(math.Floor(math.Log10(slices.Max(pitches)))))
	return fmt.Sprint(length, " ", unit), length
}

// imageJAxes are the keys of ImageJ's origin along z, y and x: the pixel at which a coordinate is zero.
// The first pixel's coordinate is sign times that, times the spacing.
var imageJAxes = []struct {
	key  string
	sign float64
}{{"zorigin", -1}, {"yorigin", 1}, {"xorigin", -1}}

// resolution returns the pixels per unit, as the nearest convergent of its continued fraction that fits.
func resolution(tag uint16, spacing float64) entry {
	numerator, denominator, lastNumerator, lastDenominator := 1.0, 0.0, 0.0, 1.0
	for rest := 1 / spacing; ; {
		whole := math.Floor(rest)
		n, d := whole*numerator+lastNumerator, whole*denominator+lastDenominator
		if !(n >= 0 && n <= math.MaxInt32 && d <= math.MaxInt32) {
			break
		}
		numerator, denominator, lastNumerator, lastDenominator, rest = n, d, numerator, denominator, 1/(rest-whole)
	}
	return entry{tag, typeRational, appendNumber(appendNumber(nil, int(numerator), 4), int(max(1, denominator)), 4)}
}

// description is ImageJ's record of the stack, its grid and its values' calibration.
func (w *headerWriter) description() string {
	s := fmt.Sprintf("ImageJ=1.11a\nimages=%d\n", w.pages)
	switch shape := w.info.Shape; len(shape) {
	case 3:
		s += fmt.Sprintf("slices=%d\n", shape[0])
	case 4:
		s += fmt.Sprintf("slices=%d\nframes=%d\nhyperstack=true\n", shape[1], shape[0])
	}
	if w.info.Spacing != nil {
		s += fmt.Sprintf("unit=%s\n", w.unit)
	}
	if len(w.info.Spacing) > 2 {
		s += fmt.Sprintf("spacing=%v\n", w.spacing(3))
	}
	if origin, spacing := w.info.Origin, w.info.Spacing; origin != nil && spacing != nil {
		for n := 1; n <= min(3, len(origin)); n++ {
			axis, k := imageJAxes[3-n], len(origin)-n
			s += fmt.Sprintf("%s=%v\n", axis.key, axis.sign*origin[k]/spacing[k])
		}
		s += "inverty=true\n"
	}
	if m := w.info.Mapping; m.IsSet() { // function 0 is ImageJ's straight line
		s += fmt.Sprintf("cf=0\nc0=%v\nc1=%v\nvunit=value\nmapping=%v\n", m.Offset, m.Scale, m)
	}
	return s
}

// directory appends a directory, and after it the values that do not fit in their fields.
func (w *headerWriter) directory(entries []entry, last bool) {
	countBytes := 2
	if w.word == 8 {
		countBytes = 8
	}
	end := len(w.out) + countBytes + len(entries)*(4+2*w.word) + w.word
	var outside []byte
	w.out = appendNumber(w.out, len(entries), countBytes)
	for _, e := range entries {
		w.out = appendNumber(appendNumber(w.out, int(e.tag), 2), int(e.kind), 2)
		w.out = appendNumber(w.out, len(e.values)/int(typeBytes[e.kind]), w.word)
		if len(e.values) <= w.word {
			w.out = append(append(w.out, e.values...), make([]byte, w.word-len(e.values))...)
			continue
		}
		w.out = appendNumber(w.out, end+len(outside), w.word)
		outside = append(append(outside, e.values...), make([]byte, len(e.values)%2)...)
	}
	next := end + len(outside)
	if last {
		next = 0
	}
	w.out = append(appendNumber(w.out, next, w.word), outside...)
}

var sliceName = regexp.MustCompile(`^slice_\d{5,}\.tif$`)

// IsSlice reports whether CreateFolder could have given a file this name.
func IsSlice(name string) bool { return sliceName.MatchString(name) }

// CreateFolder starts a file for each slice of an array of two or three axes, in an existing folder.
func CreateFolder(dir string, info array.Info) array.Sink {
	s := &folderSink{dir: dir, shape: info.Shape, slice: info, made: make([]bool, array.Len(info.Shape[:len(info.Shape)-2]))}
	s.slice.Shape = info.Shape[len(info.Shape)-2:]
	return s
}

type folderSink struct {
	dir   string
	shape []int
	slice array.Info
	made  []bool
}

func (s *folderSink) WriteFloat32(box array.Box, data []float32) error {
	return writeSlices(s, box, data)
}
func (s *folderSink) WriteFloat64(box array.Box, data []float64) error {
	return writeSlices(s, box, data)
}

func writeSlices[T array.Float](s *folderSink, box array.Box, data []T) error {
	if err := box.Check(s.shape, len(data)); err != nil {
		return err
	}
	z := 0
	if len(s.shape) == 3 {
		z, box = box.Start[0], array.Box{Start: box.Start[1:], Count: box.Count[1:]}
	}
	for ; len(data) > 0; z, data = z+1, data[box.Len():] {
		if err := writeSlice(s, z, box, data[:box.Len()]); err != nil {
			return err
		}
	}
	return nil
}

func writeSlice[T array.Float](s *folderSink, z int, box array.Box, data []T) error {
	file, err := os.OpenFile(filepath.Join(s.dir, fmt.Sprintf("slice_%05d.tif", z)), os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	s.made[z] = true
	sink, err := Create(file, s.slice)
	if err == nil {
		err = array.Write(sink, box, data)
	}
	return errors.Join(err, file.Close())
}

// Close makes the slices that were never written.
func (s *folderSink) Close() error {
	for z, made := range s.made {
		if !made {
			if err := writeSlice[float32](s, z, array.Slab(s.slice.Shape, 0, 0, 0), nil); err != nil {
				return err
			}
		}
	}
	return nil
}
