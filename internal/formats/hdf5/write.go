package hdf5

import (
	"cmp"
	"errors"
	"os"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Create replaces a file by one with a single dataset of a type that array.Append takes,
// which is called "data" unless it is given a name. The library only lays the
// file out. The values are written directly, so a full disk is an ordinary error.
func Create(path, name string, info array.Info) (array.Sink, error) {
	if err := array.CheckShape(info.Shape); err != nil {
		return nil, err
	}
	var offset int64
	err := write(path, func(l *library, file id) {
		dataset := l.createDataset(file, cmp.Or(name, "data"), l.numberType(info.Type), info.Shape, l.storage())
		l.setNumbers(dataset, "spacing", info.Spacing)
		l.setNumbers(dataset, "origin", info.Origin)
		l.setText(dataset, "spacing_unit", info.Unit)
		if m := info.Mapping; m.IsSet() { // the last two are as netCDF's readers know them
			l.setText(dataset, "mapping", m.String())
			l.setNumbers(dataset, "scale_factor", []float64{m.Scale})
			l.setNumbers(dataset, "add_offset", []float64{m.Offset})
		}
		offset = int64(l.long("H5Dget_offset", dataset))
	})
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	flat, err := array.NewFlatSink(region{file, offset}, nil, info)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return sink{flat, file}, nil
}

// write creates a file, lets fill add to it, and closes it.
func write(path string, fill func(l *library, file id)) error {
	return do(func(l *library) {
		const truncate = 2
		file := l.temporary("H5Fcreate", uintptr(cString(path)), truncate, 0, l.fileAccess())
		fill(l, file)
		l.status("H5Fflush", file, 0)
	})
}

// region is the part of a file that the library has set aside for a dataset.
type region struct {
	*os.File
	offset int64
}

func (r region) WriteAt(p []byte, at int64) (int, error) { return r.File.WriteAt(p, r.offset+at) }
func (r region) ReadAt(p []byte, at int64) (int, error)  { return r.File.ReadAt(p, r.offset+at) }
func (r region) Truncate(int64) error                    { return nil }

type sink struct {
	*array.FlatSink
	file *os.File
}

func (s sink) Close() error { return s.file.Close() }

// numberType returns the library's little-endian type for any but Float16.
func (l *library) numberType(t array.Type) id {
	name := strings.NewReplacer("float", "H5T_IEEE_F", "uint", "H5T_STD_U", "int", "H5T_STD_I").Replace(t.String())
	return l.global(name + "LE_g")
}

// storage returns the properties of a dataset whose room is set aside at once.
// It has no time stamp, so equal arrays give equal files.
func (l *library) storage() id {
	const early, never = 1, 1
	properties := l.temporary("H5Pcreate", l.global("H5P_CLS_DATASET_CREATE_ID_g"))
	l.status("H5Pset_alloc_time", properties, early)
	l.status("H5Pset_fill_time", properties, never)
	l.status("H5Pset_obj_track_times", properties, 0)
	return properties
}

// withGroups returns the properties of a link that creates the groups on its way.
func (l *library) withGroups() id {
	properties := l.temporary("H5Pcreate", l.global("H5P_CLS_LINK_CREATE_ID_g"))
	l.status("H5Pset_create_intermediate_group", properties, 1)
	return properties
}

func (l *library) space(shape []int) id {
	return l.temporary("H5Screate_simple", uintptr(len(shape)), uintptr(first(shape)), 0)
}

func (l *library) createDataset(file id, name string, kind id, shape []int, properties id) id {
	return l.temporary("H5Dcreate2", file, uintptr(cString(name)), kind, l.space(shape), l.withGroups(), properties, 0)
}

func (l *library) setNumbers(object id, name string, values []float64) {
	if len(values) > 0 {
		l.setAttribute(object, name, l.global("H5T_NATIVE_DOUBLE_g"), []int{len(values)}, array.Bytes(values))
	}
}

func (l *library) setText(object id, name, value string) {
	if value != "" {
		const utf8 = 1
		kind := l.temporary("H5Tcopy", l.global("H5T_C_S1_g"))
		l.status("H5Tset_size", kind, uintptr(len(value)+1))
		l.status("H5Tset_cset", kind, utf8)
		l.setAttribute(object, name, kind, nil, []byte(value+"\x00"))
	}
}

func (l *library) setAttribute(object id, name string, kind id, shape []int, raw []byte) {
	attribute := l.temporary("H5Acreate2", object, uintptr(cString(name)), kind, l.space(shape), 0, 0)
	l.status("H5Awrite", attribute, kind, uintptr(first(raw)))
}

// Discard releases the file of an output that will not be finished.
func (s sink) Discard() { s.file.Close() }
