// Package atomicfile makes an output appear whole or not at all. It is written
// under a hidden name beside its path, flushed to the disk, and then renamed, so
// that a kill or a full disk leaves an older file of that name as it was.
package atomicfile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

// File is an output in the making. Name returns its temporary path, which a
// library that opens files itself may write to.
type File struct {
	*os.File
	path    string
	done    bool
	release func()
}

// Create starts the output at path. Follow it with a deferred Abort.
func Create(path string) (*File, error) {
	old, err := os.Stat(path)
	if err == nil && old.IsDir() {
		return nil, fmt.Errorf("cannot write %s: it is a folder; give a file name", path)
	}
	if err == nil && !old.Mode().IsRegular() {
		return nil, fmt.Errorf("cannot write %s: it is not an ordinary file; give another name", path)
	}
	name, release := reserve(resolve(path))
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		release()
		return nil, Explain(path, err)
	}
	if old != nil {
		_ = f.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	return &File{File: f, path: path, release: sync.OnceFunc(release)}, nil
}

// Commit puts the file at its path.
func (f *File) Commit() error { return f.CommitAs(f.path) }

// CommitAs puts the file at another path in the same folder.
func (f *File) CommitAs(path string) error {
	defer f.Abort()
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return Explain(path, err)
	}
	target := resolve(path)
	if err := os.Rename(f.Name(), target); err != nil {
		return Explain(path, err)
	}
	f.done = true
	syncFolder(filepath.Dir(target))
	return nil
}

// Abort removes the file, unless it has been committed.
func (f *File) Abort() {
	if !f.done {
		f.done = true
		f.Close()
		os.Remove(f.Name())
	}
	f.release()
}

// Write makes the file at path from what fill writes. The writer is buffered.
func Write(path string, fill func(w io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Abort()
	w := bufio.NewWriterSize(f, 256<<10)
	if err := fill(w); err != nil {
		return Explain(path, err)
	}
	if err := w.Flush(); err != nil {
		return Explain(path, err)
	}
	return f.Commit()
}

// WriteFile makes the file at path from data.
func WriteFile(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// WriteJSON is WriteFile for a value as indented JSON.
func WriteJSON(path string, value any) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return WriteFile(path, append(data, '\n'))
}

// Explain words a failure to write path with its remedy, and without the temporary name.
func Explain(path string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if e, ok := errors.AsType[*os.LinkError](err); ok {
		err = e.Err
	}
	remedy := ""
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("cannot write %s: the folder %s does not exist; create it first", path, filepath.Dir(filepath.Clean(path)))
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		remedy = "; choose a folder that you may write to"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		remedy = "; free some space or choose another disk (any older file of that name is untouched)"
	}
	return fmt.Errorf("cannot write %s: %w%s", path, err, remedy)
}

// resolve follows a symbolic link, so that an output replaces the link's target.
func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return filepath.Clean(path)
}

// temporary returns a hidden name beside path.
func temporary(path string) string {
	return filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%08x.tmp", stem(path), rand.Uint32()))
}

// stem stands for path's name in its temporary files, and is short enough for any file system.
func stem(path string) string {
	name := filepath.Base(path)
	if letters := []rune(name); len(letters) > 48 {
		return fmt.Sprintf("%s-%08x", string(letters[:39]), crc32.ChecksumIEEE([]byte(name)))
	}
	return name
}

// syncFolder makes a rename survive a power cut, on the systems that can.
func syncFolder(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
}
