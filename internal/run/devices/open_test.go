package devices

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

func workstation() Survey {
	platform := &cl.Platform{Name: "Some driver"}
	var s Survey
	for i, d := range []cl.Device{
		{Name: "processor", Type: cl.CPU, ComputeUnits: 64, Double: true},
		{Name: "llvmpipe", Type: cl.GPU},
		{Name: "integrated", Type: cl.GPU, UnifiedMemory: true, ComputeUnits: 96},
		{Name: "small card", Type: cl.GPU, ComputeUnits: 10, Double: true},
		{Name: "large card", Type: cl.GPU, ComputeUnits: 80},
		{Name: "old card", Type: cl.GPU, ComputeUnits: 200},
	} {
		d.Platform, d.ClockMHz = platform, 1000
		s.Devices = append(s.Devices, Device{Device: &d, Number: i})
	}
	s.Devices[5].Unusable = "too old"
	return s
}

func TestChoose(t *testing.T) {
	for _, c := range []struct {
		o    Options
		want string
	}{
		{Options{}, "[4]"},
		{Options{Turn: 1}, "[3]"},
		{Options{Turn: 2}, "[4]"},
		{Options{Precision: "double"}, "[3]"},
		{Options{Device: "all"}, "[0 2 3 4]"},
		{Options{Device: "3, Integr"}, "[3 2]"},
		{Options{Device: "6"}, `there is no OpenCL device "6"`},
		{Options{Device: "0,processor"}, "twice"},
	} {
		chosen, err := workstation().choose(c.o)
		var numbers []int
		for _, d := range chosen {
			numbers = append(numbers, d.Number)
		}
		if got := fmt.Sprint(numbers, err); !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s, want %s", c.o, got, c.want)
		}
	}
}

func TestWithoutOpenCLOnlyAutoFallsBack(t *testing.T) {
	none := Survey{Err: cl.ErrNoLibrary}
	if _, err := none.choose(Options{Backend: "opencl"}); !errors.Is(err, cl.ErrNoLibrary) ||
		!strings.Contains(err.Error(), none.Advice()) {
		t.Errorf("--backend opencl: %v", err)
	}
	var said string
	be := Options{Say: func(s string) { said = s }}.openAuto(none)
	defer be.Close()
	if be.Info().Backend != "go" || !strings.Contains(said, "no GPU") {
		t.Errorf("auto took %s, and said %q", be.Info().Backend, said)
	}
}

func TestRanksTakeDifferentDevices(t *testing.T) {
	for turn, want := range []string{"[0 3]", "[1]", "[2]"} {
		var numbers []int
		for _, d := range (Options{Turn: turn, Of: 3}).ownShare(workstation().Devices[:4]) {
			numbers = append(numbers, d.Number)
		}
		if fmt.Sprint(numbers) != want {
			t.Errorf("rank %d has %v, want %s", turn, numbers, want)
		}
	}
}

func TestAutoTakesOpenCLOnTheCPUOnlyWhereItGains(t *testing.T) {
	for _, c := range []struct {
		o    Options
		want bool
	}{
		{Options{Entries: 1e10, MatrixFree: true}, true},
		{Options{Entries: 1e10, MatrixFree: true, Upright: true}, !layout.Vectorised(false)},
		{Options{Entries: 1e10, MatrixFree: true, Upright: true, Precision: "double"}, true},
		{Options{Entries: 1e10, Precision: "double"}, true},
		{Options{Entries: 1e6, MatrixFree: true, Precision: "double"}, false},
		{Options{Entries: 1e10, MatrixFree: true, Memory: 100 << 20}, false},
	} {
		if got := c.o.openCLIsFaster(); got != c.want {
			t.Errorf("%+v: got %v", c.o, got)
		}
	}
}
