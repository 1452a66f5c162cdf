package dynlib

import (
	"strings"
	"testing"

	"github.com/ebitengine/purego"
)

func TestOpensTheFirstLibraryThatExists(t *testing.T) {
	lib, err := Open("libabsent.so.1", "libc.so.6", "/usr/lib/libSystem.B.dylib", "msvcrt.dll")
	if err != nil {
		t.Fatal(err)
	}
	toupper, err := lib.Symbol("toupper")
	if err != nil {
		t.Fatal(err)
	}
	if got, _, _ := purego.SyscallN(toupper, 'q'); int32(got) != 'Q' {
		t.Errorf("toupper('q') = %q", rune(got))
	}
	if _, err := lib.Symbol("absent_symbol"); err == nil || !strings.Contains(err.Error(), lib.Name) {
		t.Errorf("a missing symbol gave %v", err)
	}
}

func TestErrorNamesEveryAttempt(t *testing.T) {
	_, err := Open("libabsent.so.1", "libgone.so.2")
	if err == nil || !strings.Contains(err.Error(), "libabsent.so.1") || !strings.Contains(err.Error(), "libgone.so.2") {
		t.Errorf("got %v", err)
	}
}
