package libhdf5

import (
	"fmt"
	"slices"
	"strings"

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
	// CacheBytes is the size up to which a compressed dataset stays unpacked in memory.
	CacheBytes = 16 << 20
	// FreeBytes is the size up to which a dataset may store next to nothing. Chunks may do so up to freeChunkedBytes:
	// those of a mask are mostly absent, and filters pack the empty ones far beyond array.MaxExpansion.
	FreeBytes        = 64 << 20
	freeChunkedBytes = 64 << 30
	// maxChunks is the most chunks that are looked up one by one.
	maxChunks = 1 << 22
)

// Layout is how a dataset of numbers is stored.
type Layout struct {
	Shape []int
	Type  array.Type
	// Given and BigEndian say how Read gives the elements.
	Given     array.Type
	BigEndian bool
	// Offset is where the elements lie one after another in the first file, as Read would give them, or else 0.
	Offset     int64
	Chunk      []int // nil if it has none
	Compressed bool
	Stored     int64   // bytes, or -1 if they lie in other files
	Fill       float64 // what is read where nothing was written
	// Files lists the file that holds it, and those that a virtual dataset draws on.
	Files []string
}

type dataset struct {
	Layout
	layout   int
	unusual  bool
	chunks   int       // that are stored, or 0 if the library cannot count them
	mappings []mapping // of a virtual dataset
	held     []id      // by the mappings, at all depths
}

func (s *session) inspect(o *object) Layout {
	if o.data == nil {
		in := inspection{session: s, sources: map[[2]string]*source{}}
		d := in.dataset(o.handle, 0)
		if d.held = in.held; s.err != nil {
			for _, handle := range in.held {
				s.release(handle)
			}
			return Layout{}
		}
		o.data, d.Files = d, append(d.Files, in.files...)
		s.setCache(o)
	}
	return o.data.Layout
}

// inspection looks at a dataset, and at all that it draws on.
type inspection struct {
	*session
	sources map[[2]string]*source
	files   []string
	held    []id
}

func (in *inspection) dataset(handle id, depth int) *dataset {
	e := in.element(in.temporary("H5Dget_type", handle))
	space, properties := in.temporary("H5Dget_space", handle), in.temporary("H5Dget_create_plist", handle)
	d := &dataset{layout: in.status("H5Pget_layout", properties), unusual: e.unusual}
	d.Layout = Layout{Shape: in.shape(space), Type: e.number, Given: e.number, BigEndian: e.bigEndian, Stored: -1}
	if e.unusual {
		d.Given, d.BigEndian = array.Float64, false
	}
	d.Files = []string{in.name("H5Fget_name", handle)}
	if depth > 0 && slices.Contains(d.Shape, 0) { // a source that is yet to be filled
		return d
	}
	if in.fail(array.CheckShape(d.Shape)); in.err != nil {
		return d
	}
	fill := make([]float64, 1)
	in.status("H5Pget_fill_value", properties, in.global("H5T_NATIVE_DOUBLE_g"), uintptr(first(fill)))
	if in.recover() == nil { // it may be undefined
		d.Fill = fill[0]
	}
	if d.layout == virtual {
		in.mapSources(d, space, properties, depth)
	} else if in.status("H5Pget_external_count", properties) == 0 {
		in.storage(d, handle, properties)
	}
	return d
}

func (l *library) storage(d *dataset, handle, properties id) {
	free := int64(FreeBytes)
	switch d.layout {
	case contiguous:
		if offset := int64(l.raw("H5Dget_offset", handle)); offset > 0 && !d.unusual {
			d.Offset = offset
		}
	case chunked:
		chunk := make([]int, len(d.Shape)+1)
		l.status("H5Pget_chunk", properties, uintptr(len(chunk)), uintptr(first(chunk)))
		d.Chunk, d.Compressed, free = chunk[:len(d.Shape)], l.checkFilters(properties), freeChunkedBytes
		if !l.chunksAgree(handle, d) {
			l.fail(fmt.Errorf("chunks of %s do not fit its data: %w", array.ShapeString(d.Chunk), array.ErrTruncated))
		}
	}
	d.Stored = int64(l.raw("H5Dget_storage_size", handle))
	if size := d.bytes(); size > free {
		l.fail(array.CheckExpansion(size, d.Stored))
	}
}

// chunksAgree looks for signs of a damaged size of chunk. The library would take it, and read past the end of each.
func (l *library) chunksAgree(handle id, d *dataset) bool {
	if len(d.Chunk) == 0 || array.CheckShape(d.Chunk) != nil {
		return false
	}
	space, most, stored := l.temporary("H5Dget_space", handle), make([]int, len(d.Shape)), make([]int, 1)
	l.status("H5Sget_simple_extent_dims", space, 0, uintptr(first(most)))
	for k := 1; k < len(most); k++ { // a first axis that starts empty escapes the library's own check
		if most[k] != unlimited && d.Chunk[k] > most[k] {
			return false
		}
	}
	if l.symbol("H5Dget_num_chunks") != 0 {
		l.status("H5Dget_num_chunks", handle, space, uintptr(first(stored)))
	}
	d.chunks = stored[0]
	return d.chunks <= array.Len(d.grid())
}

// grid returns the number of chunks along each axis.
func (d *dataset) grid() []int {
	grid := make([]int, len(d.Shape))
	for k, size := range d.Chunk {
		grid[k] = (d.Shape[k] + size - 1) / size
	}
	return grid
}

