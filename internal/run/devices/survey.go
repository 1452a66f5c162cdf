package devices

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// Survey is the machine's OpenCL.
type Survey struct {
	Devices []Device
	Idle    []*cl.Platform // drivers that have no device
	Err     error          // why OpenCL did not load
}

// Device is an OpenCL device with the number that --device knows it by.
type Device struct {
	*cl.Device
	Number   int
	Unusable string // why it cannot be used, or ""
}

// TakeSurvey lists the devices, in the loader's order.
func TakeSurvey() Survey {
	platforms, err := cl.Platforms()
	s := Survey{Err: err}
	for _, p := range platforms {
		if len(p.Devices) == 0 {
			s.Idle = append(s.Idle, p)
		}
		for _, d := range p.Devices {
			s.Devices = append(s.Devices, Device{d, len(s.Devices), d.Unusable()})
		}
	}
	return s
}

// Advice says how to get an OpenCL device: mend a driver that has failed, or else install one.
func (s Survey) Advice() string {
	for _, p := range s.Idle {
		if p.Err != nil {
			return fmt.Sprintf("the driver %s is installed, but %v", p.Name, p.Err)
		}
	}
	const gpus = "nvidia-opencl-icd (NVIDIA), intel-opencl-icd (Intel), mesa-opencl-icd with RUSTICL_ENABLE=radeonsi (AMD)"
	switch runtime.GOOS {
	case "darwin":
		return "OpenCL is part of macOS, and needs no installation"
	case "windows":
		return "install the graphics driver from NVIDIA, AMD or Intel, which includes OpenCL"
	}
	if slices.ContainsFunc(s.Devices, func(d Device) bool { return d.Type == cl.CPU }) {
		return "on Debian or Ubuntu install its driver: " + gpus
	}
	return "on Debian or Ubuntu install ocl-icd-libopencl1 and a driver: " + gpus + ", or pocl-opencl-icd (any CPU)"
}

// The kinds of device, the best last.
const (
	rankEmulated = iota
	rankCPU
	rankIntegrated
	rankDiscrete
)

func (d Device) rank() int {
	switch {
	case d.Emulated():
		return rankEmulated
	case d.Type == cl.CPU:
		return rankCPU
	case d.UnifiedMemory:
		return rankIntegrated
	}
	return rankDiscrete
}

// Usable returns the devices that can run the kernels.
func (s Survey) Usable() []Device {
	return slices.DeleteFunc(slices.Clone(s.Devices), func(d Device) bool { return d.Unusable != "" })
}

// ranked returns the usable devices, the best first. Those of the best kind are rotated by turn.
func (s Survey) ranked(turn int) []Device {
	list := s.Usable()
	slices.SortStableFunc(list, func(a, b Device) int {
		return cmp.Or(cmp.Compare(b.rank(), a.rank()), cmp.Compare(b.ComputeUnits*b.ClockMHz, a.ComputeUnits*a.ClockMHz))
	})
	best := 0
	for best < len(list) && list[best].rank() == list[0].rank() {
		best++
	}
	if best > 0 {
		turn %= best
		list = slices.Concat(list[turn:best], list[:turn], list[best:])
	}
	return list
}

// choose returns the devices that the options name, or else the best one.
func (s Survey) choose(o Options) ([]Device, error) {
	if o.named() && o.Device != "all" && len(s.Devices) > 0 {
		return s.Find(o.Device)
	}
	list := s.ranked(o.Turn)
	switch {
	case s.Err != nil:
		return nil, fmt.Errorf("%w; %s; or use --backend go", s.Err, s.Advice())
	case len(list) == 0:
		return nil, fmt.Errorf("no usable OpenCL device was found ('gpurecon devices' tells more); %s; or use --backend go", s.Advice())
	case o.Device == "all":
		return slices.DeleteFunc(s.Usable(), func(d Device) bool { return d.rank() == rankEmulated && list[0].rank() > rankEmulated }), nil
	}
	// Without a device that has the precision, opening the best one says so.
	able := max(0, slices.IndexFunc(list, func(d Device) bool { return d.Double || !o.double() }))
	return list[able : able+1], nil
}

// Find returns the devices of a comma-separated list of numbers, or of parts of names.
func (s Survey) Find(list string) ([]Device, error) {
	var found []Device
	for name := range strings.SplitSeq(list, ",") {
		name = strings.ToLower(strings.TrimSpace(name))
		number, err := strconv.Atoi(name)
		if err != nil {
			number = slices.IndexFunc(s.Devices, func(d Device) bool {
				return name != "" && strings.Contains(strings.ToLower(d.Name+" "+d.Platform.Name+" "+d.Platform.Version), name)
			})
		}
		if number < 0 || number >= len(s.Devices) {
			return nil, usage.Errorf("there is no OpenCL device %q among the %d that 'gpurecon devices' lists", name, len(s.Devices))
		}
		if slices.Contains(found, s.Devices[number]) {
			return nil, usage.Errorf("--device %s names device %d twice", list, number)
		}
		found = append(found, s.Devices[number])
	}
	return found, nil
}
