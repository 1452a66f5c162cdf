package hdf5

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unsafe"

	"github.com/ebitengine/purego"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The layouts of a dataset, H5D_layout_t.
const (
	contiguous = 1
	chunked    = 2
	virtual    = 3
)

const (
	pieceBytes = 4 << 20   // about what one call reads
	cacheBytes = 128 << 20 // a compressed dataset up to this size is unpacked only once
	// freeBytes is the size up to which a dataset may be mostly unwritten.
	freeBytes = 64 << 20
)

// Dataset is an array of numbers in a file. It is an array.Source.
type Dataset struct {
	// Files lists the file that holds it, and those that a virtual dataset draws on.
	Files []string

	object  *Object
	info    array.Info
	element element
	layers  int          // a chunk's size along the first axis
	flat    *array.Flat  // reads without the library, where the elements lie one after another
	spool   array.Source // reads compressed data that are too large for the library's cache
	raw     []byte
}

// Array returns the dataset as a source, once it has checked that the data are there.
// The source lasts as long as the object.
func (o *Object) Array() (*Dataset, error) {
	if _, kind, err := o.Describe(); err != nil {
		return nil, err
	} else if _, err := array.ParseType(kind); err != nil {
		return nil, fmt.Errorf("%s is not an array of real numbers (its kind is %q); gpurecon info lists what the file holds", o.Path, kind)
	}
	d := &Dataset{object: o, layers: 1}
	if err := o.do(d.inspect); err != nil {
		return nil, err
	}
	axes := len(d.info.Shape)
	if spacing := o.NumberAttribute("spacing"); len(spacing) == axes && axes > 0 && slices.Min(spacing) > 0 {
		d.info.Spacing, d.info.Unit = spacing, o.TextAttribute("spacing_unit")
	}
	if origin := o.NumberAttribute("origin"); len(origin) == axes && axes > 0 {
		d.info.Origin = origin
	}
	d.info.Mapping = array.FindMapping(o.TextAttribute("mapping"))
	return d, nil
}

func (d *Dataset) inspect(l *library) {
	handle := d.object.handle
	d.element = l.element(l.temporary("H5Dget_type", handle))
	d.info = array.Info{Shape: l.shape(l.temporary("H5Dget_space", handle)), Type: d.element.number}
	d.Files = []string{l.name("H5Fget_name", handle)}
	properties := l.temporary("H5Dget_create_plist", handle)
	layout := l.status("H5Pget_layout", properties)
	if l.fail(array.CheckShape(d.info.Shape)); l.err != nil {
		return
	}
	size := int64(d.info.Len()) * int64(d.info.Type.Size())
	if layout == virtual {
		files, compressed := l.sources(handle, 0)
		if d.Files = append(d.Files, files...); compressed && size > cacheBytes {
			d.spool = array.SpoolFrames(direct{d}, d.decoded())
		}
		return
	}
	if l.status("H5Pget_external_count", properties) > 0 {
		return
	}
	if stored := int64(l.raw("H5Dget_storage_size", handle)); size > freeBytes {
		l.fail(array.CheckExpansion(size, stored))
	}
	switch layout {
	case contiguous:
		if offset := int64(l.raw("H5Dget_offset", handle)); offset > 0 && !d.element.unusual && l.err == nil {
			l.fail(d.openFlat(offset))
		}
	case chunked:
		chunk := make([]int, len(d.info.Shape)+1)
		l.status("H5Pget_chunk", properties, uintptr(len(chunk)), uintptr(first(chunk)))
		d.layers = max(1, chunk[0])
		if filtered := l.checkFilters(properties); !filtered {
			d.setCache(l, 0) // so that a part of a chunk is read alone
		} else if size <= cacheBytes {
			d.setCache(l, cacheBytes+cacheBytes/4)
		} else {
			d.spool = array.Spool(direct{d}, chunk[:len(d.info.Shape)], d.decoded())
		}
	}
}

