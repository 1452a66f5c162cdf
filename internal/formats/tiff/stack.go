// Package tiff reads and writes stacks of TIFF images: classic and BigTIFF, in
// either byte order, in strips or tiles, plain or with LZW, deflate, PackBits or zstd.
package tiff

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Stack is the pages of one or more files, as an array of (page, row, column).
// One page alone is (row, column). Its errors name the file.
type Stack struct {
	info     array.Info
	files    []*file
	images   []image
	decoders []decoder
}

type file struct {
	*contents
	path   string
	reader io.ReaderAt // nil among many files, which are opened for each read
}

type image struct {
	*page
	file *file
}

// Open reads the directories of a file of the given size. Closing the source closes r.
func Open(r io.ReaderAt, size int64, path string, warn func(string)) (array.Source, error) {
	c, err := parse(r, size)
	if err != nil {
		return nil, text.Named(path, err)
	}
	f := &file{contents: c, path: path, reader: r}
	// tifffile takes a last axis of 3 or 4 for colours. Few colour images have wide samples.
	if g := &c.pages[0]; len(c.pages) == 1 && g.samples > 1 && g.bits > 16 && slices.Equal(c.shape, []int{g.height, g.width, g.samples}) {
		return readInterleaved(f)
	}
	s, err := newStack([]*file{f}, warn)
	if err != nil {
		return nil, err
	}
	if len(s.images) == 1 && !slices.Equal(c.shape, s.info.Shape) {
		s.info.Shape = s.info.Shape[1:]
		if s.info.Spacing != nil {
			s.info.Spacing = s.info.Spacing[1:]
		}
		if s.info.Origin != nil {
			s.info.Origin = s.info.Origin[1:]
		}
	}
	return s, nil
}

// OpenFiles stacks the pages of files, in the order given.
func OpenFiles(paths []string, warn func(string)) (*Stack, error) {
	files, errs := make([]*file, len(paths)), make([]error, len(paths))
	parallel.For(len(paths), func(_, i int) {
		files[i] = &file{path: paths[i]}
		errs[i] = text.Named(paths[i], files[i].parse())
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	return newStack(files, warn)
}

func (f *file) parse() error {
	r, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer r.Close()
	stat, err := r.Stat()
	if err == nil {
		f.contents, err = parse(r, stat.Size())
	}
	return err
}

func newStack(files []*file, warn func(string)) (*Stack, error) {
	s := &Stack{files: files, decoders: make([]decoder, parallel.Workers())}
	first := &files[0].pages[0]
	for _, f := range files {
		if f.mapping != files[0].mapping {
			return nil, fmt.Errorf("%s: its numbers stand for another range than those of %s; write all with one --range", f.path,
				files[0].path)
		}
		for k := range f.pages {
			g := &f.pages[k]
			if g.height != first.height || g.width != first.width || g.kind != first.kind {
				return nil, fmt.Errorf("%s: its image %d is %v, but the first of %s is %v; a stack's images must be alike",
					f.path, k+1, g, files[0].path, first)
			}
			s.images = append(s.images, image{g, f})
		}
	}
	for _, warning := range files[0].warnings {
		warn(warning)
	}
	if first.samples > 2 {
		warn("it is in colour: the mean of red, green and blue is used")
	}
	s.info = array.Info{Shape: []int{len(s.images), first.height, first.width}, Type: first.kind, Unit: files[0].unit}
	if spacing := files[0].spacing; spacing[0] > 0 {
		s.info.Spacing, s.info.Origin = spacing[:], files[0].origin
	}
	s.info.Mapping = files[0].mapping
	return s, array.CheckShape(s.info.Shape)
}

// readInterleaved reads one page whole, with its samples as the last axis.
func readInterleaved(f *file) (array.Source, error) {
	defer f.close()
	g := &f.pages[0]
	a, err := array.Allocate(array.Info{Shape: f.shape, Type: g.kind})
	if err != nil {
		return nil, text.Named(f.path, err)
	}
	raw, err := new(decoder).read(f.reader, g, 0, g.height)
	if err != nil {
		return nil, text.Named(f.path, err)
	}
	array.Decode(a.Data, raw, g.kind, false)
	return a, nil
}

// Info describes the array.
func (s *Stack) Info() array.Info { return s.info }

// Spooled returns the stack as a source that unpacks each strip or tile only once.
func (s *Stack) Spooled() array.Source {
	g, exact := s.images[0], s.info.Type
	if g.compression == uncompressed {
		return s
	}
	if g.samples > 2 { // a mean of colours
		exact = array.Float64
	}
	return array.Spool(s, []int{1, g.chunkHeight, g.chunkWidth}, exact)
}

// String says how the images are stored.
func (s *Stack) String() string {
	g, note := s.images[0], ""
	if len(s.files) > 1 {
		note = fmt.Sprintf("%d files, ", len(s.files))
	}
	if g.file.bigTIFF {
		note += "BigTIFF, "
	}
	if g.chunkWidth != g.width {
		note += "tiled, "
	}
	return note + compressions[g.compression]
}

// ReadFloat32 reads a box.
func (s *Stack) ReadFloat32(box array.Box, dst []float32) error { return read(s, box, dst) }

// ReadFloat64 reads a box.
func (s *Stack) ReadFloat64(box array.Box, dst []float64) error { return read(s, box, dst) }

// Close closes the file.
func (s *Stack) Close() error { return s.files[0].close() }

func (f *file) close() error {
	if c, ok := f.reader.(io.Closer); ok {
		return c.Close()
	}
	return nil
}

func read[T array.Float](s *Stack, box array.Box, dst []T) error {
	if err := box.Check(s.info.Shape, len(dst)); err != nil || len(dst) == 0 {
		return err
	}
	if len(box.Start) == 2 {
		box = array.Box{Start: append([]int{0}, box.Start...), Count: append([]int{1}, box.Count...)}
	}
	errs, each := make([]error, box.Count[0]), len(dst)/box.Count[0]
	share := (len(errs) + len(s.decoders) - 1) / len(s.decoders)
	parallel.Ranges(len(errs), share, func(_, from, to int) {
		d := &s.decoders[from/share]
		for i := from; i < to; i++ {
			g := s.images[box.Start[0]+i]
			if errs[i] = text.Named(g.file.path, readImage(d, g, box, dst[i*each:][:each])); errs[i] != nil {
				return
			}
		}
	})
	return cmp.Or(errs...)
}

// readImage reads the box's rows and columns of one image.
func readImage[T array.Float](d *decoder, g image, box array.Box, dst []T) error {
	r := g.file.reader
	if r == nil {
		opened, err := os.Open(g.file.path)
		if err != nil {
			return err
		}
		defer opened.Close()
		r = opened
	}
	rows, cols := box.Count[1], box.Count[2]
	raw, err := d.read(r, g.page, box.Start[1], box.Start[1]+rows)
	if err != nil {
		return err
	}
	for y := range rows {
		row, out := raw[y*g.rowBytes()+box.Start[2]*g.pixelBytes():], dst[y*cols:][:cols]
		if g.samples == 1 {
			array.Decode(out, row, g.kind, false)
			continue
		}
		values := resize(&d.values, cols*g.samples)
		array.Decode(values, row, g.kind, false)
		for x := range out {
			pixel := values[x*g.samples:]
			if out[x] = T(pixel[0]); g.samples > 2 { // a second or fourth sample is opacity
				out[x] = T((pixel[0] + pixel[1] + pixel[2]) / 3)
			}
		}
	}
	return nil
}
