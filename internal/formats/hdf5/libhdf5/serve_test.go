package libhdf5

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func start(t *testing.T) *session {
	runtime.LockOSThread()
	s := &session{}
	if r := s.serve(Request{Op: Load}); r.Failure != nil {
		testenv.Missing(t, "libhdf5", r.Failure)
	}
	t.Cleanup(func() {
		const allFiles, allButTypes = 0x1f, 0x17
		if s.close(); s.long("H5Fget_obj_count", allFiles, allButTypes) != 0 {
			t.Error("handles are left open")
		}
	})
	return s
}

func TestNothingIsLeftOpen(t *testing.T) {
	s := start(t)
	root := s.serve(Request{Op: Open, File: "../testdata/kinds.h5"}).Item.Object
	read := 0
	for _, entry := range s.serve(Request{Op: List, Object: root, Values: true}).Entries {
		o := s.serve(Request{Op: Find, Object: root, Name: entry.Name}).Item.Object
		if r := s.serve(Request{Op: Inspect, Object: o}); r.Failure == nil && array.Len(r.Layout.Shape) < 1000 {
			s.serve(Request{Op: Read, Object: o, Box: array.Whole(r.Layout.Shape)})
			read++
		}
	}
	if read < 30 {
		t.Errorf("only %d datasets were read", read)
	}
}

func TestCompressedDataAreCachedThoughAlreadyOpen(t *testing.T) {
	s := start(t)
	root := s.open("../testdata/kinds.h5")
	early, o, size := s.find(root, "stored/gzip", 0), s.find(root, "stored/gzip", 0), make([]int, 1)
	s.scoped(func() {
		s.inspect(o)
		s.status("H5Pget_chunk_cache", s.temporary("H5Dget_access_plist", early.handle), 0, uintptr(first(size)), 0)
	})
	if s.err != nil || size[0] < CacheBytes {
		t.Errorf("the cache has %d bytes, %v", size[0], s.err)
	}
}

func TestLargeGroup(t *testing.T) {
	s, path := start(t), filepath.Join(t.TempDir(), "a.h5")
	want := []string{"/log/first"}
	s.serve(Request{Op: Create, File: path, Name: want[0], Info: array.Info{Shape: []int{1}}})
	s.scoped(func() {
		file := s.temporary("H5Fopen", uintptr(cString(path)), 1, 0)
		for i := range 5000 {
			want = append(want, fmt.Sprint("/log/", i))
			s.status("H5Lcreate_hard", file, uintptr(cString(want[0])), file, uintptr(cString(want[i+1])), 0, 0)
		}
	})
	var got []string
	for _, entry := range s.serve(Request{Op: List, Object: s.open(path).number}).Entries {
		got = append(got, entry.Name)
	}
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("%d of %d items are listed", len(got), len(want))
	}
}
