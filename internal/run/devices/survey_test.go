package devices

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
)

// Not even root can make a folder within a file.
func TestPoCLGetsAnotherCacheOrTheCauseIsNamed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct{ cache, temporary, want string }{
		"a read-only home":   {"", t.TempDir(), ""},
		"no folder at all":   {"", file, "cannot write its cache in"},
		"a read-only choice": {file, t.TempDir(), "cannot write its cache in POCL_CACHE_DIR="},
	} {
		t.Run(name, func(t *testing.T) {
			if cltest.Current() == "" {
				if output, err := cltest.PoCL.Rerun(t); err != nil {
					t.Fatal(err, output)
				}
				return
			}
			t.Setenv("XDG_CACHE_HOME", file)
			t.Setenv("POCL_CACHE_DIR", c.cache)
			t.Setenv("TMPDIR", c.temporary)
			_, err := TakeSurvey().choose(Options{Backend: "opencl"})
			if (err == nil) != (c.want == "") || err != nil &&
				(!strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "-icd")) {
				t.Errorf("got %v, want %q and no advice to install", err, c.want)
			}
		})
	}
}
