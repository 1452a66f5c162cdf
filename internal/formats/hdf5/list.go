package hdf5

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	lib "github.com/gpurecon/gpurecon/internal/formats/hdf5/libhdf5"
)

// List describes every dataset and broken link of a file.
func List(path string) ([]array.Entry, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Entries(true)
}

// Entries describes the datasets and broken links below a group, and on request notes each one's short value.
// The only groups among them are those that lie too deep to be entered.
func (o *Object) Entries(values bool) ([]array.Entry, error) {
	r, err := o.ask(lib.Request{Op: lib.List, Values: values})
	return r.Entries, err
}

// Main returns the path of the obvious array below a group: Data Exchange's, or
// else the only one, or else the only one with the most axes.
func (o *Object) Main() (string, error) {
	if data, err := o.Find("exchange/data"); !errors.Is(err, ErrAbsent) {
		if err != nil {
			return "", err
		}
		return data.Path, data.Close()
	}
	entries, err := o.Entries(false)
	if err != nil {
		return "", err
	}
	name, err := array.Obvious(entries)
	for _, entry := range entries {
		if err != nil && entry.Kind == KindBroken && strings.HasSuffix(entry.Name, "/data") {
			_, cause := o.Find(entry.Name)
			return "", fmt.Errorf("%w. Also, %w", err, cause)
		}
		if entry.Kind == KindGroup && name == "" {
			return "", fmt.Errorf("its groups nest beyond the limit of %d levels for a search; name the dataset, as in FILE:/group/data",
				array.MaxNesting)
		}
	}
	return name, err
}

// OpenArray opens the dataset with the given name, or the obvious one in the group with that name.
func OpenArray(path, name string) (array.Source, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	d, err := f.Dataset(name)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return owned{d, f}, nil
}

// Dataset is Find and then Array. Given a group, it takes that group's Main array.
func (f *File) Dataset(name string) (*Dataset, error) {
	o, err := f.Find(name)
	if errors.Is(err, ErrAbsent) {
		return nil, fmt.Errorf("%w; gpurecon info lists what the file holds", err)
	}
	if err == nil && o.Group {
		if name, err = o.Main(); err == nil {
			o, err = f.Find(name)
		}
	}
	if err != nil {
		return nil, err
	}
	return o.Array()
}

// Object returns the item that the dataset reads.
func (d *Dataset) Object() *Object { return d.object }

// owned is a dataset that closes its file.
type owned struct {
	*Dataset
	file *File
}

func (o owned) Close() error { return errors.Join(o.Dataset.Close(), o.file.Close()) }
