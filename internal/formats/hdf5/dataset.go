package hdf5

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	lib "github.com/gpurecon/gpurecon/internal/formats/hdf5/libhdf5"
)

// pieceBytes is about what one request reads.
const pieceBytes = 4 << 20

// Dataset is an array of numbers in a file. It is an array.Source.
type Dataset struct {
	// Files lists the file that holds it, and those that a virtual dataset draws on.
	Files []string

	object *Object
	info   array.Info
	layout lib.Layout
	flat   *array.Flat  // reads without the library, where the elements lie one after another
	spool  array.Source // reads compressed data that are too large for the library's cache
	raw    []byte
}

// Array returns the dataset as a source, once it has checked that the data are there.
// The source lasts as long as the object.
func (o *Object) Array() (*Dataset, error) {
	if _, kind, err := o.Describe(); err != nil {
		return nil, err
	} else if _, err := array.ParseType(kind); err != nil {
		return nil, fmt.Errorf("%s is not an array of real numbers (its kind is %q); gpurecon info lists what the file holds", o.Path, kind)
	}
	r, err := o.ask(lib.Request{Op: lib.Inspect})
	if err != nil {
		return nil, o.named(err)
	}
	d := &Dataset{Files: r.Layout.Files, object: o, layout: r.Layout, info: array.Info{Shape: r.Layout.Shape, Type: r.Layout.Type}}
	d.readAttributes()
	if err := o.file.Err(); err != nil {
		return nil, o.named(err)
	}
	if d.layout.Offset > 0 {
		if err := d.openFlat(); err != nil {
			return nil, o.named(err)
		}
	} else if d.layout.Compressed && d.bytes() > lib.CacheBytes {
		d.spool = array.Spool(direct{d}, d.layout.Chunk, d.layout.Given)
	}
	return d, nil
}

// readAttributes takes those that Create writes.
func (d *Dataset) readAttributes() {
	o, axes := d.object, len(d.info.Shape)
	if axes == 0 {
		return
	}
	if spacing := o.NumberAttribute("spacing"); len(spacing) == axes && slices.Min(spacing) > 0 {
		d.info.Spacing, d.info.Unit = spacing, o.TextAttribute("spacing_unit")
	}
	if origin := o.NumberAttribute("origin"); len(origin) == axes {
		d.info.Origin = origin
	}
	d.info.Mapping = array.FindMapping(o.TextAttribute("mapping"))
}

func (d *Dataset) bytes() int64 { return int64(d.info.Len()) * int64(d.info.Type.Size()) }

