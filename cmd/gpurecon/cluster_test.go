package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/mpi/mpitest"
)

// workload is a command whose result must not depend on how it is shared out.
type workload struct {
	name, command string
	says          string // once, however many ranks there are
	coupled       bool   // equal to 1e-5, and otherwise to the bit
}

const (
	stackCommand = "recon stack.npy --beam parallel --degrees 0:180 --center 11.2 --method sart --blocks 3 -n 4"
	largeCone    = "--beam cone --degrees 0:360:8 --sod 300 --sdd 450"
	coneCommand  = "recon cone.npy --beam cone --degrees 0:360 --sod 60 --sdd 90 --size 12,12,12 --method sirt -n 8"
)

var workloads = []workload{
	{"stack", stackCommand, "wrote", false},
	{"matrix", "solve --matrix A.mtx --rhs b.mtx --method cimmino --blocks 2 -n 20", "wrote", true},
	{"cone", coneCommand + " --operator matrix-free", "wrote", true},
	{"fdk", "recon large.npy " + largeCone + " --method fbp", "wrote", true},
	{"paged", "recon large.npy " + largeCone + " --iterations 1 --blocks 2 --memory 9MiB", "does not fit in one piece", true},
	{"frames", "piv cameras/setup.yaml --iterations 3", "frame 1:", false},
}

// site is a folder with the workloads' inputs, in which commands run.
type site struct {
	*testing.T
	dir string
	env []string
}

func newSite(t *testing.T) site {
	s := site{T: t, dir: t.TempDir()}
	if err := os.CopyFS(s.dir, os.DirFS(testenv.Data(t, "fan"))); err != nil {
		t.Fatal(err)
	}
	s.run(nil, "phantom asymmetric --beam parallel --views 18 --columns 24 --rows 40 --center 11.2 --noise gaussian=0.01 --projections "+
		"stack.npy")
	s.run(nil, "phantom asymmetric --beam cone --views 15 --columns 16 --rows 16 --sod 60 --sdd 90 --projections cone.npy")
	return s
}

func (s site) command(launcher []string, line string) *exec.Cmd {
	words := slices.Concat(launcher, []string{"gpurecon"}, strings.Fields(line))
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), s.env...)
	return cmd
}

func (s site) run(launcher []string, line string) string {
	s.Helper()
	output, err := s.command(launcher, line).CombinedOutput()
	if err != nil {
		s.Fatalf("gpurecon %s: %v\n%s", line, err, output)
	}
	return string(output)
}

// fails expects the given exit status, and returns the output.
func (s site) fails(status int, launcher []string, line string) string {
	s.Helper()
	output, err := s.command(launcher, line).CombinedOutput()
	if exit := (*exec.ExitError)(nil); !errors.As(err, &exit) || exit.ExitCode() != status {
		s.Fatalf("gpurecon %s: %v, want status %d\n%s", line, err, status, output)
	}
	return string(output)
}

func (s site) files(pattern string) []string {
	names, _ := filepath.Glob(filepath.Join(s.dir, pattern))
	return names
}

func (s site) read(name string) []byte {
	s.Helper()
	data, err := os.ReadFile(filepath.Join(s.dir, name))
	if err != nil {
		s.Fatal(err)
	}
	return data
}

func (s site) same(got, want string, coupled bool) {
	s.Helper()
	a, err := formats.Read(filepath.Join(s.dir, got), formats.Options{})
	b, err2 := formats.Read(filepath.Join(s.dir, want), formats.Options{})
	if err := errors.Join(err, err2); err != nil {
		s.Fatal(err)
	}
	difference := metrics.RelativeNorm(a.Data, b.Data)
	if slices.Max(b.Data) <= 0 || !(difference <= 1e-5) || !coupled && !bytes.Equal(s.read(got), s.read(want)) {
		s.Errorf("%s differs from %s by %g", got, want, difference)
	}
}

type sharedReport struct {
	Device   string
	Residual struct{ Norm float64 }
}

func (s site) report(name string) (r sharedReport) {
	if err := json.Unmarshal(s.read(name), &r); err != nil {
		s.Fatal(err)
	}
	return r
}

func TestTwoDevices(t *testing.T) {
	s := newSite(t)
	s.env = append(cltest.PoCL.Env(t), "POCL_DEVICES=pthread pthread")
	for i, w := range workloads[:2] { // each of the others would compile more kernels
		s.run(nil, w.command+" --device 0 -o one.npy")
		s.run(nil, w.command+" -o two.npy --report two.json --device "+[]string{"0,1", "all"}[i%2])
		s.same("two.npy", "one.npy", w.coupled)
		if device := s.report("two.json").Device; !strings.Contains(device, " + ") {
			t.Errorf("%s ran on %q", w.name, device)
		}
	}
}

