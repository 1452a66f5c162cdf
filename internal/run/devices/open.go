// Package devices decides what computes: it lists the OpenCL devices, chooses among
// them and the Go backend, and opens and checks those that the options ask for.
//
// It gives them no work. Package workers hands separate slabs to several backends,
// package split makes several act as one, and package run is the job that uses them.
package devices

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/device"
	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

// Options hold the command line's choices. "" is auto, and single precision.
type Options struct {
	Backend   string // auto, opencl or go
	Device    string // a number from Survey or part of a name; a list of these; or all
	Precision string // single or double
	Kernels   string // auto, cpu or gpu
	Memory    int64  // bytes that each backend may use; 0 is most of its memory

	// Of processes share this machine, and this is number Turn. Unless a device
	// is named they take different ones, and they divide the host's memory.
	Turn, Of int

	// Entries is the size of a scan's matrix times its slices, and MatrixFree says
	// that they will not be stored. They let auto pick between the two CPU paths.
	Entries    int64
	MatrixFree bool
	Upright    bool // the scan is a cone with factored weights, for which the Go backend's assembly is the faster

	// Say, if set, is told what auto took, and why.
	Say func(sentence string)
}

// Check refuses unknown or conflicting options.
func (o Options) Check() error {
	for _, c := range []struct {
		flag, value string
		known       []string
	}{
		{"backend", o.Backend, []string{"auto", "opencl", "go"}},
		{"precision", o.Precision, []string{"single", "double"}},
		{"kernels", o.Kernels, []string{"auto", "cpu", "gpu"}},
	} {
		if c.value != "" && !slices.Contains(c.known, c.value) {
			return usage.Errorf("unknown --%s %q; use one of %v", c.flag, c.value, c.known)
		}
	}
	switch {
	case o.Memory < 0:
		return usage.Errorf("--memory is %d; it must be above 0", o.Memory)
	case o.Backend == "go" && o.named():
		return usage.Errorf("--device %s names an OpenCL device, and --backend go uses none; leave one of them out", o.Device)
	case o.Backend == "go" && o.Kernels == "gpu":
		return usage.Errorf("--kernels gpu needs OpenCL; the Go backend has only the cpu layout")
	}
	return nil
}

func (o Options) named() bool  { return o.Device != "" && o.Device != "auto" }
func (o Options) double() bool { return o.Precision == "double" }

// Preload starts to load the OpenCL drivers, if opening will need them. They take as long as reading a small scan.
func (o Options) Preload() {
	if o.Backend != "go" {
		parallel.StartThreads()
		go TakeSurvey()
	}
}

// Open returns the one backend that the options ask for.
func Open(o Options) (backend.Backend, error) {
	all, err := OpenAll(o)
	if err != nil {
		return nil, err
	}
	if len(all) > 1 {
		closeAll(all)
		return nil, usage.Errorf("--device %s names %d devices, and this command uses one", o.Device, len(all))
	}
	return all[0], nil
}

// OpenAll returns a backend for each device that is named, or else one.
func OpenAll(o Options) ([]backend.Backend, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	if o.Backend == "go" {
		return []backend.Backend{o.openGo()}, nil
	}
	survey := TakeSurvey()
	if !o.named() && o.Backend != "opencl" && o.Kernels != "gpu" {
		return []backend.Backend{o.openAuto(survey)}, nil
	}
	chosen, err := survey.choose(o)
	if err != nil {
		return nil, err
	}
	if len(chosen) > 1 && o.Of > 1 {
		chosen = o.ownShare(chosen)
	}
	o.Of = max(o.Of, 1) * len(chosen)
	var all []backend.Backend
	for _, d := range chosen {
		be, err := o.openDevice(d.Device)
		if err != nil {
			closeAll(all)
			return nil, err
		}
		all = append(all, be)
	}
	return all, nil
}

// ownShare deals the devices out among the machine's processes. Each gets at least one.
func (o Options) ownShare(devices []Device) (own []Device) {
	for i := o.Turn % len(devices); i < len(devices); i += o.Of {
		own = append(own, devices[i])
	}
	return own
}

func closeAll(all []backend.Backend) {
	for _, be := range all {
		be.Close()
	}
}

// openAuto takes the best GPU that works, else the faster CPU path.
func (o Options) openAuto(survey Survey) backend.Backend {
	say := func(be backend.Backend, why string) backend.Backend {
		if o.Say != nil {
			o.Say(fmt.Sprintf("computing on %s (--backend %s): %s", be.Info().Device, be.Info().Backend, why))
		}
		return be
	}
	why := "no GPU was found; 'gpurecon devices' tells more"
	for _, d := range survey.ranked(o.Turn) {
		if d.rank() < rankCPU || d.rank() == rankCPU && !o.openCLIsFaster() {
			break
		}
		be, err := o.openDevice(d.Device)
		switch {
		case err != nil:
			why = err.Error()
		case d.rank() == rankCPU:
			return say(be, why)
		default:
			return say(be, "the best GPU")
		}
	}
	return say(o.openGo(), why)
}

// openCLIsFaster compares the two CPU paths. OpenCL takes a second and some
// hundred megabytes to start, and gains only where the Go backend has no assembly to match it.
func (o Options) openCLIsFaster() bool {
	const worthStarting = 200e6
	unmatched := !layout.Vectorised(o.double()) || o.MatrixFree && !o.Upright
	return o.Entries > worthStarting && (o.Memory == 0 || o.Memory >= 1<<30) && unmatched
}

// hostShare is the default limit for a backend in the host's memory.
func (o Options) hostShare() int64 { return hostmem.Total() / 10 * 8 / int64(max(o.Of, 1)) }

func (o Options) openGo() backend.Backend {
	return fallback.New(fallback.Config{Double: o.double(), Memory: cmp.Or(o.Memory, o.hostShare())})
}

func (o Options) deviceConfig(d *cl.Device) device.Config {
	c := device.Config{Double: o.double(), Memory: o.Memory}
	if o.Kernels != "auto" {
		c.Layout = o.Kernels
	}
	if c.Memory == 0 {
		c.Memory = d.GlobalMemory / 10 * 9 // the display and the driver need some
		if d.Type == cl.CPU || d.UnifiedMemory {
			c.Memory = min(c.Memory, o.hostShare())
		}
	}
	return c
}

// openDevice opens a device, and checks a small product on it: drivers have returned zeros.
func (o Options) openDevice(d *cl.Device) (backend.Backend, error) {
	be, err := device.New(d, o.deviceConfig(d))
	if err != nil || trace.On() {
		return be, err
	}
	if err := conformance.Smoke.On(be); err != nil {
		be.Close()
		return nil, fmt.Errorf("%s failed its first check; use --backend go, and report the output of 'gpurecon devices --check': %w",
			d.Name, err)
	}
	return be, nil
}

// opener opens a device for the conformance suite. A nil device is the Go backend.
func (o Options) opener(d *cl.Device) conformance.Opener {
	return func(maxBuffer int64) (backend.Backend, error) {
		if d == nil {
			return fallback.New(fallback.Config{Double: o.double(), MaxBuffer: maxBuffer}), nil
		}
		c := o.deviceConfig(d)
		c.MaxBuffer = maxBuffer
		return device.New(d, c)
	}
}
