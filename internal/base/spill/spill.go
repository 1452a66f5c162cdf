// Package spill holds large arrays in memory up to a limit, and past that in temporary files.
package spill

import (
	"cmp"
	"fmt"
	"os"
	"sync"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
)

// small is the size up to which an array is not worth a file, whatever the limit.
const small = 4 << 10

// Store makes arrays. It is safe for concurrent use, and so are disjoint parts of an array.
// Reads and writes return no error: the first failure sticks, and Err returns it.
type Store struct {
	mu         sync.Mutex
	limit      int64
	used, peak int64
	arrays     map[*Array]bool
	err        error
}

// NewStore returns a store that holds at most limit bytes in memory.
func NewStore(limit int64) *Store { return &Store{limit: limit, arrays: map[*Array]bool{}} }

// Array is some bytes: the first in memory, and the rest in a file.
type Array struct {
	store  *Store
	memory []byte
	file   *os.File
}

// New returns an array of zeros, with as much of it in memory as there is room for.
func (s *Store) New(bytes int64) *Array {
	a := &Array{store: s}
	s.mu.Lock()
	defer s.mu.Unlock()
	held := bytes
	if bytes > small && bytes > s.limit-s.used {
		held = max(0, s.limit-s.used) / small * small
	}
	var err error
	if a.memory, err = hostmem.Alloc(int(held)); err == nil && held < bytes {
		a.file, err = create(bytes - held)
	}
	s.used += int64(len(a.memory))
	s.peak, s.arrays[a], s.err = max(s.peak, s.used), true, cmp.Or(s.err, explain(err))
	return a
}

func create(bytes int64) (*os.File, error) {
	file, err := os.CreateTemp(Folder(), "gpurecon-spill-*")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name()) // so that even a kill leaves nothing, where the system allows it
	return file, file.Truncate(bytes)
}

func explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("a temporary file failed: %w; set TMPDIR to a folder with more room, or give a larger --memory", err)
}

// CheckRoom refuses temporary files that the disk cannot hold.
func CheckRoom(bytes int64) error {
	if free := FreeSpace(Folder()); bytes > 0 && free >= 0 && bytes > free {
		return fmt.Errorf("what does not fit in memory needs %s of temporary files, and %s has room for %s; "+
			"set TMPDIR to a folder on a larger disk, or give a larger --memory", units.Bytes(bytes), Folder(), units.Bytes(free))
	}
	return nil
}

// Err returns the first failure. A nil store has none.
func (s *Store) Err() error {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// Peak returns the most bytes that have been in memory.
func (s *Store) Peak() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peak
}

// Close frees all the arrays.
func (s *Store) Close() {
	for a := range s.arrays {
		a.Free()
	}
}

// Free releases an array. It may be called again.
func (a *Array) Free() {
	s := a.store
	s.mu.Lock()
	defer s.mu.Unlock()
	s.used -= int64(len(a.memory))
	delete(s.arrays, a)
	hostmem.Free(a.memory)
	if a.file != nil {
		a.file.Close()
		_ = os.Remove(a.file.Name()) // where it could not be removed while open
	}
	a.memory, a.file = nil, nil
}

// Read fills dst from a position onwards.
func (a *Array) Read(at int64, dst []byte) {
	n := copy(dst, a.memory[min(at, int64(len(a.memory))):])
	a.onFile((*os.File).ReadAt, at+int64(n), dst[n:])
}

// Write stores src from a position onwards.
func (a *Array) Write(at int64, src []byte) {
	n := copy(a.memory[min(at, int64(len(a.memory))):], src)
	a.onFile((*os.File).WriteAt, at+int64(n), src[n:])
}

// View returns len(buffer) bytes for reading: the array's own if they are in memory, and otherwise a copy in buffer.
func (a *Array) View(at int64, buffer []byte) []byte {
	if end := at + int64(len(buffer)); end <= int64(len(a.memory)) {
		return a.memory[at:end]
	}
	a.Read(at, buffer)
	return buffer
}

func (a *Array) onFile(transfer func(*os.File, []byte, int64) (int, error), at int64, data []byte) {
	if len(data) == 0 {
		return
	}
	if _, err := transfer(a.file, data, at-int64(len(a.memory))); err != nil {
		a.store.mu.Lock()
		defer a.store.mu.Unlock()
		a.store.err = cmp.Or(a.store.err, explain(err))
	}
}
