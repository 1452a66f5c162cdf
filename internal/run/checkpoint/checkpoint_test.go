package checkpoint

import (
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func save(f Folder, name, content string, failure error) error {
	return f.For(Manifest{}).Save(name, func(w io.Writer) error {
		io.WriteString(w, content)
		return failure
	})
}

func load(f Folder, name string) (string, error) {
	record, err := f.For(Manifest{}).Open(name)
	if record == nil {
		return "", err
	}
	defer record.Close()
	content, err := io.ReadAll(record)
	return string(content), err
}

func TestAFullDiskLeavesThePreviousRecord(t *testing.T) {
	f := Folder(t.TempDir())
	if err := save(f, "state", "first", nil); err != nil {
		t.Fatal(err)
	}
	if save(f, "state", strings.Repeat("second", 1<<18), syscall.ENOSPC) == nil {
		t.Error("the failure was not reported")
	}
	if got, err := load(f, "state"); got != "first" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if left, _ := os.ReadDir(string(f)); len(left) != 1 {
		t.Errorf("the folder holds %v", left)
	}
}

func TestDamagedRecordsAreRefused(t *testing.T) {
	f := Folder(t.TempDir())
	if err := save(f, "a", "some content", nil); err != nil {
		t.Fatal(err)
	}
	whole, _ := os.ReadFile(f.path("a.record"))
	flipped := slices.Clone(whole)
	flipped[3] ^= 1
	for what, data := range map[string][]byte{"a flipped bit": flipped, "a lost end": whole[:len(whole)-1], "nothing": nil} {
		os.WriteFile(f.path("a.record"), data, 0o666)
		if _, err := load(f, "a"); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: got %v", what, err)
		}
	}
	os.WriteFile(f.path("b.record"), whole, 0o666)
	if _, err := load(f, "b"); err == nil {
		t.Error("a record was taken under another's name")
	}
}

func TestStartAndTidyRemoveOnlyOurFiles(t *testing.T) {
	f := Folder(t.TempDir())
	os.WriteFile(f.path("notes.txt"), nil, 0o666)
	// The file of a save in progress is what a kill leaves.
	f.For(Manifest{}).Save("half", func(io.Writer) error {
		f.Tidy()
		if left, _ := os.ReadDir(string(f)); len(left) != 1 {
			t.Errorf("after Tidy the folder holds %v", left)
		}
		return io.ErrUnexpectedEOF
	})
	save(f, "old", "content", nil)
	if err := f.Start(Manifest{Width: 4, Identity: map[string]string{"method": "sirt", "data": Digest([]byte("a"))}}); err != nil {
		t.Fatal(err)
	}
	if left, _ := os.ReadDir(string(f)); len(left) != 2 || left[1].Name() != "notes.txt" {
		t.Errorf("after Start the folder holds %v", left)
	}
	m, err := f.Manifest()
	if err != nil {
		t.Fatal(err)
	}
	got := m.Differences(map[string]string{"method": "cgls", "data": Digest([]byte("b"))})
	if want := []string{"other data", "method sirt, not cgls"}; !slices.Equal(got, want) {
		t.Errorf("differences %q, want %q", got, want)
	}
}

func TestOtherManifestsAreRefused(t *testing.T) {
	f := Folder(t.TempDir())
	for content, want := range map[string]string{`{"version": 3, "width": "new"}`: "version 3", `{"version": 1`: "damaged",
		`{}`: "damaged"} {
		os.WriteFile(f.path(manifestName), []byte(content), 0o666)
		if _, err := f.Manifest(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", content, err)
		}
	}
}

func TestARecordBelongsToItsRun(t *testing.T) {
	f := Folder(t.TempDir())
	one, other := f.For(Manifest{Identity: map[string]string{"data": "a"}}), f.For(Manifest{Identity: map[string]string{"data": "b"}})
	if err := one.Save("slab", func(io.Writer) error { return nil }); err != nil {
		t.Fatal(err)
	}
	if _, err := other.Open("slab"); err == nil || !strings.Contains(err.Error(), "another run") {
		t.Errorf("another run's record gives %v", err)
	}
	record, err := one.Open("slab")
	if err != nil {
		t.Fatal(err)
	}
	record.Close()
}

func TestOneRunAtATime(t *testing.T) {
	f := Folder(t.TempDir() + "/new")
	lock := func() (func(), error) { return f.Lock(func(message string) { t.Error(message) }) }
	unlock, err := lock()
	if err != nil {
		t.Fatal(err)
	}
	if _, err := lock(); err == nil || !strings.Contains(err.Error(), "another run") {
		t.Errorf("a second lock gives %v", err)
	}
	unlock()
	if unlock, err = lock(); err != nil {
		t.Fatal(err)
	}
	unlock()
}
