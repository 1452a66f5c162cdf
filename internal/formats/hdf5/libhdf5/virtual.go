package libhdf5

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The library keeps every source of a virtual dataset open, at half a megabyte each, and reads one that it cannot open
// as fill values. So the mappings are followed here, with one source open at a time.

// maxOpenSources is the most sources that are left to a library too old for that.
const maxOpenSources = 200

// mapping takes a selection of a virtual dataset from one of a source.
type mapping struct {
	here, there id
	bounds      array.Box // of here
	*source
}

type source struct {
	file, name string
	*dataset
}

// openSource is the source that was read last.
type openSource struct {
	*source
	handle id
}

// maps reports whether d is virtual, and its mappings can be followed here.
func (l *library) maps(d *dataset) bool {
	return d.layout == virtual && l.symbol("H5Sselect_project_intersection") != 0
}

// mapSources finds a virtual dataset's mappings, and checks that their sources are there.
func (in *inspection) mapSources(d *dataset, space, properties id, depth int) {
	if depth >= array.MaxNesting {
		in.fail(fmt.Errorf("its virtual sources nest beyond the limit of %d levels", array.MaxNesting))
	}
	count := make([]int, 1)
	in.status("H5Pget_virtual_count", properties, uintptr(first(count)))
	for i := uintptr(0); i < uintptr(count[0]) && in.err == nil; i++ {
		in.scoped(func() {
			file, name := in.name("H5Pget_virtual_filename", properties, i), in.name("H5Pget_virtual_dsetname", properties, i)
			here, there := in.temporary("H5Pget_virtual_vspace", properties, i), in.temporary("H5Pget_virtual_srcspace", properties, i)
			if in.status("H5Sget_select_type", here) == selectsNone {
				return
			}
			in.status("H5Sextent_copy", here, space)
			in.mapOne(d, [2]string{file, name}, here, there, depth)
		})
	}
	if !in.maps(d) && len(in.files) > maxOpenSources {
		in.fail(fmt.Errorf("it is a virtual dataset of %d files, and more than %d need libhdf5 1.10.7 or later", len(in.files),
			maxOpenSources))
	}
}

// mapOne adds a mapping as the file states it. One with no end reaches as far as its source does,
// or else takes each block from a source of its own, with the block's number for the %b in its names.
func (in *inspection) mapOne(d *dataset, names [2]string, here, there id, depth int) {
	to, from := in.pattern(here), in.pattern(there)
	find := func(block int) *source {
		numbered := strings.NewReplacer("%%", "%", "%b", strconv.Itoa(block))
		return in.source(numbered.Replace(names[0]), numbered.Replace(names[1]), d.Files[0], depth)
	}
	if to.endless < 0 || from.endless >= 0 {
		s := find(0)
		if to.endless >= 0 && in.err == nil && len(s.Shape) == len(from.start) {
			n := min(to.below(d.Shape[to.endless]), from.below(s.Shape[from.endless]))
			if n == 0 {
				return
			}
			in.selectPart(here, to, 0, n)
			in.selectPart(there, from, 0, n)
		}
		in.add(d, s, here, there)
		return
	}
	size := to.block[to.endless]
	for block := 0; size > 0 && (block+1)*size <= to.below(d.Shape[to.endless]) && in.err == nil; block++ {
		s := find(block)
		if block > 0 && errors.Is(in.err, errNoSource) { // another mapping's sources go on further
			_ = in.recover()
			return
		}
		in.selectPart(here, to, block*size, (block+1)*size)
		in.add(d, s, here, there)
	}
}

var errNoSource = errors.New("which is missing or lacks it; put that file where the dataset says, or beside this one")

func (in *inspection) source(file, name, home string, depth int) *source {
	s := &source{file: locate(file, home), name: name}
	if known := in.sources[[2]string{s.file, name}]; known != nil || in.err != nil {
		return known
	}
	in.scoped(func() {
		handle := in.openDataset(s, 0)
		in.opened = append(in.opened, handle)
		_, absent := os.Stat(s.file)
		says := func(words string) bool { return in.err != nil && strings.Contains(in.err.Error(), words) }
		if in.err != nil && absent != nil || says("doesn't exist") || says("not found") {
			in.err = unavailable{fmt.Errorf("it is a virtual dataset that draws on %s in the file %s, %w", name, file, errNoSource)}
			return
		}
		if s.dataset = in.dataset(handle, depth+1); in.err != nil && depth == 0 {
			in.err = fmt.Errorf("its source %s in the file %s: %w", name, file, in.err)
		}
	})
	if in.err == nil {
		in.sources[[2]string{s.file, name}], in.files = s, append(in.files, s.file)
	}
	return s
}

// openDataset returns a handle that keeps its file open.
func (l *library) openDataset(s *source, access id) (handle id) {
	l.scoped(func() {
		file := l.temporary("H5Fopen", uintptr(cString(s.file)), 0, l.fileAccess())
		handle = id(l.long("H5Dopen2", file, uintptr(cString(s.name)), access))
	})
	return handle
}

