package testenv

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

// Self returns the command line that runs the current test, and no other, in a new process.
func Self(t *testing.T) []string {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	return []string{self, "-test.v", "-test.timeout=8m", "-test.run=" + pattern, fmt.Sprint("-test.short=", testing.Short())}
}

// Adopt gives t the outcome of running Self, from its output and error.
func Adopt(t *testing.T, output string, err error) {
	t.Helper()
	switch {
	case err != nil:
		t.Fatalf("%v\n%s", err, output)
	case strings.Contains(output, "--- SKIP: "+t.Name()+" ("):
		t.Skip(output)
	case !strings.Contains(output, "--- PASS: "+t.Name()+" ("):
		t.Fatalf("the test did not run in its own process:\n%s", output)
	case testing.Verbose():
		t.Log("\n" + output)
	}
}
