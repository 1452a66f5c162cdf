//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// stackScan writes a scan of two slabs, and returns the start of a command that reconstructs it.
func stackScan(t *testing.T) (dir string, recon []string) {
	dir = t.TempDir()
	mustRun(t, dir, "phantom", "--size", "19,32,32", "--views", "24", "--noise", "gaussian=0.01", "--projections", "scan.npy")
	return dir, strings.Fields("recon scan.npy --views 24 --backend go")
}

func contentOf(dir string, names ...string) (all []byte) {
	for _, name := range names {
		paths, _ := filepath.Glob(filepath.Join(dir, name))
		for _, path := range paths {
			data, _ := os.ReadFile(path)
			all = append(all, data...)
		}
	}
	return all
}

// signalAfterProgress starts cmd, and signals it some time after it has changed
// the files that match a pattern. It returns the exit status, or -1 for a kill.
func signalAfterProgress(t *testing.T, cmd *exec.Cmd, pattern string, delay time.Duration, signal os.Signal) int {
	t.Helper()
	before := contentOf(cmd.Dir, pattern)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for len(ended) == 0 && bytes.Equal(contentOf(cmd.Dir, pattern), before) {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(delay)
	cmd.Process.Signal(signal)
	<-ended
	return cmd.ProcessState.ExitCode()
}

func TestKilledRunsResumeToTheSameBits(t *testing.T) {
	for seed, method := range []string{"sirt --save-iterates 7", "cgls --stop residual=0.012", "ipa-ls --min -0.1 --max 1.1 --blocks 3"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			dir, recon := stackScan(t)
			recon = append(recon, strings.Fields("--iterations 40 --method "+method)...)
			mustRun(t, dir, append(recon, "-o", "whole.npy")...)
			recon = append(recon, strings.Fields("-o out.npy --checkpoint saved --checkpoint-every 0 --resume")...)
			random, stops := rand.New(rand.NewPCG(uint64(seed), 1)), 0
			for tries := 0; stops < 9 && tries < 30; tries++ {
				signal := []os.Signal{os.Kill, syscall.SIGTERM, os.Kill, os.Interrupt}[stops%4]
				cmd, messages := program(t, dir, recon...)
				status := signalAfterProgress(t, cmd, "saved/*.record", time.Duration(random.IntN(8000))*time.Microsecond, signal)
				if status == 0 && stops > 0 {
					break
				}
				if status == 0 { // too late, on a busy machine
					os.RemoveAll(filepath.Join(dir, "saved"))
					os.Remove(filepath.Join(dir, "out.npy"))
					continue
				}
				stops++
				if status != -1 && status != exitInterrupted {
					t.Fatalf("exit status %d after %v\n%s", status, signal, messages)
				}
				if out := contentOf(dir, "out.npy"); out != nil && !bytes.Equal(out, contentOf(dir, "whole.npy")) {
					t.Fatal("a stopped run left an output that is not the whole result")
				}
			}
			if stops == 0 {
				t.Fatal("the run ended before it could be killed")
			}
			mustRun(t, dir, recon...)
			if contentOf(dir, ".out.npy*", "saved/.*") != nil {
				t.Error("the killed runs' half-written files are still there")
			}
			if !bytes.Equal(contentOf(dir, "out.npy", "out.iter*"), contentOf(dir, "whole.npy", "whole.iter*")) {
				t.Errorf("after %d stops the result differs from that of one run", stops)
			}
		})
	}
}

func TestInterruptKeepsTheImageAndTheState(t *testing.T) {
	dir, recon := stackScan(t)
	sirt := slices.Concat(recon, strings.Fields("--method sirt --slices 8:10"))
	recon = slices.Concat(sirt, strings.Fields("--iterations 100000000 --save-iterates 30 -o out.npy --checkpoint saved --report run.json"))
	cmd, messages := program(t, dir, recon...)
	if status := signalAfterProgress(t, cmd, "out.iter0030.npy", 20*time.Millisecond, os.Interrupt); status != exitInterrupted {
		t.Fatalf("exit status %d\n%s", status, messages)
	}
	if !strings.Contains(messages.String(), "out.partial.npy") || contentOf(dir, "out.npy") != nil ||
		contentOf(dir, "saved/*.state.record") == nil {
		t.Fatalf("want a state, a partial image and no output\n%s", messages)
	}
	var report struct{ Iterations int }
	if err := json.Unmarshal(contentOf(dir, "run.partial.json"), &report); err != nil || report.Iterations < 30 {
		t.Fatalf("the partial report has %d iterations: %v", report.Iterations, err)
	}
	// The signal may have come between an iteration and its being counted.
	mustRun(t, dir, slices.Concat(sirt, []string{"--iterations", strconv.Itoa(report.Iterations), "-o", "same.npy"})...)
	mustRun(t, dir, "compare", "out.partial.npy", "same.npy", "--tolerance", "0.02")

	refused := func(want string, more ...string) {
		t.Helper()
		cmd, messages := program(t, dir, slices.Concat(recon, more)...)
		if cmd.Run() == nil || !strings.Contains(messages.String(), want) {
			t.Errorf("%v: want an error with %q\n%s", more, want, messages)
		}
	}
	refused("add --resume")
	refused("relax unset, not 0.5", "--resume", "--relax", "0.5")
	refused("other geometry", "--resume", "--center", "15")
	refused("precision single, not double", "--resume", "--precision", "double")
	mustRun(t, dir, "phantom", "--size", "19,32,32", "--views", "24", "--projections", "scan.npy")
	refused("other data", "--resume")
}