func (d *dataset) bytes() int64 { return int64(array.Len(d.Shape)) * int64(d.Type.Size()) }

// access returns the properties to open a chunked dataset with, or 0 for the usual ones.
func (l *library) access(d *dataset) id {
	if d.layout != chunked || d.Compressed && d.bytes() > CacheBytes || l.symbol("H5Pset_chunk_cache") == 0 || l.err != nil {
		return 0
	}
	if l.setChunkCache == nil {
		purego.RegisterFunc(&l.setChunkCache, l.symbol("H5Pset_chunk_cache"))
	}
	var slots, bytes uintptr = 1, 0 // so that a part of a plain chunk is read alone
	if d.Compressed {
		slots, bytes = 10_007, CacheBytes+CacheBytes/4
	}
	access := l.temporary("H5Pcreate", l.global("H5P_CLS_DATASET_ACCESS_ID_g"))
	l.judge("H5Pset_chunk_cache", int(l.setChunkCache(access, slots, bytes, 0)))
	return access
}

// setCache opens a dataset again, with the cache of chunks that suits it.
func (s *session) setCache(o *object) {
	access := s.access(o.data)
	if access == 0 || strings.HasSuffix(o.path, "]") { // it was reached through a reference, and has no path
		return
	}
	// The handles of a dataset share the cache of the first, so all of them must go.
	var same []*object
	for _, other := range s.objects {
		if other.path == o.path {
			s.release(other.handle)
			same = append(same, other)
		}
	}
	for _, other := range same {
		other.handle = id(s.long("H5Dopen2", s.file, uintptr(cString(o.path)), access))
	}
}

// readBox leaves a box's elements in s.values.
func (s *session) readBox(o *object, box array.Box) {
	d := o.data
	if s.fail(box.Check(d.Shape, box.Len())); s.err != nil {
		return
	}
	size := box.Len() * d.Given.Size()
	s.values = slices.Grow(s.values[:0], size)[:size]
	clear(s.values) // the library skips absent chunks if the dataset has no fill value
	as, space := s.temporary("H5Dget_type", o.handle), s.temporary("H5Dget_space", o.handle)
	if d.unusual {
		as = s.global("H5T_IEEE_F64LE_g")
	}
	memory := s.choose(space, box)
	if s.maps(d) {
		s.readMapped(d, as, memory, space)
	} else {
		s.read(o.handle, d, as, memory, space)
	}
}

// read has the library copy a selection of a dataset to one of s.values.
func (s *session) read(handle id, d *dataset, as, memory, space id) {
	const perChunk = 256 // what finding one costs, in bytes unpacked
	touched := s.bounds(space)
	bytes := touched.Len() * d.Type.Size()
	if d.Chunk != nil && len(touched.Count) == len(d.Chunk) {
		chunks := 1
		for k, size := range d.Chunk {
			chunks *= (touched.Start[k]+touched.Count[k]-1)/size - touched.Start[k]/size + 1
		}
		bytes = chunks * (perChunk + min(array.Len(d.Chunk), array.Len(d.Shape))*d.Type.Size())
	}
	work.Store(int64(bytes))
	defer work.Store(0)
	s.status("H5Dread", handle, as, memory, space, 0, uintptr(first(s.values)))
}

// missingFrames returns the places along an axis where nothing at all is stored.
func (s *session) missingFrames(handle id, d *dataset, axis int) (missing []int) {
	if axis < 0 || axis >= len(d.Shape) || d.Shape[axis] > 4*maxChunks {
		return nil
	}
	written := make([]bool, d.Shape[axis])
	switch {
	case d.Stored == 0:
	case s.maps(d):
		s.markMapped(d, axis, written)
	case d.layout == chunked && s.symbol("H5Dget_chunk_storage_size") != 0:
		s.markChunks(handle, d, axis, written)
	default:
		return nil
	}
	for i, is := range written {
		if !is {
			missing = append(missing, i)
		}
	}
	return missing
}

// markChunks marks the frames that some stored chunk reaches into.
func (l *library) markChunks(handle id, d *dataset, axis int, written []bool) {
	grid := d.grid()
	all := d.chunks == array.Len(grid)
	if !all && array.Len(grid) > maxChunks {
		l.fail(fmt.Errorf("only %d of its %d chunks were written", d.chunks, array.Len(grid)))
	}
	for layer := 0; layer < grid[axis] && l.err == nil; layer++ {
		if all || l.anyChunk(handle, d, array.Slab(grid, axis, layer, layer+1)) {
			for i := layer * d.Chunk[axis]; i < min(len(written), (layer+1)*d.Chunk[axis]); i++ {
				written[i] = true
			}
		}
	}
}

// anyChunk reports whether one of a box of chunks is stored.
func (l *library) anyChunk(handle id, d *dataset, chunks array.Box) bool {
	corner, size := make([]int, len(d.Chunk)), make([]int, 1)
	for chunk := range chunks.Pieces(1) {
		for k, place := range chunk.Start {
			corner[k] = place * d.Chunk[k]
		}
		// Some versions fail for an absent chunk, and others give it no size.
		if int32(l.raw("H5Dget_chunk_storage_size", handle, uintptr(first(corner)), uintptr(first(size)))) >= 0 && size[0] > 0 {
			return true
		}
	}
	return false
}
