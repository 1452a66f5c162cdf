// Package cltest runs tests under each OpenCL implementation that needs no GPU.
// A loader reads its environment once, so each runs in a process of its own.
package cltest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// Implementation names a driver and its settings.
type Implementation string

// The implementations.
const (
	PoCL      Implementation = "pocl"
	SmallPoCL Implementation = "pocl-small" // with a small GPU's limits
	Oclgrind  Implementation = "oclgrind"   // a slow simulator that reports races and stray accesses
	Rusticl   Implementation = "rusticl"    // on llvmpipe, with no double precision
)

// All lists the implementations.
var All = []Implementation{PoCL, SmallPoCL, Oclgrind, Rusticl}

const (
	childVariable = "GPURECON_TEST_IMPLEMENTATION"
	vendors       = "/etc/OpenCL/vendors"
	oclgrindICD   = "/usr/lib/oclgrind/liboclgrind-rt-icd.so"
)

// Current returns the implementation that Run started this process for, or "".
func Current() Implementation { return Implementation(os.Getenv(childVariable)) }

// Each calls body under every implementation, as Run does.
func Each(t *testing.T, body func(t *testing.T, d *cl.Device)) { Run(t, All, body) }

// Run makes a subtest for each implementation. It starts the test binary again
// on that subtest, with no other driver visible, and there calls body with the
// driver's device. Whatever the test does outside body, it does in every process.
func Run(t *testing.T, list []Implementation, body func(t *testing.T, d *cl.Device)) {
	for _, impl := range list {
		t.Run(string(impl), func(t *testing.T) {
			if Current() == impl {
				body(t, Device(t))
			} else if Current() == "" {
				output, err := impl.Rerun(t)
				testenv.Adopt(t, output, err)
			}
		})
	}
}

// Device returns the first device that this process sees.
func Device(t testing.TB) *cl.Device {
	t.Helper()
	platforms, err := cl.Platforms()
	for _, p := range platforms {
		if len(p.Devices) > 0 {
			return p.Devices[0]
		}
	}
	testenv.Missing(t, "an OpenCL device", errors.Join(err, fmt.Errorf("%d platforms, and none has a device", len(platforms))))
	return nil
}

// Env returns the variables, as NAME=VALUE, under which a process sees only impl.
func (impl Implementation) Env(t testing.TB) []string {
	t.Helper()
	var library []byte
	var settings []string
	var err error
	switch impl {
	case SmallPoCL:
		settings = []string{"POCL_MAX_WORK_GROUP_SIZE=256", "POCL_MEMORY_LIMIT=1"}
		fallthrough
	case PoCL:
		library, err = os.ReadFile(filepath.Join(vendors, "pocl.icd"))
	case Rusticl:
		settings = []string{"LP_CL=1", "RUSTICL_ENABLE=llvmpipe"}
		library, err = os.ReadFile(filepath.Join(vendors, "rusticl.icd"))
	case Oclgrind:
		library, settings = []byte(oclgrindICD), []string{"OCLGRIND_DATA_RACES=1"}
		_, err = os.Stat(oclgrindICD)
	}
	if err != nil {
		testenv.Missing(t, string(impl), err)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "only.icd"), library, 0o644); err != nil {
		t.Fatal(err)
	}
	return append(settings, "OCL_ICD_VENDORS="+dir)
}

// compilerTally is the one line that Oclgrind prints which is no report.
var compilerTally = regexp.MustCompile(`(?m)^\d+ (warning|error).* generated\.$`)

// Rerun runs the current test in a new process under impl, where Current returns
// impl, and returns its output. Any report from Oclgrind is an error.
func (impl Implementation) Rerun(t *testing.T) (string, error) {
	self := testenv.Self(t)
	cmd := exec.CommandContext(t.Context(), self[0], self[1:]...)
	cmd.Env = append(append(os.Environ(), impl.Env(t)...), childVariable+"="+string(impl))
	// Oclgrind's own log file would not do: each new context empties it.
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if err == nil && impl == Oclgrind && strings.TrimSpace(compilerTally.ReplaceAllString(stderr.String(), "")) != "" {
		err = errors.New("a report from Oclgrind")
	}
	return stdout.String() + stderr.String()[:min(stderr.Len(), 8000)], err
}
