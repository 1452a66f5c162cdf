package atomicfile

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
)

func wantOnly(t *testing.T, path, content string) {
	t.Helper()
	got, err := os.ReadFile(path)
	entries, _ := os.ReadDir(filepath.Dir(path))
	if string(got) != content || len(entries) != 1 {
		t.Errorf("got %q (%v) among %v, want %q alone", got, err, entries, content)
	}
}

func TestFullDiskLeavesTheOlderFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.txt")
	if err := WriteFile(path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	err := Write(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<20))
		if got, _ := os.ReadFile(path); string(got) != "old" {
			t.Error("the older file changed during the write")
		}
		return &fs.PathError{Op: "write", Path: "temporary", Err: syscall.ENOSPC}
	})
	if err == nil || !strings.Contains(err.Error(), "a.txt") || !strings.Contains(err.Error(), "free some space") {
		t.Errorf("got the error %v", err)
	}
	wantOnly(t, path, "old")
}

func TestLinks(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "a.txt"), filepath.Join(t.TempDir(), "link.txt")
	if err := WriteFile(target, []byte("old")); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(target, link); err != nil {
		t.Skip(err)
	}
	if Check(link, target) == nil {
		t.Error("a link to an input passed as an output")
	}
	if err := WriteFile(link, []byte("new")); err != nil {
		t.Fatal(err)
	}
	wantOnly(t, target, "new")
}

func TestFolderReplacesOnlyItsOwnFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	write := func(name string) error {
		f, err := CreateFolder(path, func(name string) bool { return strings.HasPrefix(name, "ours") })
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(f.Dir, name), []byte(name), 0o666); err != nil {
			return err
		}
		return f.Commit()
	}
	for _, name := range []string{"ours1", "ours2", "theirs"} {
		if err := write(name); err != nil {
			t.Fatal(err)
		}
		wantOnly(t, filepath.Join(path, name), name)
	}
	if write("ours3") == nil {
		t.Error("a folder with another's file was replaced")
	}
	wantOnly(t, filepath.Join(path, "theirs"), "theirs")
}

func TestOnlyALongNamesOwnLeftoversAreRemoved(t *testing.T) {
	start := filepath.Join(t.TempDir(), strings.Repeat("long", 15))
	for _, path := range []string{start + "a", start + "b"} {
		if err := os.WriteFile(temporary(path), []byte(path), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	RemoveLeftovers(start + "a")
	left, _ := filepath.Glob(filepath.Join(filepath.Dir(start), ".*"))
	if len(left) != 1 {
		t.Fatalf("left %v", left)
	}
	wantOnly(t, left[0], start+"b")
}

func TestLeftoversOfTheLiveAreSpared(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	live, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	// A killed run leaves its lock's file, without the lock; the first release left none.
	killed, released := temporary(path), temporary(path)
	for _, name := range []string{killed, lockOf(killed), released, lockOf(temporary(path))} {
		if err := os.WriteFile(name, nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	RemoveLeftovers(path)
	if _, err := live.WriteString("whole"); err != nil || live.Commit() != nil {
		t.Fatalf("the live output was lost: %v", err)
	}
	wantOnly(t, path, "whole")
}

func TestExclusiveLosesNoUpdate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	var wg sync.WaitGroup
	for range 6 {
		wg.Go(func() {
			err := Exclusive(path, func() error {
				old, _ := os.ReadFile(path)
				return WriteFile(path, append(old, 'x'))
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	wantOnly(t, path, "xxxxxx")
}