// add keeps copies of two bounded selections as a mapping, if the source has all that they take from it.
func (in *inspection) add(d *dataset, s *source, here, there id) {
	if in.err != nil {
		return
	}
	whole, fits := in.space(s.Shape), true
	if in.status("H5Sget_select_type", there) == selectsAll {
		there = whole
	} else if fits = in.bounds(there).Check(s.Shape, in.bounds(there).Len()) == nil; fits {
		in.status("H5Sextent_copy", there, whole)
	}
	m := mapping{bounds: in.bounds(here), source: s}
	if !fits || in.points(here) != in.points(there) {
		in.fail(unavailable{fmt.Errorf("it is a virtual dataset that takes %s from %s in the file %s, which has %s; "+
			"the scan may have been cut short",
			array.ShapeString(m.bounds.Count), s.name, s.file, array.ShapeString(s.Shape))})
	}
	m.here, m.there = id(in.long("H5Scopy", here)), id(in.long("H5Scopy", there))
	d.mappings, in.held = append(d.mappings, m), append(in.held, m.here, m.there)
	if s.Compressed && !d.Compressed {
		d.Compressed, d.Chunk = true, s.Chunk
		if len(s.Chunk) != len(d.Shape) && len(d.Shape) > 0 { // each source is a frame
			d.Chunk = append([]int{1}, d.Shape[1:]...)
		}
	}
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

// sourceHandle opens a source in place of the last.
func (s *session) sourceHandle(from *source) id {
	if s.lastRead.source != from && s.err == nil {
		s.closeSource()
		if handle := s.openDataset(from, s.access(from.dataset)); s.err == nil {
			s.lastRead = openSource{from, handle}
		}
	}
	return s.lastRead.handle
}

func (s *session) closeSource() {
	s.release(s.lastRead.handle)
	s.lastRead = openSource{}
}

func overlap(a, b array.Box) bool {
	for k := range min(len(a.Start), len(b.Start)) {
		if a.Start[k] >= b.Start[k]+b.Count[k] || b.Start[k] >= a.Start[k]+a.Count[k] {
			return false
		}
	}
	return true
}

// readMapped is read for a virtual dataset.
func (s *session) readMapped(d *dataset, as, memory, space id) {
	if fill := []float64{d.Fill}; d.Fill != 0 {
		s.status("H5Dfill", uintptr(first(fill)), s.global("H5T_NATIVE_DOUBLE_g"), uintptr(first(s.values)), as, memory)
	}
	wanted := s.bounds(space)
	for _, m := range d.mappings {
		if s.err != nil || !overlap(m.bounds, wanted) {
			continue
		}
		s.scoped(func() {
			there := s.project(m.here, m.there, space)
			if s.points(there) == 0 {
				return
			}
			if into := s.project(space, memory, m.here); s.maps(m.dataset) {
				s.readMapped(m.dataset, as, into, there)
			} else {
				s.read(s.sourceHandle(m.source), m.dataset, as, into, there)
			}
		})
		if s.err != nil {
			s.err = fmt.Errorf("its source %s in the file %s: %w", m.name, m.file, s.err)
		}
	}
}

// markMapped marks the frames that some mapping takes from frames of its source that were written.
func (s *session) markMapped(d *dataset, axis int, written []bool) {
	missing := map[*source][]int{}
	for _, m := range d.mappings {
		s.scoped(func() {
			if _, known := missing[m.source]; !known {
				missing[m.source] = s.missingFrames(s.sourceHandle(m.source), m.dataset, 0)
			}
			here := m.here
			if absent := missing[m.source]; absent != nil {
				present := s.space(m.Shape)
				s.selectBox(present, selectOnly, array.Whole(m.Shape))
				for len(absent) > 0 {
					n := 1
					for n < len(absent) && absent[n] == absent[0]+n {
						n++
					}
					s.selectBox(present, selectExcept, array.Slab(m.Shape, 0, absent[0], absent[0]+n))
					absent = absent[n:]
				}
				here = s.project(m.there, m.here, present)
			}
			s.markSelected(here, axis, written)
		})
	}
}

func (l *library) markSelected(space id, axis int, written []bool) {
	points := l.points(space)
	if points == 0 {
		return
	}
	box := l.bounds(space)
	low, high := slices.Clone(box.Start), slices.Clone(box.Start)
	for k, count := range box.Count {
		high[k] += count - 1
	}
	for i := box.Start[axis]; i < min(len(written), box.Start[axis]+box.Count[axis]); i++ {
		low[axis], high[axis] = i, i
		written[i] = written[i] || points == box.Len() ||
			l.status("H5Sselect_intersect_block", space, uintptr(first(low)), uintptr(first(high))) > 0
	}
}
