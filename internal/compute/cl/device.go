package cl

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

var (
	getPlatformIDs  = declare("clGetPlatformIDs")
	getPlatformInfo = declare("clGetPlatformInfo")
	getDeviceIDs    = declare("clGetDeviceIDs")
	getDeviceInfo   = declare("clGetDeviceInfo")
)

// Platform is one installed driver.
type Platform struct {
	Name, Vendor, Version string
	Devices               []*Device // may be empty
	Err                   error     // a query that failed, or why it has no device

	id uintptr
}

// PoCL reports whether the driver is the Portable Computing Language.
func (p *Platform) PoCL() bool { return strings.Contains(strings.ToLower(p.Version), "pocl") }

// DeviceType is a kind of device.
type DeviceType string

// The kinds of device.
const (
	CPU         DeviceType = "CPU"
	GPU         DeviceType = "GPU"
	Accelerator DeviceType = "accelerator"
	Other       DeviceType = "other"
)

// Device is a processor and its properties. Sizes are in bytes.
type Device struct {
	Platform      *Platform
	Name, Vendor  string
	Driver        string // the driver's version
	Version       string // "OpenCL 1.2 ..."
	CVersion      string // "OpenCL C 1.2 ..."
	Type          DeviceType
	ComputeUnits  int
	ClockMHz      int
	GlobalMemory  int64
	MaxAllocation int64 // the largest buffer
	LocalMemory   int64
	MaxWorkGroup  int
	MaxWorkItems  [3]int // a work-group's largest size in each dimension
	Double        bool   // it has double precision
	UnifiedMemory bool   // its memory is the host's
	Available     bool
	Compiler      bool
	Extensions    []string
	Err           error // a query that failed; that property is then zero

	id uintptr
}

// Platforms returns the installed drivers, in the loader's order; there may be
// none. One that fails is listed with its error, and does not hide the others.
// Every call returns the same values, which callers must not change.
func Platforms() ([]*Platform, error) { return platforms() }

var errIdlePoCL = errors.New("it did not start, as happens when it cannot write its cache; " +
	"set POCL_CACHE_DIR to a folder that you can write in")

var platforms = sync.OnceValues(func() ([]*Platform, error) {
	noCache := preparePoCL()
	if err := load(); err != nil {
		return nil, err
	}
	defer restoreSignals()
	ids, err := listIDs(ask(getPlatformIDs), platformNotFound)
	list := make([]*Platform, len(ids))
	for i, id := range ids {
		list[i] = describePlatform(id)
		if p := list[i]; p.PoCL() && (noCache != nil || len(p.Devices) == 0) {
			p.Devices, p.Err = nil, cmp.Or(noCache, p.Err, errIdlePoCL) // with no cache, it can build nothing
		}
	}
	return list, err
})

