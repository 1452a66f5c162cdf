package cl

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

var (
	createWithSource = declare("clCreateProgramWithSource")
	createWithBinary = declare("clCreateProgramWithBinary")
	buildProgram     = declare("clBuildProgram")
	getBuildInfo     = declare("clGetProgramBuildInfo")
	getProgramInfo   = declare("clGetProgramInfo")
	releaseProgram   = declare("clReleaseProgram")
)

// Program is a set of kernels, built for a context's device.
type Program struct {
	Log string // what the compiler said

	context *Context
	handle  uintptr
	number  int64 // in a trace
}

// Build compiles source. The error of a failed build ends with the compiler's log.
func (c *Context) Build(source, options string) (*Program, error) {
	var pin runtime.Pinner
	defer pin.Unpin()
	text := cString(source)
	pin.Pin(text)
	handle, err := createWithSource.create(c.handle, 1, uintptr(unsafe.Pointer(&text)), 0)
	if err != nil {
		return nil, err
	}
	p, err := c.build(handle, options)
	if err == nil && trace.On() {
		p.trace(source)
	}
	return p, err
}

// BuildBinary rebuilds a program from its Binary. Drivers trust a binary, so
// the caller must know that it is whole and came from this device and driver.
func (c *Context) BuildBinary(binary []byte, options string) (*Program, error) {
	if len(binary) == 0 {
		return nil, createWithBinary.check(InvalidBinary)
	}
	var pin runtime.Pinner
	defer pin.Unpin()
	data, size := &binary[0], uintptr(len(binary))
	pin.Pin(data)
	handle, err := createWithBinary.create(c.handle, 1, uintptr(unsafe.Pointer(&c.Device.id)),
		uintptr(unsafe.Pointer(&size)), uintptr(unsafe.Pointer(&data)), 0)
	if err != nil {
		return nil, err
	}
	return c.build(handle, options)
}

func (c *Context) build(handle uintptr, options string) (*Program, error) {
	defer restoreSignals()
	const programBuildLog = 0x1183
	err := buildProgram.call(handle, 1, uintptr(unsafe.Pointer(&c.Device.id)), uintptr(unsafe.Pointer(cString(options))), 0, 0)
	q := ask(getBuildInfo, handle, c.Device.id)
	p := &Program{Log: q.text(programBuildLog), context: c, handle: handle}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%w\n%s", err, p.Log), q.err, p.Release())
	}
	return p, nil
}

// Binary returns the program in the driver's own form, for BuildBinary.
func (p *Program) Binary() ([]byte, error) {
	defer restoreSignals() // some drivers compile only now
	const programBinarySizes, programBinaries = 0x1165, 0x1166
	q := ask(getProgramInfo, p.handle)
	binary := make([]byte, number[uintptr](q, programBinarySizes))
	if len(binary) == 0 {
		return nil, errors.Join(q.err, errors.New("OpenCL: the driver gives no binary of this program"))
	}
	var pin runtime.Pinner
	defer pin.Unpin()
	data := &binary[0]
	pin.Pin(data)
	if !q.read(programBinaries, unsafe.Sizeof(data), uintptr(unsafe.Pointer(&data)), 0) {
		return nil, q.err
	}
	return binary, nil
}

// Release frees the program once its kernels are released.
func (p *Program) Release() error { return releaseProgram.release(&p.handle) }
