// Package hdf5 reads and writes HDF5 files through the system's libhdf5. That library trusts its files, and a damaged
// one can crash it or make it loop. So it runs in a helper process, one for each open file, whose end is an ordinary error.
package hdf5

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	lib "github.com/gpurecon/gpurecon/internal/formats/hdf5/libhdf5"
)

var (
	// ErrNoLibrary is wrapped by every error on a machine without a usable libhdf5.
	ErrNoLibrary = lib.ErrNoLibrary
	// ErrAbsent is wrapped by the error for a name that a group does not have.
	ErrAbsent = lib.ErrAbsent
	// ErrUnavailable matches the errors for data that need a missing file or filter.
	ErrUnavailable = lib.ErrUnavailable
	// ErrNotHDF5 is wrapped by the error for a file of another format.
	ErrNotHDF5 = lib.ErrNotHDF5
)

// The kinds of item that are not numbers.
const (
	KindGroup      = lib.KindGroup
	KindText       = lib.KindText
	KindReferences = lib.KindReferences
	KindOther      = lib.KindOther
	KindBroken     = lib.KindBroken
)

// Available returns nil if the library can be loaded, and otherwise why not.
func Available() error {
	_, err := askOnce(lib.Request{Op: lib.Load})
	return err
}

// File is an open file. Its errors name the item at fault, and leave the file to the caller.
type File struct {
	*Object // the root group
	link    *link
}

// Object is a group or a dataset. It stays open until it, or its file, is closed.
type Object struct {
	Path   string
	Group  bool
	file   *File
	number int
}

// Open opens a file for reading.
func Open(name string) (*File, error) {
	if _, err := os.Stat(name); err != nil {
		return nil, err
	}
	l, err := connect()
	if err != nil {
		return nil, err
	}
	f := &File{link: l}
	if f.Object, err = f.adopt(l.ask(lib.Request{Op: lib.Open, File: name, Folder: workingFolder()}, nil)); err != nil {
		l.hangUp()
		return nil, err
	}
	return f, nil
}

func (f *File) adopt(r lib.Reply, err error) (*Object, error) {
	if err != nil {
		return nil, err
	}
	return &Object{Path: r.Item.Path, Group: r.Item.Group, file: f, number: r.Item.Object}, nil
}

// Err returns the error of a library that has crashed or looped on the file. All later calls return it too,
// but those for attributes cannot: ask for it before relying on the absence of one.
func (f *File) Err() error { return f.link.failed() }

// Close closes the file and all of its objects.
func (f *File) Close() error {
	f.link.hangUp()
	return nil
}

// Close closes the object ahead of its file.
func (o *Object) Close() error {
	_, _ = o.ask(lib.Request{Op: lib.Release}) // if that fails, it is closed already
	return nil
}

func (o *Object) ask(q lib.Request) (lib.Reply, error) {
	q.Object = o.number
	return o.file.link.ask(q, nil)
}

// named puts the object's path before an error.
func (o *Object) named(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", o.Path, err)
	}
	return nil
}

// Find opens the item at a path below the group, or from the root if it starts with a slash.
func (o *Object) Find(name string) (*Object, error) {
	return o.file.adopt(o.ask(lib.Request{Op: lib.Find, Name: name}))
}

// Follow opens the object that element i of a dataset of references points to, in C order.
func (o *Object) Follow(i int) (*Object, error) {
	found, err := o.file.adopt(o.ask(lib.Request{Op: lib.Follow, Index: i}))
	return found, o.named(err)
}

// Names lists the group's items in alphabetical order.
func (o *Object) Names() ([]string, error) {
	r, err := o.ask(lib.Request{Op: lib.Names})
	return r.Texts, o.named(err)
}

// Describe returns the item's shape, and its element type's name or one of the kinds above.
func (o *Object) Describe() (shape []int, kind string, err error) {
	r, err := o.ask(lib.Request{Op: lib.Describe})
	return r.Item.Shape, r.Item.Kind, o.named(err)
}

// attribute returns nothing for one that is absent or cannot be read.
func (o *Object) attribute(name string) lib.Reply {
	r, _ := o.ask(lib.Request{Op: lib.Attribute, Name: name})
	return r
}

// TextAttribute returns an attribute's strings, joined by colons, or "" if it has none.
func (o *Object) TextAttribute(name string) string { return strings.Join(o.attribute(name).Texts, ":") }

// NumberAttribute returns an attribute's numbers, or nil if it has none.
func (o *Object) NumberAttribute(name string) []float64 { return o.attribute(name).Numbers }

// Text returns a dataset's strings, joined by line breaks.
func (o *Object) Text() (string, error) {
	r, err := o.ask(lib.Request{Op: lib.Text})
	return strings.Join(r.Texts, "\n"), o.named(err)
}

// Floats reads a whole dataset of numbers.
func (o *Object) Floats() ([]float64, error) {
	d, err := o.Array()
	if err != nil {
		return nil, err
	}
	// Only what is read in slabs may be large and yet store next to nothing.
	if size := d.bytes(); size > lib.FreeBytes && d.layout.Stored >= 0 {
		if err := array.CheckExpansion(size, d.layout.Stored); err != nil {
			return nil, errors.Join(o.named(err), d.Close())
		}
	}
	return array.Values(d, nil)
}