// listIDs asks how many objects there are, then for them. The status none means an empty list.
func listIDs(q *query, none Status) ([]uintptr, error) {
	var count uint32
	err := q.call(0, 0, uintptr(unsafe.Pointer(&count)))
	if errors.Is(err, none) || err == nil && count == 0 {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	ids := make([]uintptr, count)
	if err := q.call(uintptr(count), uintptr(unsafe.Pointer(&ids[0])), 0); err != nil {
		return nil, err
	}
	return ids, nil
}

func describePlatform(id uintptr) *Platform {
	const (
		version, name, vendor = 0x0901, 0x0902, 0x0903
		allDevices            = 0xFFFFFFFF
	)
	q := ask(getPlatformInfo, id)
	p := &Platform{Name: q.text(name), Vendor: q.text(vendor), Version: q.text(version), id: id}
	ids, err := listIDs(ask(getDeviceIDs, id, allDevices), DeviceNotFound)
	p.Err = errors.Join(q.err, err)
	for _, id := range ids {
		p.Devices = append(p.Devices, describeDevice(p, id))
	}
	return p
}

// The properties of a device, as the specification numbers them.
const (
	deviceType              = 0x1000
	deviceMaxComputeUnits   = 0x1002
	deviceMaxDimensions     = 0x1003
	deviceMaxWorkGroupSize  = 0x1004
	deviceMaxWorkItemSizes  = 0x1005
	deviceMaxClockFrequency = 0x100C
	deviceMaxMemAllocSize   = 0x1010
	deviceGlobalMemSize     = 0x101F
	deviceLocalMemSize      = 0x1023
	deviceAvailable         = 0x1027
	deviceCompilerAvailable = 0x1028
	deviceName              = 0x102B
	deviceVendor            = 0x102C
	driverVersion           = 0x102D
	deviceVersion           = 0x102F
	deviceExtensions        = 0x1030
	deviceHostUnifiedMemory = 0x1035
	deviceOpenCLCVersion    = 0x103D
)

func describeDevice(p *Platform, id uintptr) *Device {
	q := ask(getDeviceInfo, id)
	d := &Device{
		Platform:      p,
		Name:          q.text(deviceName),
		Vendor:        q.text(deviceVendor),
		Driver:        q.text(driverVersion),
		Version:       q.text(deviceVersion),
		CVersion:      q.text(deviceOpenCLCVersion),
		Type:          typeOf(number[uint64](q, deviceType)),
		ComputeUnits:  int(number[uint32](q, deviceMaxComputeUnits)),
		ClockMHz:      int(number[uint32](q, deviceMaxClockFrequency)),
		GlobalMemory:  int64(number[uint64](q, deviceGlobalMemSize)),
		MaxAllocation: int64(number[uint64](q, deviceMaxMemAllocSize)),
		LocalMemory:   int64(number[uint64](q, deviceLocalMemSize)),
		MaxWorkGroup:  int(number[uintptr](q, deviceMaxWorkGroupSize)),
		Available:     number[uint32](q, deviceAvailable) != 0,
		Compiler:      number[uint32](q, deviceCompilerAvailable) != 0,
		Extensions:    strings.Fields(q.text(deviceExtensions)),
		id:            id,
	}
	d.Double = slices.Contains(d.Extensions, "cl_khr_fp64")
	// OpenCL 2.0 deprecates this property, so a driver may refuse it without fault.
	d.UnifiedMemory = number[uint32](ask(getDeviceInfo, id), deviceHostUnifiedMemory) != 0 || d.Type == CPU

	sizes := make([]int, max(3, number[uint32](q, deviceMaxDimensions)))
	q.read(deviceMaxWorkItemSizes, uintptr(len(Bytes(sizes))), uintptr(unsafe.Pointer(&sizes[0])), 0)
	d.MaxWorkItems, d.Err = [3]int(sizes), q.err
	if trace.On() {
		pose(d)
	}
	return d
}

// Unusable says why the device cannot build and run OpenCL C 1.2, or returns "".
func (d *Device) Unusable() string {
	var major, minor int
	_, err := fmt.Sscanf(d.CVersion, "OpenCL C %d.%d", &major, &minor)
	switch {
	case d.Err != nil:
		return fmt.Sprintf("its driver does not describe it (%v); update the driver", d.Err)
	case !d.Available:
		return "its driver reports it as not available; another program may hold it"
	case !d.Compiler:
		return "its driver has no compiler; install the vendor's full OpenCL runtime"
	case err != nil || major == 1 && minor < 2:
		return fmt.Sprintf("it has %q, and the kernels need OpenCL C 1.2; install a newer driver (for Mesa, Rusticl replaces Clover)",
			d.CVersion)
	}
	return ""
}

// Emulated reports whether the device imitates a GPU on the CPU. Such a device is for tests, not for speed.
func (d *Device) Emulated() bool {
	return strings.Contains(d.Name, "llvmpipe") || strings.Contains(d.Platform.Name, "Oclgrind")
}

// typeOf reads a set of type bits. A simulator sets them all, and runs on the CPU.
func typeOf(bits uint64) DeviceType {
	switch {
	case bits&(1<<1) != 0:
		return CPU
	case bits&(1<<2) != 0:
		return GPU
	case bits&(1<<3) != 0:
		return Accelerator
	}
	return Other
}
