package atomicfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
)

// Folder is an output folder in the making. It holds files only.
type Folder struct {
	// Dir is the temporary folder to write the files into.
	Dir string

	path    string
	ours    func(name string) bool
	release func()
}

// CreateFolder starts the folder at path. An older folder there is replaced only
// if ours accepts the name of everything in it. Follow it with a deferred Abort.
func CreateFolder(path string, ours func(name string) bool) (*Folder, error) {
	f := &Folder{path: path, ours: ours}
	if err := f.replaceable(path); err != nil {
		return nil, err
	}
	dir, release := reserve(resolve(path))
	f.Dir, f.release = dir, sync.OnceFunc(release)
	if err := os.Mkdir(f.Dir, 0o777); err != nil {
		release()
		return nil, Explain(path, err)
	}
	return f, nil
}

func (f *Folder) replaceable(path string) error {
	if base := filepath.Base(filepath.Clean(path)); base == "." || base == ".." {
		return fmt.Errorf("cannot write %s: give the name of a new folder", path)
	}
	entries, err := os.ReadDir(resolve(path))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return Explain(path, err)
	}
	for _, entry := range entries {
		if entry.IsDir() || !f.ours(entry.Name()) {
			return fmt.Errorf("cannot write %s: the folder holds %s, which would be lost; give a new or empty folder", path, entry.Name())
		}
	}
	return nil
}

// Commit puts the folder at its path.
func (f *Folder) Commit() error { return f.CommitAs(f.path) }

// CommitAs puts the folder at another path beside its own.
func (f *Folder) CommitAs(path string) error {
	defer f.Abort()
	if err := f.replaceable(path); err != nil {
		return err
	}
	if err := f.sync(); err != nil {
		return Explain(path, err)
	}
	target := resolve(path)
	aside := temporary(target)
	if err := os.Rename(target, aside); err != nil && !errors.Is(err, os.ErrNotExist) {
		return Explain(path, err)
	}
	if err := os.Rename(f.Dir, target); err != nil {
		_ = os.Rename(aside, target)
		return Explain(path, err)
	}
	syncFolder(filepath.Dir(target))
	return Explain(path, os.RemoveAll(aside))
}

func (f *Folder) sync() error {
	entries, err := os.ReadDir(f.Dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		file, err := os.OpenFile(filepath.Join(f.Dir, entry.Name()), os.O_RDWR, 0)
		if err != nil {
			return err
		}
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			return err
		}
	}
	syncFolder(f.Dir)
	return nil
}

// Abort removes the folder, unless it has been committed.
func (f *Folder) Abort() {
	os.RemoveAll(f.Dir)
	f.release()
}