func TestPlainBuildSaysHowToGetRanks(t *testing.T) {
	if mpi.Built {
		t.Skip("skipped: needs a build without -tags mpi")
	}
	if output := (site{T: t, dir: t.TempDir()}).fails(exitWrongUse, nil, "recon scan.h5 -o out.tif --mpi"); !strings.Contains(output,
		"go build -tags mpi") {
		t.Errorf("got %s", output)
	}
}

func TestMPIEqualsOneProcess(t *testing.T) {
	mpitest.Need(t)
	s := newSite(t)
	s.run(nil, "phantom piv -o cameras --size 9,21,21 --frames 4")
	s.run(nil, "phantom asymmetric --columns 90 --rows 90 --projections large.npy "+largeCone)
	for _, w := range workloads {
		s.run(nil, w.command+" --backend go -o alone.npy --report alone.json")
		for ranks := 1; ranks <= 3; ranks++ {
			out := fmt.Sprintf("%s%d.npy", w.name, ranks)
			output := s.run(mpitest.Launcher(ranks), w.command+" --backend go --mpi --report ranks.json -o "+out)
			s.same(out, "alone.npy", w.coupled)
			got, want := s.report("ranks.json"), s.report("alone.json")
			if strings.Count(output, w.says) != 1 || ranks > 1 && !strings.Contains(got.Device, fmt.Sprint(ranks, " MPI ranks")) ||
				math.Abs(got.Residual.Norm-want.Residual.Norm) > 1e-4*want.Residual.Norm {
				t.Errorf("%s: the report has %+v, against %+v alone, and the ranks printed:\n%s", out, got, want, output)
			}
		}
	}
}

func TestMPIAFailureOnOneRankEndsAll(t *testing.T) {
	mpitest.Need(t)
	s := newSite(t)
	// Rank 1 has too little memory, which the leader's plan cannot know.
	launcher := append(mpitest.Launcher(3), "sh", "-c", `[ "$OMPI_COMM_WORLD_RANK" != 1 ] || set -- "$@" --memory 4KiB; exec "$@"`, "sh")
	for _, command := range []string{stackCommand, coneCommand} {
		output := s.fails(exitFailed, launcher, command+" --backend go --mpi -o out.tif")
		if strings.Count(output, "gpurecon: rank 1: ") != 1 || !strings.Contains(output, "out of memory") || s.files("*out*") != nil {
			t.Errorf("the run left %v, and printed:\n%s", s.files("*out*"), output)
		}
	}
}

func TestMPIResumesToTheSameBits(t *testing.T) {
	mpitest.Need(t)
	for command, signal := range map[string]syscall.Signal{stackCommand: syscall.SIGKILL, coneCommand: syscall.SIGTERM} {
		s := newSite(t)
		command += " -n 400 --backend go --mpi"
		s.run(mpitest.Launcher(2), command+" -o whole.npy")
		command += " -o out.npy --checkpoint saved"
		s.signalRankOne(signal, command+" --checkpoint-every 0")
		if s.files("out.npy") != nil {
			t.Fatalf("%v left an output", signal)
		}
		if output := s.run(mpitest.Launcher(2), command+" --resume"); !strings.Contains(output, "resuming from") {
			t.Errorf("after %v, the run did not resume:\n%s", signal, output)
		}
		s.same("out.npy", "whole.npy", false)
	}
}

// signalRankOne runs a command on two ranks, and signals the second once a solver's state is saved.
func (s site) signalRankOne(signal syscall.Signal, line string) {
	cmd := s.command(append(mpitest.Launcher(2), "sh", "-c", `echo $$ >pid$OMPI_COMM_WORLD_RANK; exec "$@"`, "sh"), line)
	ended := make(chan string, 1)
	go func() {
		output, err := cmd.CombinedOutput()
		ended <- fmt.Sprintf("%v\n%s", err, output)
	}()
	for s.files("saved/*.state.record") == nil {
		select {
		case outcome := <-ended:
			s.Fatalf("the run ended before it saved a state: %s", outcome)
		case <-time.After(time.Millisecond):
		}
	}
	pid, err := strconv.Atoi(strings.TrimSpace(string(s.read("pid1"))))
	rank, err2 := os.FindProcess(pid)
	if err = errors.Join(err, err2); err == nil {
		err = rank.Signal(signal)
	}
	outcome := <-ended
	if err != nil || cmd.ProcessState.Success() || signal == syscall.SIGTERM && !strings.Contains(outcome, "--resume continues") {
		s.Fatalf("%v (%v) ended the run with %s", signal, err, outcome)
	}
}