func (d *Dataset) openFlat(offset int64) error {
	file, err := os.Open(d.Files[0])
	if err != nil {
		return err
	}
	flat := &array.Flat{File: file, Offset: offset, Array: d.info, BigEndian: d.element.bigEndian}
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

// setCache opens the dataset again, with a cache of chunks of the given size.
func (d *Dataset) setCache(l *library, bytes uintptr) {
	o := d.object
	if strings.HasSuffix(o.Path, "]") || l.err != nil || l.symbol("H5Pset_chunk_cache") == 0 {
		return // it was reached through a reference, and has no path
	}
	var set func(access id, slots, bytes uintptr, preemption float64) int32
	purego.RegisterFunc(&set, l.symbol("H5Pset_chunk_cache"))
	access := l.temporary("H5Pcreate", l.global("H5P_CLS_DATASET_ACCESS_ID_g"))
	l.judge("H5Pset_chunk_cache", int(set(access, 100_003, bytes, 0)))
	// The handles of a dataset share the cache of the first, so all of them must go.
	var same []*Object
	for other := range o.file.open {
		if other.Path == o.Path {
			l.release(other.handle)
			same = append(same, other)
		}
	}
	for _, other := range same {
		other.handle = id(l.long("H5Dopen2", o.file.handle, uintptr(cString(o.Path)), access))
	}
}

// checkFilters fails if a dataset needs a filter that is not installed, and reports whether it has any.
func (l *library) checkFilters(properties id) bool {
	count := l.status("H5Pget_nfilters", properties)
	for i := range uintptr(count) {
		var filter int
		name := l.fill(func(buffer []byte) {
			filter = l.status("H5Pget_filter2", properties, i, 0, 0, 0, uintptr(len(buffer)), uintptr(first(buffer)), 0)
		})
		if int32(l.raw("H5Zfilter_avail", uintptr(filter))) <= 0 {
			name, _, _ = strings.Cut(name, ";")
			l.fail(unavailable{fmt.Errorf("it is compressed by filter %d (%.40q), which this libhdf5 lacks: set HDF5_PLUGIN_PATH to the folder of its plug-in, or save the data with gzip", filter, name)})
		}
	}
	return count > 0
}

// sources returns the files of a virtual dataset, and whether any is compressed.
// The library would read a missing one as zeros, so that fails here.
func (l *library) sources(dataset id, depth int) (files []string, compressed bool) {
	properties, home := l.temporary("H5Dget_create_plist", dataset), l.name("H5Fget_name", dataset)
	if l.status("H5Pget_layout", properties) != virtual {
		return nil, l.checkFilters(properties)
	}
	if depth >= array.MaxNesting {
		l.fail(fmt.Errorf("its virtual sources nest beyond the limit of %d levels", array.MaxNesting))
	}
	var count uintptr
	l.status("H5Pget_virtual_count", properties, uintptr(unsafe.Pointer(&count)))
	seen, literal := map[[2]string]bool{}, strings.NewReplacer("%%", "%", "%b", "0")
	for i := uintptr(0); i < count && l.err == nil; i++ {
		file := literal.Replace(l.name("H5Pget_virtual_filename", properties, i))
		name := literal.Replace(l.name("H5Pget_virtual_dsetname", properties, i))
		if seen[[2]string{file, name}] || l.err != nil {
			continue
		}
		seen[[2]string{file, name}] = true
		found, before := locate(file, home), len(l.opened)
		source := l.temporary("H5Dopen2", l.temporary("H5Fopen", uintptr(cString(found)), 0, l.fileAccess()), uintptr(cString(name)), 0)
		if l.err != nil {
			l.err = unavailable{fmt.Errorf("it is a virtual dataset that draws on %s in the file %s, which is missing or lacks it; put that file where the dataset says, or beside this one", name, file)}
			break
		}
		deeper, filtered := l.sources(source, depth+1)
		files, compressed = append(append(files, found), deeper...), compressed || filtered
		for _, handle := range l.opened[before:] {
			l.release(handle) // there may be more sources than files that can be open
		}
		l.opened = l.opened[:before]
	}
	return files, compressed
}

// locate looks for a virtual dataset's source where the library does.
func locate(name, home string) string {
	if name == "." {
		return home
	}
	var places []string
	if filepath.IsAbs(name) {
		places, name = []string{name}, filepath.Base(name)
	}
	for _, prefix := range filepath.SplitList(os.Getenv("HDF5_VDS_PREFIX")) {
		places = append(places, filepath.Join(strings.Replace(prefix, "${ORIGIN}", filepath.Dir(home), 1), name))
	}
	places = append(places, filepath.Join(filepath.Dir(home), name), name)
	if actual, err := filepath.EvalSymlinks(home); err == nil {
		places = append(places, filepath.Join(filepath.Dir(actual), name))
	}
	for _, place := range places {
		if _, err := os.Stat(place); err == nil {
			return place
		}
	}
	return name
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

// decoded returns the type in which the library hands over the elements.
func (d *Dataset) decoded() array.Type {
	if d.element.unusual {
		return array.Float64
	}
	return d.element.number
}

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
	layer := len(dst) / box.Count[0]
	step := d.layers * int(math.Ceil(pieceBytes/float64(d.layers)/float64(layer*d.info.Type.Size())))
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
	stored, bigEndian := d.decoded(), d.element.bigEndian && !d.element.unusual
	d.raw = slices.Grow(d.raw[:0], len(dst)*stored.Size())[:len(dst)*stored.Size()]
	err := d.object.do(func(l *library) {
		handle := d.object.handle
		as, space := l.temporary("H5Dget_type", handle), l.temporary("H5Dget_space", handle)
		if d.element.unusual {
			as = l.global("H5T_IEEE_F64LE_g")
		}
		l.status("H5Dread", handle, as, l.choose(space, box), space, 0, uintptr(first(d.raw)))
	})
	if err == nil {
		array.Decode(dst, d.raw, stored, bigEndian)
	}
	return err
}
