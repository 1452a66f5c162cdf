package hdf5

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// MaxItems is the most links that a file may have for it to be listed or searched.
const MaxItems = 200_000

// File is an open file. Its errors name the item at fault, and leave the file to the caller.
type File struct {
	*Object // the root group
	handle  id
	open    map[*Object]bool
}

// Object is a group or a dataset. It stays open until it, or its file, is closed.
type Object struct {
	Path   string
	Group  bool
	file   *File
	handle id
}

// Open opens a file for reading.
func Open(name string) (*File, error) {
	if _, err := os.Stat(name); err != nil {
		return nil, err
	}
	f := &File{open: map[*Object]bool{}}
	err := do(func(l *library) {
		f.handle = id(l.long("H5Fopen", uintptr(cString(name)), 0, l.fileAccess()))
		if f.Object = f.adopt(l, l.long("H5Oopen", f.handle, uintptr(cString("/")), 0), "/"); l.err != nil {
			l.release(f.handle)
		}
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// fileAccess returns properties under which a file system without locks is no obstacle.
func (l *library) fileAccess() id {
	access := l.temporary("H5Pcreate", l.global("H5P_CLS_FILE_ACCESS_ID_g"))
	if l.symbol("H5Pset_file_locking") != 0 {
		l.status("H5Pset_file_locking", access, 1, 1)
	}
	return access
}

// adopt wraps the handle that a call has just returned, unless it failed.
func (f *File) adopt(l *library, handle int, path string) *Object {
	if l.err != nil {
		return nil
	}
	const group = 2
	o := &Object{Path: path, file: f, handle: id(handle)}
	o.Group = l.status("H5Iget_type", o.handle) == group
	f.open[o] = true
	return o
}

// Close closes the file and all of its objects.
func (f *File) Close() error {
	return do(func(l *library) {
		for o := range f.open {
			o.release(l)
		}
		l.release(f.handle)
		f.handle = 0
	})
}

// Close closes the object ahead of its file.
func (o *Object) Close() error { return do(o.release) }

func (o *Object) release(l *library) {
	l.release(o.handle)
	o.handle = 0
	delete(o.file.open, o)
}

// do runs a request, and puts the object's path before its error.
func (o *Object) do(request func(l *library)) error { return o.named(do(request)) }

func (o *Object) named(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", o.Path, err)
	}
	return nil
}

// ErrAbsent is wrapped by the error for a name that a group does not have.
var ErrAbsent = errors.New("there is no such item")

// ErrUnavailable matches the errors for data that need a missing file or filter.
var ErrUnavailable = errors.New("the data are not available")

type unavailable struct{ error }

func (unavailable) Is(target error) bool { return target == ErrUnavailable }

// BrokenLink is the error for a link whose target is not there.
type BrokenLink struct {
	Path         string // of the link
	File, Target string // File is empty for a link within one file
}

// Is matches ErrUnavailable.
func (b *BrokenLink) Is(target error) bool { return target == ErrUnavailable }

func (b *BrokenLink) Error() string {
	if b.File == "" {
		return fmt.Sprintf("%s is a link to %s, which is missing; copy the file again with all that it links to", b.Path, b.Target)
	}
	return fmt.Sprintf("%s is a link to %s in the file %s, which is missing or lacks it; put that file where the link says, or beside this one", b.Path, b.Target, b.File)
}

// link is where a name in a group leads.
type link struct {
	file, target string // of a soft or external link
	address      string // of a hard one, within its file
}

func (l *library) link(group id, name string) link {
	// H5L_info_t has two versions, which agree on the place of the kind and of the address.
	const hard, soft, addressAt = 0, 1, 24
	function := "H5Lget_info2"
	if l.symbol(function) == 0 {
		function = "H5Lget_info"
	}
	info := make([]int32, 32)
	l.status(function, group, uintptr(cString(name)), uintptr(first(info)), 0)
	if info[0] == hard {
		return link{address: string(array.Bytes(info)[addressAt : addressAt+8])}
	}
	value := make([]byte, 1<<16+2)
	l.status("H5Lget_val", group, uintptr(cString(name)), uintptr(first(value)), 1<<16, 0)
	if info[0] == soft {
		target, _, _ := strings.Cut(string(value), "\x00")
		return link{target: target}
	}
	parts := strings.SplitN(string(value[1:]), "\x00", 3)
	return link{file: parts[0], target: parts[1]}
}

// Find opens the item at a path below the group, or from the root if it starts with a slash.
func (o *Object) Find(name string) (found *Object, err error) {
	err = do(func(l *library) { found = o.find(l, name, 0) })
	return found, err
}

func (o *Object) find(l *library, name string, depth int) *Object {
	if strings.HasPrefix(name, "/") {
		o = o.file.Object
	}
	at := o.file.adopt(l, l.long("H5Oopen", o.handle, uintptr(cString(".")), 0), o.Path)
	for part := range strings.SplitSeq(name, "/") {
		if part != "" && part != "." && at != nil {
			parent := at
			at = parent.child(l, part, depth)
			parent.release(l)
		}
	}
	return at
}

// child opens one of the group's items, or says which link on the way to it is broken.
func (o *Object) child(l *library, name string, depth int) *Object {
	full := path.Join(o.Path, name)
	if !o.Group || l.status("H5Lexists", o.handle, uintptr(cString(name)), 0) == 0 {
		l.fail(fmt.Errorf("%s: %w", full, ErrAbsent))
		return nil
	}
	if found := o.file.adopt(l, l.long("H5Oopen", o.handle, uintptr(cString(name)), 0), full); found != nil {
		return found
	}
	cause := l.err
	l.err = nil
	to := l.link(o.handle, name)
	if to.file == "" && to.target != "" && depth < array.MaxNesting {
		// A link within the file may lead to one that leaves it.
		if o.find(l, to.target, depth+1); errors.As(l.err, new(*BrokenLink)) {
			return nil
		}
	}
	if l.err = (&BrokenLink{full, to.file, to.target}); to.target == "" || to.file != "" && strings.Contains(cause.Error(), "truncated file") {
		l.err = fmt.Errorf("%s: %w", strings.TrimSpace(full+" "+to.file), cause)
	}
	return nil
}

// Names lists the group's items in alphabetical order.
func (o *Object) Names() (names []string, err error) {
	err = o.do(func(l *library) {
		var info [4]uint64 // H5G_info_t
		l.status("H5Gget_info", o.handle, uintptr(unsafe.Pointer(&info)))
		if info[1] > MaxItems {
			l.fail(errTooMany)
		}
		for i := uintptr(0); i < uintptr(info[1]) && l.err == nil; i++ {
			const byName, inAnyOrder = 0, 2
			names = append(names, l.fill(func(buffer []byte) {
				l.long("H5Lget_name_by_idx", o.handle, uintptr(cString(".")), byName, inAnyOrder, i, uintptr(first(buffer)), uintptr(len(buffer)), 0)
			}))
		}
	})
	slices.Sort(names)
	return names, err
}

var errTooMany = fmt.Errorf("the file has more than %d items, which is the limit for listing them; name the one to read, as in FILE:/group/data", MaxItems)

// Walk calls visit for each item below the group, with the error that opening it
// gave. The object is closed afterwards. A link back to a group on the way, and a
// group deeper than array.MaxNesting, are not entered.
func (o *Object) Walk(visit func(path string, item *Object, err error)) error {
	return (&walk{visit: visit}).enter(o, "")
}

type walk struct {
	visit func(string, *Object, error)
	above []link
	items int
}

// enter walks a group that lies in the external file in, or in the first file if that is empty.
func (w *walk) enter(group *Object, in string) error {
	names, err := group.Names()
	if err != nil {
		return err
	}
	if w.items += len(names); w.items > MaxItems {
		return errTooMany
	}
	for _, name := range names {
		var item *Object
		var to link
		err := do(func(l *library) {
			to = l.link(group.handle, name)
			item = group.child(l, name, 0)
		})
		if w.visit(path.Join(group.Path, name), item, err); err != nil {
			continue
		}
		if to.file == "" {
			to.file = in
		}
		if item.Group && len(w.above) < array.MaxNesting && !slices.Contains(w.above, to) {
			w.above = append(w.above, to)
			err = w.enter(item, to.file)
			w.above = w.above[:len(w.above)-1]
		}
		if err = errors.Join(err, item.Close()); err != nil {
			return err
		}
	}
	return nil
}

// Follow opens the object that element i of a dataset of references points to, in C order.
func (o *Object) Follow(i int) (found *Object, err error) {
	err = o.do(func(l *library) {
		space := l.temporary("H5Dget_space", o.handle)
		shape := l.shape(space)
		if err := array.CheckShape(shape); err != nil || i < 0 || i >= array.Len(shape) {
			l.fail(fmt.Errorf("it has no element %d", i))
			return
		}
		box := array.Whole(shape)
		for k, stride := range array.Strides(shape) {
			box.Start[k], box.Count[k] = i/stride%shape[k], 1
		}
		reference := make([]uint64, 1)
		l.status("H5Dread", o.handle, l.global("H5T_STD_REF_OBJ_g"), l.choose(space, box), space, 0, uintptr(first(reference)))
		found = o.file.adopt(l, l.long("H5Rdereference2", o.handle, 0, 0, uintptr(first(reference))), fmt.Sprintf("%s[%d]", o.Path, i))
	})
	return found, err
}
