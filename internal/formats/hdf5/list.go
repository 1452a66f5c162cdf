package hdf5

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// KindBroken is the kind of an item that cannot be opened.
const KindBroken = "broken link"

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
func (o *Object) Entries(values bool) (entries []array.Entry, err error) {
	err = o.Walk(func(path string, item *Object, err error) {
		entry := array.Entry{Name: path}
		if err == nil {
			entry.Shape, entry.Kind, err = item.Describe()
		}
		var broken *BrokenLink
		switch {
		case errors.As(err, &broken):
			entry.Kind, entry.Note = KindBroken, strings.TrimPrefix(broken.File+":"+broken.Target, ":")
		case err != nil:
			entry.Kind, entry.Note = KindBroken, err.Error()
		case entry.Kind == KindGroup:
			return
		case values:
			entry.Note = item.note(entry)
		}
		if entry.Kind == KindText {
			entry.Shape = nil
		}
		entries = append(entries, entry)
	})
	return entries, err
}

// note returns a single value, with its unit.
func (o *Object) note(entry array.Entry) string {
	note := ""
	if slices.ContainsFunc(entry.Shape, func(n int) bool { return n != 1 }) {
		return o.TextAttribute("units")
	} else if entry.Kind == KindText {
		note, _ = o.Text()
	} else if values, err := o.Floats(); err == nil {
		note = strconv.FormatFloat(values[0], 'g', 8, 64)
	}
	return strings.TrimSpace(note + " " + o.TextAttribute("units"))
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
