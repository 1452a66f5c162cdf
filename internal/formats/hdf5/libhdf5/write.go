package libhdf5

import (
	"fmt"
	"path"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// write lays out a dataset in a new file, or in one that keeps its other items, and returns where its values go.
func (l *library) write(path, name string, info array.Info, keep bool) (offset int64) {
	const readWrite, truncate = 1, 2
	var file id
	if keep {
		file = l.temporary("H5Fopen", uintptr(cString(path)), readWrite, l.fileAccess())
		l.unlink(file, name)
	} else {
		file = l.temporary("H5Fcreate", uintptr(cString(path)), truncate, 0, l.fileAccess())
	}
	dataset := l.createDataset(file, name, l.numberType(info.Type), info.Shape, l.setAside())
	l.setNumbers(dataset, "spacing", info.Spacing)
	l.setNumbers(dataset, "origin", info.Origin)
	l.setText(dataset, "spacing_unit", info.Unit)
	if m := info.Mapping; m.IsSet() { // the last two are as netCDF's readers know them
		l.setText(dataset, "mapping", m.String())
		l.setNumbers(dataset, "scale_factor", []float64{m.Scale})
		l.setNumbers(dataset, "add_offset", []float64{m.Offset})
	}
	offset = int64(l.long("H5Dget_offset", dataset))
	l.status("H5Fflush", file, 0)
	return offset
}

// unlink removes an older dataset, if there is one. The library then reuses its room.
func (l *library) unlink(file id, name string) {
	l.scoped(func() { l.others(l.temporary("H5Oopen", file, uintptr(cString("/")), 0), name) })
	at := ""
	for _, part := range parts(name) {
		if at += "/" + part; !l.exists(file, at) {
			return
		}
	}
	l.status("H5Ldelete", file, uintptr(cString(at)), 0)
}

// others reports whether a file holds more than a dataset and the bare groups on the way to it.
// It fails if writing that dataset would replace a group, or could reach into another file.
func (l *library) others(group id, name string) (others bool) {
	way, at := parts(name), "/"
	if len(way) == 0 {
		l.fail(fmt.Errorf("%q is the file's root; name a dataset, as in FILE:/volume", name))
	}
	for i, part := range way {
		info := make([]uint64, 4) // H5G_info_t
		l.status("H5Gget_info", group, uintptr(first(info)))
		if l.err != nil || !l.exists(group, part) {
			return others || info[1] > 0 || l.hasAttributes(group)
		}
		others, at = others || info[1] > 1 || l.hasAttributes(group), path.Join(at, part)
		if l.link(group, part).target != "" {
			l.fail(fmt.Errorf("%s in it is a link; give the dataset another name", at))
		}
		group = l.temporary("H5Oopen", group, uintptr(cString(part)), 0)
		switch isGroup, last := l.status("H5Iget_type", group) == groupHandle, i == len(way)-1; {
		case isGroup && last:
			l.fail(fmt.Errorf("%s in it is a group, whose items would be lost; give the dataset another name", at))
		case !isGroup && !last:
			l.fail(fmt.Errorf("%s in it is a dataset, and cannot hold another; give the new one another name", at))
		}
	}
	return others
}

func (l *library) hasAttributes(object id) bool {
	const byName, inAnyOrder = 0, 2
	return l.err == nil && int(l.raw("H5Aget_name_by_idx", object, uintptr(cString(".")), byName, inAnyOrder, 0, 0, 0, 0)) >= 0
}

// numberType returns the library's little-endian type for any but Float16.
func (l *library) numberType(t array.Type) id {
	name := strings.NewReplacer("float", "H5T_IEEE_F", "uint", "H5T_STD_U", "int", "H5T_STD_I").Replace(t.String())
	return l.global(name + "LE_g")
}

// setAside returns the properties of a dataset whose room is set aside at once.
// It has no time stamp, so equal arrays give equal files.
func (l *library) setAside() id {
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
