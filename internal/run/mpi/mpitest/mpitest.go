// Package mpitest runs tests on several ranks of this machine, through Open MPI.
package mpitest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

const childVariable = "GPURECON_TEST_RANKS"

// Launcher returns the start of a command line that runs a program on ranks ranks.
// They talk over shared memory, and mpirun over loopback. It ends them after two minutes.
func Launcher(ranks int) []string {
	return []string{"mpirun", "-np", strconv.Itoa(ranks), "--oversubscribe", "--bind-to", "none", "--allow-run-as-root", "--timeout", "120",
		"--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "btl_vader_single_copy_mechanism", "none",
		"--mca", "oob_tcp_if_include", "lo", "--mca", "plm", "isolated", "--mca", "odls_base_sigkill_timeout", "0"}
}

// Need ends a test that cannot run ranks.
func Need(t testing.TB) {
	t.Helper()
	if !mpi.Built {
		t.Skip("skipped: needs -tags mpi")
	}
	if _, err := exec.LookPath("mpirun"); err != nil {
		testenv.Missing(t, "mpirun", err)
	}
}

// Run makes a subtest for each count of ranks, and calls body on every rank of it.
func Run(t *testing.T, counts []int, body func(t *testing.T, w *mpi.World)) {
	RunAndLeave(t, counts, func(t *testing.T, w *mpi.World) {
		defer func() {
			var outcome error
			if t.Failed() {
				outcome = errors.New("the test failed")
			}
			if err := w.Leave(outcome, func(error) {}); err != nil {
				t.Error(err)
			}
		}()
		body(t, w)
	})
}

// RunAndLeave is Run for a body that calls Leave itself.
func RunAndLeave(t *testing.T, counts []int, body func(t *testing.T, w *mpi.World)) {
	Need(t)
	for _, ranks := range counts {
		t.Run(fmt.Sprint(ranks, "ranks"), func(t *testing.T) {
			if os.Getenv(childVariable) == "" {
				line := append(Launcher(ranks), testenv.Self(t)...)
				cmd := exec.Command(line[0], line[1:]...)
				cmd.Env = append(os.Environ(), childVariable+"=1")
				output, err := cmd.CombinedOutput()
				testenv.Adopt(t, string(output), err)
				return
			}
			w, err := mpi.Join()
			if err != nil || w.Size() != ranks {
				t.Fatalf("%d of %d ranks joined: %v", w.Size(), ranks, err)
			}
			body(t, w)
		})
	}
}
