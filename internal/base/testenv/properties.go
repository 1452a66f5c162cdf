package testenv

import (
	"flag"
	"fmt"
	"os"
	"testing"
)

// Seeded runs a package's tests, of which those that use rapid try the same
// cases on every run, and so many of them. Flags such as -rapid.seed still win.
func Seeded(m *testing.M, cases int) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": fmt.Sprint(cases), "rapid.nofailfile": "true",
		"rapid.shrinktime": "2s"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}
