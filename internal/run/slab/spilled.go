package slab

import (
	"cmp"
	"sync"

	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// spilled is numbers in a store, which may keep them in a file. The store has their failures.
type spilled struct {
	*spill.Array
	store   *spill.Store
	n, size int // their count, and the bytes of one

	mu     sync.Mutex
	page   Numbers // the values around the last one that at gave
	pageAt int
}

const (
	pageLength = 1 << 10
	runLength  = 1 << 18 // values that are in memory at once, on their way through
)

// NewSpilled returns n zeros in a store. They do not cross ranks.
func NewSpilled(store *spill.Store, n int, double bool) Numbers {
	s := &spilled{store: store, n: n, size: 4}
	if double {
		s.size = 8
	}
	s.Array = store.New(int64(n) * int64(s.size))
	return Numbers{spilled: s}
}

// Spilled reports whether the numbers are in a store, and so have neither Single nor Double.
func (v Numbers) Spilled() bool { return v.spilled != nil }

// Like returns n zeros of v's precision, that are kept as v is.
func (v Numbers) Like(n int) Numbers {
	if v.spilled != nil {
		return NewSpilled(v.spilled.store, n, v.IsDouble())
	}
	return NewNumbers(n, v.IsDouble())
}

// Free releases spilled numbers.
func (v Numbers) Free() {
	if v.spilled != nil {
		v.spilled.Free()
	}
}

func (s *spilled) ReadAt(dst []byte, at int64) (int, error) {
	s.Read(at, dst)
	return len(dst), s.store.Err()
}

func (s *spilled) WriteAt(src []byte, at int64) (int, error) {
	s.Write(at, src)
	return len(src), s.store.Err()
}

// Write forgets the page that at keeps.
func (s *spilled) Write(at int64, src []byte) {
	s.Array.Write(at, src)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.page = Numbers{}
}

func (s *spilled) at(i int) float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i < s.pageAt || i >= s.pageAt+s.page.Len() {
		s.pageAt = i / pageLength * pageLength
		s.page = Numbers{spilled: s}.load(s.pageAt, min(pageLength, s.n-s.pageAt))
	}
	return s.page.At(i - s.pageAt)
}

// load returns n spilled values in memory.
func (v Numbers) load(at, n int) Numbers {
	part := NewNumbers(n, v.IsDouble())
	v.spilled.Read(int64(at)*int64(v.spilled.size), part.Bytes())
	return part
}

// inParts calls transfer for consecutive parts of the box that the numbers are, with each one's place among them.
func (v Numbers) inParts(box array.Box, transfer func(at int, part array.Box) error) error {
	at := 0
	for part := range box.Pieces(runLength) {
		if err := cmp.Or(transfer(at, part), v.spilled.store.Err()); err != nil {
			return err
		}
		at += part.Len()
	}
	return nil
}

func (v Numbers) firstNotFiniteSpilled() int {
	for at := 0; at < v.Len(); at += runLength {
		if i := v.load(at, min(runLength, v.Len()-at)).FirstNotFinite(); i >= 0 {
			return at + i
		}
	}
	return -1
}
