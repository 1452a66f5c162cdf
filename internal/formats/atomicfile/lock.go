package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

var errHeld = errors.New("another process holds the lock")

// tryLock locks a file of its own at path, which unlock removes. The system drops the lock of a process that is killed.
// Any error but errHeld means that the folder cannot have locks.
func tryLock(path string) (unlock func(), err error) {
	for {
		lock := flock.New(path, flock.SetFlag(os.O_CREATE|os.O_RDWR), flock.SetPermissions(0o666))
		locked, err := lock.TryLock()
		if err != nil {
			return nil, err
		}
		if !locked {
			return nil, errHeld
		}
		held, err := lock.Stat()
		if there, missing := os.Stat(path); err != nil || missing == nil && os.SameFile(held, there) {
			return func() {
				stays := os.Remove(path) != nil
				_ = lock.Close()
				if stays { // Windows removes no open file, so no other holder's either
					_ = os.Remove(path)
				}
			}, nil
		}
		_ = lock.Close() // its last holder removed the file, so it locks nothing
	}
}

// lockOf returns the file whose lock says that a temporary file or folder is in use.
// The output itself cannot bear it: libhdf5 wants that lock, and Windows would bar all writing.
func lockOf(temporary string) string { return strings.TrimSuffix(temporary, ".tmp") + ".lock.tmp" }

// reserve returns a hidden name beside path, which RemoveLeftovers spares until release is called.
func reserve(path string) (name string, release func()) {
	for {
		name = temporary(path)
		unlock, err := tryLock(lockOf(name))
		if err == nil {
			return name, unlock
		}
		if err != errHeld { // a lock file that cannot be locked protects as well, but for ever
			return name, func() { _ = os.Remove(lockOf(name)) }
		}
	}
}

// Exclusive runs update once no other process is in an Exclusive for the same path.
// In a folder that cannot have locks, it runs update at once.
func Exclusive(path string, update func() error) error {
	path = resolve(path)
	lock := filepath.Join(filepath.Dir(path), "."+stem(path)+".lock.tmp")
	unlock, err := tryLock(lock)
	for ; err == errHeld; unlock, err = tryLock(lock) {
		time.Sleep(20 * time.Millisecond)
	}
	if err == nil {
		defer unlock()
	} else {
		defer os.Remove(lock)
	}
	return update()
}
