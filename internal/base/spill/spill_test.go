package spill

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestArraysReadAlikeInMemoryAndOnDisk(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	t.Setenv("TMPDIR", dir)
	const size, limit = 5 * small, 7 * small
	s := NewStore(limit)
	for range 3 { // in memory, in both, and in a file
		a, want := s.New(size), make([]byte, size)
		for range 50 {
			at := random.IntN(size)
			part := want[at:][:random.IntN(size-at)]
			if got := a.View(int64(at), make([]byte, len(part))); !bytes.Equal(got, part) {
				t.Fatalf("%d bytes at %d differ", len(part), at)
			}
			for i := range part {
				part[i] = byte(random.Uint32())
			}
			a.Write(int64(at), part)
		}
	}
	if s.Err() != nil || s.Peak() != limit {
		t.Errorf("the store held %d bytes (%v), want %d", s.Peak(), s.Err(), limit)
	}
	s.Close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestNoRoomIsAnError(t *testing.T) {
	if err := CheckRoom(1 << 60); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("an exabyte gives %v", err)
	}
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	s := NewStore(0)
	s.New(2*small).Write(0, []byte{1})
	if err := s.Err(); err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("a missing folder gives %v", err)
	}
}
