package main

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// program returns a command that runs gpurecon in dir, and where its messages go. A run that hangs is killed.
func program(t *testing.T, dir string, args ...string) (*exec.Cmd, *bytes.Buffer) {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	cmd, messages := exec.CommandContext(ctx, "gpurecon", args...), new(bytes.Buffer)
	cmd.Dir, cmd.Stderr = dir, messages
	return cmd, messages
}

func mustRun(t *testing.T, dir string, args ...string) {
	t.Helper()
	cmd, messages := program(t, dir, args...)
	if err := cmd.Run(); err != nil {
		t.Fatalf("gpurecon %s: %v\n%s", strings.Join(args, " "), err, messages)
	}
}

// TestReferenceCases shows that every flag reaches its method. Package solvers runs the same cases on every backend.
func TestReferenceCases(t *testing.T) {
	data, err := os.ReadFile(testenv.Data(t, "fan/cases.json"))
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		RHS   string
		Flags []string
		X     []float64
	}
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases: %v", len(cases), err)
	}
	dir := t.TempDir()
	for _, c := range cases {
		mustRun(t, dir, slices.Concat([]string{"solve", "--matrix", testenv.Data(t, "fan/A.mtx"), "--rhs", testenv.Data(t, "fan/"+c.RHS),
			"-o", "x.mtx", "--backend", "go", "--precision", "double"}, c.Flags)...)
		x, err := formats.Read(filepath.Join(dir, "x.mtx"), formats.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if miss := metrics.RelativeNorm(x.Data, c.X); !(miss <= 1e-7) {
			t.Errorf("%v: off by %g", c.Flags, miss)
		}
	}
}
