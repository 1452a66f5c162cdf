// Package testenv finds what tests need outside their package.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if filepath.Dir(dir) == dir {
			t.Fatal("no go.mod above the working directory")
		}
		dir = filepath.Dir(dir)
	}
}

// Data returns the path of a file under the project's testdata folder.
func Data(t testing.TB, name string) string {
	t.Helper()
	return filepath.Join(Root(t), "testdata", filepath.FromSlash(name))
}

// Shared returns the path of a file under ../shared, which holds other people's
// measured data. It skips the test where that folder is absent.
func Shared(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(filepath.Dir(Root(t)), "shared")
	if _, err := os.Stat(dir); err != nil {
		t.Skipf("skipped: needs ../shared/%s, and ../shared is absent", name)
	}
	return filepath.Join(dir, filepath.FromSlash(name))
}

// Missing ends a test that lacks a system package, such as an OpenCL driver:
// it fails in CI, and skips elsewhere.
func Missing(t testing.TB, what string, err error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is missing: %v", what, err)
	}
	t.Skipf("skipped: %s is missing (scripts/test.sh installs it): %v", what, err)
}

// Long skips a test under -short. The race detector runs so, since it makes arithmetic many times slower.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("skipped under -short: it computes for long")
	}
}
