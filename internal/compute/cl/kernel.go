package cl

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

var (
	createKernel     = declare("clCreateKernel")
	releaseKernel    = declare("clReleaseKernel")
	getKernelInfo    = declare("clGetKernelInfo")
	getWorkGroupInfo = declare("clGetKernelWorkGroupInfo")
	setKernelArg     = declare("clSetKernelArg")
	enqueueKernel    = declare("clEnqueueNDRangeKernel")
)

// Kernel is a function of a program, with its arguments. They keep their values
// between launches, and setting one to the value that it has costs no call.
// The next Launch returns the error of an argument that could not be set.
type Kernel struct {
	Name         string
	MaxWorkGroup int // the most items in a work-group of this kernel

	program *Program
	handle  uintptr
	args    []argument
	err     error
	sizes   [2]uintptr // a launch's items and group, where the driver can read them
	groups  []int      // the sizes launched so far, for each of which PoCL compiles the kernel anew
}

type argumentKind int

const (
	unset argumentKind = iota
	bufferArgument
	valueArgument
)

// argument is what the driver holds. A buffer is known by its *Buffer, since
// drivers give a released buffer's handle to the next one.
type argument struct {
	kind   argumentKind
	buffer *Buffer
	value  []byte
}

// Kernel returns a new instance of the named kernel.
func (p *Program) Kernel(name string) (*Kernel, error) {
	const kernelNumArgs, workGroupSize = 0x1191, 0x11B0
	handle, err := createKernel.create(p.handle, uintptr(unsafe.Pointer(cString(name))))
	if err != nil {
		return nil, fmt.Errorf("kernel %s: %w", name, err)
	}
	info, group := ask(getKernelInfo, handle), ask(getWorkGroupInfo, handle, p.context.Device.id)
	k := &Kernel{
		Name:         name,
		MaxWorkGroup: int(number[uintptr](group, workGroupSize)),
		program:      p,
		handle:       handle,
		args:         make([]argument, number[uint32](info, kernelNumArgs)),
	}
	if err := errors.Join(info.err, group.err); err != nil {
		return nil, errors.Join(fmt.Errorf("kernel %s: %w", name, err), k.Release())
	}
	return k, nil
}

// Release frees the kernel once its queued launches have run.
func (k *Kernel) Release() error { return releaseKernel.release(&k.handle) }

// SetBuffer sets a __global or __constant argument. A nil buffer is a null pointer.
func (k *Kernel) SetBuffer(index int, b *Buffer) {
	a := k.argument(index)
	switch {
	case b != nil && b.handle == 0:
		k.fail(index, errors.New("the buffer has been released"))
	case a.kind == bufferArgument && a.buffer == b:
	case b == nil:
		a.buffer = nil
		k.set(index, a, bufferArgument, int(unsafe.Sizeof(k.handle)), unsafe.Pointer(new(uintptr)))
	default:
		a.buffer = b
		k.set(index, a, bufferArgument, int(unsafe.Sizeof(b.handle)), unsafe.Pointer(&b.handle))
	}
}

// SetBytes sets an argument that is passed by value: a number, a vector or a struct.
func (k *Kernel) SetBytes(index int, value []byte) {
	if a := k.argument(index); a.kind != valueArgument || !bytes.Equal(a.value, value) {
		a.value = append(a.value[:0], value...)
		k.set(index, a, valueArgument, len(value), unsafe.Pointer(unsafe.SliceData(a.value)))
	}
}

// SetValue is SetBytes for a value that is laid out as the kernel's is.
func SetValue[T any](k *Kernel, index int, value T) {
	k.SetBytes(index, unsafe.Slice((*byte)(unsafe.Pointer(&value)), unsafe.Sizeof(value)))
}

func (k *Kernel) argument(index int) *argument {
	if index < 0 || index >= len(k.args) {
		k.fail(index, fmt.Errorf("the kernel has %d arguments", len(k.args)))
		return new(argument)
	}
	return &k.args[index]
}

func (k *Kernel) set(index int, a *argument, kind argumentKind, size int, value unsafe.Pointer) {
	a.kind = kind
	if err := setKernelArg.call(k.handle, uintptr(index), uintptr(size), uintptr(value)); err != nil {
		a.kind = unset
		k.fail(index, err)
	}
}

func (k *Kernel) fail(index int, err error) {
	if k.err == nil {
		k.err = fmt.Errorf("argument %d: %w", index, err)
	}
}

// Launch queues the kernel over items, in one dimension, in work-groups of a size
// that divides them. A launch of no items does nothing.
func (k *Kernel) Launch(items, group int) error {
	if err := k.launch(items, group); err != nil {
		return fmt.Errorf("kernel %s: %w", k.Name, err)
	}
	return nil
}

func (k *Kernel) launch(items, group int) error {
	if err := k.takeError(); err != nil || items == 0 {
		return err
	}
	if items < 0 || group < 1 {
		return fmt.Errorf("a launch has %d items in groups of %d", items, group)
	}
	c := k.program.context
	c.use()
	for _, a := range k.args {
		if a.kind == bufferArgument && a.buffer != nil {
			a.buffer.lastUse = c.commands
		}
	}
	if trace.On() {
		k.trace(items, group)
		return nil
	}
	k.sizes = [2]uintptr{uintptr(items), uintptr(group)}
	err := enqueueKernel.call(c.queue, k.handle, 1, 0, uintptr(unsafe.Pointer(&k.sizes[0])), uintptr(unsafe.Pointer(&k.sizes[1])), 0, 0, 0)
	if !slices.Contains(k.groups, group) {
		k.groups, c.compiling = append(k.groups, group), true
		restoreSignals()
	}
	return err
}

// takeError returns what is wrong with the arguments, and forgets it. A driver
// would follow a released buffer's handle and crash.
func (k *Kernel) takeError() error {
	for i := range k.args {
		if a := &k.args[i]; a.kind == bufferArgument && a.buffer != nil && a.buffer.handle == 0 {
			k.fail(i, errors.New("the buffer has been released"))
		}
	}
	err := k.err
	k.err = nil
	return err
}
