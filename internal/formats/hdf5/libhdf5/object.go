package libhdf5

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// object is a group or a dataset. It stays open until it is dropped, or its file is closed.
type object struct {
	number int
	path   string
	group  bool
	handle id
	data   *dataset // once it is inspected
}

func (o *object) item() Item {
	if o == nil {
		return Item{}
	}
	return Item{Object: o.number, Path: o.path, Group: o.group}
}

func (s *session) open(name string) *object {
	s.close()
	s.objects, s.listings = map[int]*object{}, map[listing][]array.Entry{}
	s.file = id(s.long("H5Fopen", uintptr(cString(name)), 0, s.fileAccess()))
	if s.root = s.openIn(s.file, "/", "/"); s.err != nil {
		s.close()
	}
	return s.root
}

// fileAccess returns properties under which a file system without locks is no obstacle.
func (l *library) fileAccess() id {
	access := l.temporary("H5Pcreate", l.global("H5P_CLS_FILE_ACCESS_ID_g"))
	if l.symbol("H5Pset_file_locking") != 0 {
		l.status("H5Pset_file_locking", access, 1, 1)
	}
	return access
}

func (s *session) close() {
	for _, o := range s.objects {
		s.drop(o)
	}
	s.closeSource()
	s.release(s.file)
	*s = session{library: s.library}
}

func (s *session) openIn(group id, name, path string) *object {
	return s.adopt(s.long("H5Oopen", group, uintptr(cString(name)), 0), path)
}

// The kinds of handle, H5I_type_t.
const (
	groupHandle   = 2
	datasetHandle = 5
)

// adopt wraps the handle that a call has just returned, unless it failed.
func (s *session) adopt(handle int, path string) *object {
	if s.err != nil {
		return nil
	}
	s.count++
	o := &object{number: s.count, path: path, handle: id(handle), group: s.status("H5Iget_type", id(handle)) == groupHandle}
	s.objects[o.number] = o
	return o
}

func (s *session) drop(o *object) {
	if o.data != nil {
		for _, handle := range o.data.held {
			s.release(handle)
		}
	}
	s.release(o.handle)
	delete(s.objects, o.number)
}

type unavailable struct{ error }

func (unavailable) Is(target error) bool { return target == ErrUnavailable }

// brokenLink is the error for a link whose target is not there.
type brokenLink struct {
	path         string // of the link
	file, target string // file is empty for a link within one file
}

func (b *brokenLink) Is(target error) bool { return target == ErrUnavailable }

func (b *brokenLink) Error() string {
	if b.file == "" {
		return fmt.Sprintf("%s is a link to %s, which is missing; copy the file again with all that it links to", b.path, b.target)
	}
	return fmt.Sprintf("%s is a link to %s in the file %s, which is missing or lacks it; "+
		"put that file where the link says, or beside this one", b.path, b.target, b.file)
}

// link is where a name in a group leads.
type link struct {
	file, target string // of a soft or external link
	address      uint64 // of a hard one, within its file
}

// linkInfo is H5L_info_t. Its two versions agree on the place of the kind and of the address.
type linkInfo struct {
	kind    int32
	_       [5]int32
	address uint64
	_       [4]uint64
}

// The kinds of link, H5L_type_t.
const (
	hardLink = 0
	softLink = 1
)

// newest returns the second version of a function if the library has it. Those that do may lack the first.
func (l *library) newest(function string) string {
	if l.symbol(function+"2") != 0 {
		return function + "2"
	}
	return function
}

func (l *library) link(group id, name string) link {
	info := make([]linkInfo, 1)
	l.status(l.newest("H5Lget_info"), group, uintptr(cString(name)), uintptr(first(info)), 0)
	if info[0].kind == hardLink {
		return link{address: info[0].address}
	}
	value := make([]byte, 1<<16+2)
	l.status("H5Lget_val", group, uintptr(cString(name)), uintptr(first(value)), 1<<16, 0)
	if info[0].kind == softLink {
		target, _, _ := strings.Cut(string(value), "\x00")
		return link{target: target}
	}
	parts := strings.SplitN(string(value[1:]), "\x00", 3)
	return link{file: parts[0], target: parts[1]}
}

func (l *library) exists(group id, name string) bool {
	return l.status("H5Lexists", group, uintptr(cString(name)), 0) > 0
}

// parts returns the names along a path.
func parts(name string) []string {
	return slices.DeleteFunc(strings.Split(name, "/"), func(part string) bool { return part == "" || part == "." })
}

// find opens the item at a path below a group, or from the root if it starts with a slash.
func (s *session) find(o *object, name string, depth int) *object {
	if strings.HasPrefix(name, "/") {
		o = s.root
	}
	at := s.openIn(o.handle, ".", o.path)
	for _, part := range parts(name) {
		if parent := at; parent != nil {
			at = s.child(parent, part, depth)
			s.drop(parent)
		}
	}
	return at
}

// child opens one of a group's items, or says which link on the way to it is broken.
func (s *session) child(o *object, name string, depth int) *object {
	full := path.Join(o.path, name)
	if !o.group || !s.exists(o.handle, name) {
		s.fail(fmt.Errorf("%s: %w", full, ErrAbsent))
		return nil
	}
	if found := s.openIn(o.handle, name, full); found != nil {
		return found
	}
	cause := s.recover()
	to := s.link(o.handle, name)
	if to.file == "" && to.target != "" && depth < array.MaxNesting {
		// A link within the file may lead to one that leaves it.
		if s.find(o, to.target, depth+1); errors.As(s.err, new(*brokenLink)) {
			return nil
		}
	}
	s.err = &brokenLink{full, to.file, to.target}
	if to.target == "" || to.file != "" && strings.Contains(cause.Error(), "truncated file") {
		s.err = fmt.Errorf("%s: %w", strings.TrimSpace(full+" "+to.file), cause)
	}
	return nil
}

// follow opens the object that element i of a dataset of references points to, in C order.
func (s *session) follow(o *object, i int) *object {
	space := s.temporary("H5Dget_space", o.handle)
	shape := s.shape(space)
	if err := array.CheckShape(shape); err != nil || i < 0 || i >= array.Len(shape) {
		s.fail(fmt.Errorf("it has no element %d", i))
		return nil
	}
	box := array.Whole(shape)
	for k, stride := range array.Strides(shape) {
		box.Start[k], box.Count[k] = i/stride%shape[k], 1
	}
	reference := make([]uint64, 1)
	s.status("H5Dread", o.handle, s.global("H5T_STD_REF_OBJ_g"), s.choose(space, box), space, 0, uintptr(first(reference)))
	return s.adopt(s.long("H5Rdereference2", o.handle, 0, 0, uintptr(first(reference))), fmt.Sprintf("%s[%d]", o.path, i))
}
