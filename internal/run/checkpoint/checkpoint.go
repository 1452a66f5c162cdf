// Package checkpoint keeps a run's progress in a folder: a manifest that says
// which run it is, and named records. Each file appears whole or not at all, so a
// kill or a full disk leaves what was saved before.
package checkpoint

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Version is that of the folder's format: the manifest and every record.
// Version 1 did not bind records to their run.
const Version = 2

const (
	manifestName = "checkpoint.json"
	recordEnding = ".record"
)

// Manifest describes the run that a folder belongs to.
type Manifest struct {
	Version int `json:"version"`
	// Identity holds everything that decides the result, by a name that users know.
	Identity map[string]string `json:"identity"`
	// Width, MatrixFree and Device are the run's own choices, which rounding depends on.
	Width      int    `json:"width"`
	MatrixFree bool   `json:"matrix_free"`
	Device     string `json:"device"`
	// Cut is likewise the slices and views on a device at once, of a volume that did not fit in one piece.
	Cut [2]int `json:"cut,omitzero"`
	// Finished says that the run wrote its output.
	Finished bool `json:"finished"`
}

// FirstRelease reports whether the first release began the run, which must then end by that release's defaults.
func (m *Manifest) FirstRelease() bool { return m != nil && m.Version == 1 }

// Folder is the path of a checkpoint. The ranks of one run may use it at once, for different records.
type Folder string

func (f Folder) path(name string) string { return filepath.Join(string(f), name) }

// Manifest reads the manifest, and returns nil if there is none.
func (f Folder) Manifest() (*Manifest, error) {
	path := f.path(manifestName)
	data, err := text.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var m Manifest
	err = json.Unmarshal([]byte(data), &m)
	switch {
	case m.Version > Version:
		return nil, fmt.Errorf("%s has format version %d, and this program reads versions up to %d; "+
			"resume with the program that wrote it, or name another folder", path, m.Version, Version)
	case err != nil || m.Version < 1 || m.Width < 1:
		return nil, fmt.Errorf("%s is damaged, or not a checkpoint's; name another folder to start again", path)
	}
	return &m, nil
}

// Create makes the folder if it is missing, and checks that it can be written to.
func (f Folder) Create() error {
	if err := os.MkdirAll(string(f), 0o777); err != nil {
		return fmt.Errorf("cannot make the checkpoint folder: %w; name one that can be written to", err)
	}
	return atomicfile.Check(f.path(manifestName))
}

// Start removes all records, and gives the folder to a new run.
func (f Folder) Start(m Manifest) error {
	names, err := f.Records()
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := f.Remove(name); err != nil {
			return err
		}
	}
	return f.Update(m)
}

// Update replaces the manifest.
func (f Folder) Update(m Manifest) error {
	m.Version = cmp.Or(m.Version, Version)
	return atomicfile.WriteJSON(f.path(manifestName), m)
}

// Records returns the records' names, sorted.
func (f Folder) Records() ([]string, error) {
	entries, err := os.ReadDir(string(f))
	var names []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), recordEnding); ok && !strings.HasPrefix(name, ".") {
			names = append(names, name)
		}
	}
	return names, err
}

// Tidy removes the half-written files of a run that was killed. No run may be writing.
func (f Folder) Tidy() {
	entries, _ := os.ReadDir(string(f))
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, ".") && (strings.Contains(name, recordEnding+".") || strings.Contains(name, manifestName+".")) {
			os.Remove(f.path(name))
		}
	}
}

// Remove deletes a record, if it is there.
func (f Folder) Remove(name string) error {
	if err := os.Remove(f.path(name + recordEnding)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