func (d *Dataset) openFlat() error {
	file, err := os.Open(d.Files[0])
	if err != nil {
		return err
	}
	flat := &array.Flat{File: file, Offset: d.layout.Offset, Array: d.info, BigEndian: d.layout.BigEndian}
	stat, err := file.Stat()
	if err == nil {
		err = flat.Check(stat.Size())
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	d.flat = flat
	return nil
}

// Info describes the array.
func (d *Dataset) Info() array.Info {
	info := d.info
	info.Spooled = d.spool != nil && d.spool.Info().Spooled
	return info
}

// ReadFloat32 reads a box.
func (d *Dataset) ReadFloat32(box array.Box, dst []float32) error {
	return d.source().ReadFloat32(box, dst)
}

// ReadFloat64 reads a box.
func (d *Dataset) ReadFloat64(box array.Box, dst []float64) error {
	return d.source().ReadFloat64(box, dst)
}

// Close releases what the source holds, and leaves its object open.
func (d *Dataset) Close() error {
	err := d.source().Close()
	if d.flat != nil {
		err = d.flat.Close()
	}
	d.flat, d.spool = nil, nil
	return err
}

func (d *Dataset) source() array.Source {
	if d.spool != nil {
		return d.spool
	}
	return direct{d}
}

// direct reads a dataset from its file every time.
type direct struct{ d *Dataset }

func (s direct) Info() array.Info                               { return s.d.info }
func (s direct) ReadFloat32(box array.Box, dst []float32) error { return read(s.d, box, dst) }
func (s direct) ReadFloat64(box array.Box, dst []float64) error { return read(s.d, box, dst) }
func (s direct) Close() error                                   { return nil }

// read reads whole layers of chunks at a time, so that none is unpacked twice.
func read[T array.Float](d *Dataset, box array.Box, dst []T) error {
	if d.flat != nil {
		return d.object.named(array.Read(d.flat, box, dst))
	}
	if err := box.Check(d.info.Shape, len(dst)); err != nil || len(dst) == 0 {
		return d.object.named(err)
	}
	if len(box.Count) == 0 {
		return readPiece(d, box, dst)
	}
	layer, layers := len(dst)/box.Count[0], 1
	if d.layout.Chunk != nil {
		layers = d.layout.Chunk[0]
	}
	step := layers * int(math.Ceil(pieceBytes/float64(layers)/float64(layer*d.info.Type.Size())))
	for from, end := box.Start[0], box.Start[0]+box.Count[0]; from < end; {
		to := min(end, (from/step+1)*step)
		if err := readPiece(d, box.With(0, from, to), dst[:(to-from)*layer]); err != nil {
			return err
		}
		from, dst = to, dst[(to-from)*layer:]
	}
	return nil
}

func readPiece[T array.Float](d *Dataset, box array.Box, dst []T) error {
	size := len(dst) * d.layout.Given.Size()
	d.raw = slices.Grow(d.raw[:0], size)[:size]
	_, err := d.object.file.link.ask(lib.Request{Op: lib.Read, Object: d.object.number, Box: box}, d.raw)
	if err == nil {
		array.Decode(dst, d.raw, d.layout.Given, d.layout.BigEndian)
	}
	return d.object.named(err)
}

// Absent returns the frames along an axis that have no storage, or no virtual source, ascending.
func (d *Dataset) Absent(axis int) ([]int, error) {
	if axis < 0 || axis >= len(d.info.Shape) {
		return nil, nil
	}
	r, err := d.object.ask(lib.Request{Op: lib.Missing, Index: axis})
	return r.Frames, d.object.named(err)
}

// Unwritten returns the frames along an axis that seem never to have been written. Besides the absent ones,
// room may have been set aside for more, so a frame of nothing but fill values counts too
// if it is the last or lies next to another such, unless all frames are like that.
func (d *Dataset) Unwritten(axis int) ([]int, error) {
	absent, err := d.Absent(axis)
	if err != nil || axis < 0 || axis >= len(d.info.Shape) {
		return nil, err
	}
	frames, missing := d.info.Shape[axis], map[int]bool{}
	next := []int{frames - 1}
	for _, i := range absent {
		missing[i], next = true, append(next, i-1, i+1)
	}
	all := slices.Clone(absent)
	for len(next) > 0 {
		i := next[len(next)-1]
		next = next[:len(next)-1]
		if _, known := missing[i]; known || i < 0 || i >= frames {
			continue
		}
		if missing[i], err = d.blank(array.Slab(d.info.Shape, axis, i, i+1)); err != nil {
			return nil, err
		} else if missing[i] {
			all, next = append(all, i), append(next, i-1, i+1)
		}
	}
	if slices.Sort(all); len(all) == frames {
		return absent, nil
	}
	return all, nil
}

// blank reports whether a box holds only fill values. It looks at a little first, since most boxes do not.
func (d *Dataset) blank(box array.Box) (bool, error) {
	const glance = 4096
	fill := d.layout.Fill
	for _, limit := range []int{glance, pieceBytes / 4} {
		for piece := range box.Pieces(limit) {
			values := make([]float64, piece.Len())
			if err := read(d, piece, values); err != nil {
				return false, err
			}
			if slices.ContainsFunc(values, func(v float64) bool { return v != fill && !(math.IsNaN(v) && math.IsNaN(fill)) }) {
				return false, nil
			}
			if limit == glance {
				break
			}
		}
	}
	return true, nil
}
