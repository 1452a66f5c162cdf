//go:build unix

package hdf5

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// helperAfter makes the helper a shell that runs a command, and then becomes this program.
func helperAfter(t *testing.T, command string) {
	helper := filepath.Join(t.TempDir(), "helper")
	if err := os.WriteFile(helper, fmt.Appendf(nil, "#!/bin/sh\n%s\nexec '%s'\n", command, must(os.Executable())), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv(helperVariable, helper)
}

func TestACrashIsAnError(t *testing.T) {
	needLibrary(t)
	record := filepath.Join(t.TempDir(), "pid")
	helperAfter(t, fmt.Sprintf("echo chatter; printf $$ > '%s'", record))
	for signal, want := range map[syscall.Signal]string{syscall.SIGSEGV: "crashed", syscall.SIGKILL: "was killed"} {
		f := must(Open(kinds))
		d := must(f.Dataset("stored/gzip"))
		if err := syscall.Kill(must(strconv.Atoi(string(must(os.ReadFile(record))))), signal); err != nil {
			t.Fatal(err)
		}
		var err error
		for try := 0; err == nil && try < 10_000; try++ { // the signal takes a moment
			_, err = array.Load(d)
		}
		if err == nil || !strings.Contains(err.Error(), want) || f.Err() == nil || f.Close() != nil {
			t.Errorf("%v gives %v", signal, err)
		}
	}
	if got, err := array.Values(OpenArray(kinds, "stored/gzip")); err != nil || !slices.Equal(got, ramp(120)) {
		t.Errorf("afterwards: got %v, %v", got, err)
	}
}

// An object of no size in the heap of strings sends libhdf5 1.10 round for ever. Versions that notice it pass over the attribute.
func TestALoopIsAnError(t *testing.T) {
	needLibrary(t)
	defer func(was time.Duration) { patience = was }(patience)
	patience = 300 * time.Millisecond
	t.Setenv(helperVariable, must(os.Executable())) // so that no older helper serves
	damaged, path := must(os.ReadFile("testdata/old.h5")), filepath.Join(t.TempDir(), "a.h5")
	damaged[bytes.Index(damaged, []byte("GCOL"))+48] = 0
	if err := os.WriteFile(path, damaged, 0o600); err != nil {
		t.Fatal(err)
	}
	entries, err := List(path)
	if err == nil && entries[0].Note == "" {
		t.Skip("skipped: this libhdf5 does not loop on it")
	}
	if !errors.Is(err, array.ErrTruncated) || !strings.Contains(err.Error(), "does not come to an end") {
		t.Errorf("got %v, %v", entries, err)
	}
}

func TestMoreSourcesThanOpenFiles(t *testing.T) {
	needLibrary(t)
	const frames = 60
	dir := t.TempDir()
	for i := range frames {
		info := array.Info{Shape: []int{1, 2}}
		sink := must(Create(filepath.Join(dir, fmt.Sprintf("%d.h5", i)), "", info))
		if err := errors.Join(sink.WriteFloat64(array.Whole(info.Shape), ramp(2 * frames)[2*i:][:2]), sink.Close()); err != nil {
			t.Fatal(err)
		}
	}
	all := filepath.Join(dir, "all.h5")
	if err := os.WriteFile(all, must(os.ReadFile(kinds)), 0o600); err != nil {
		t.Fatal(err)
	}
	helperAfter(t, "ulimit -n 20")
	if got, err := array.Values(OpenArray(all, "virtual/numbered")); err != nil || !slices.Equal(got, ramp(2*frames)) {
		t.Errorf("got %v, %v", got, err)
	}
}
