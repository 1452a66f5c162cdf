// Package cl is a thin binding to OpenCL 1.2. It loads the system's library when
// first needed, and checks every status. A Context, and all that it made,
// serves one goroutine at a time.
package cl

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/gpurecon/gpurecon/internal/base/dynlib"
)

// ErrNoLibrary is wrapped by the error of a machine with no usable OpenCL loader.
var ErrNoLibrary = errors.New("no OpenCL library could be loaded")

// function is an entry point of the library.
type function struct {
	name    string
	address uintptr
}

var functions []*function

func declare(name string) *function {
	functions = append(functions, &function{name: name})
	return functions[len(functions)-1]
}

func libraryNames() []string {
	switch runtime.GOOS {
	case "darwin":
		return []string{"/System/Library/Frameworks/OpenCL.framework/OpenCL"}
	case "windows":
		return []string{"OpenCL.dll"}
	}
	return []string{"libOpenCL.so.1", "libOpenCL.so"}
}

var load = sync.OnceValue(func() error {
	saveSignals()
	lib, err := dynlib.Open(libraryNames()...)
	if err != nil {
		return fmt.Errorf("%w: %v", ErrNoLibrary, err)
	}
	for _, f := range functions {
		f.address, err = lib.Symbol(f.name)
		if err != nil {
			return fmt.Errorf("%w: %v, so it is older than OpenCL 1.2", ErrNoLibrary, err)
		}
	}
	return nil
})

// call runs a function that returns a status.
//
//go:uintptrescapes
func (f *function) call(args ...uintptr) error {
	status, _, _ := purego.SyscallN(f.address, args...)
	return f.check(Status(status))
}

// create runs a function that returns an object, and its status through one more argument.
//
//go:uintptrescapes
func (f *function) create(args ...uintptr) (uintptr, error) {
	var pin runtime.Pinner
	defer pin.Unpin()
	status := new(Status)
	pin.Pin(status)
	handle, _, _ := purego.SyscallN(f.address, append(args, uintptr(unsafe.Pointer(status)))...)
	if *status == 0 && handle == 0 {
		return 0, fmt.Errorf("OpenCL: %s returned nothing", f.name)
	}
	return handle, f.check(*status)
}

// release frees the object at handle once, and forgets it.
func (f *function) release(handle *uintptr) error {
	old := *handle
	*handle = 0
	if old == 0 {
		return nil
	}
	return f.call(old)
}

func (f *function) check(s Status) error {
	if s == 0 {
		return nil
	}
	return fmt.Errorf("OpenCL: %s: %w", f.name, s)
}

// query reads the properties of one object, and keeps the first error.
type query struct {
	get    *function
	object []uintptr // the arguments before the property's name
	err    error
}

func ask(get *function, object ...uintptr) *query { return &query{get: get, object: object} }

//go:uintptrescapes
func (q *query) call(args ...uintptr) error { return q.get.call(slices.Concat(q.object, args)...) }

//go:uintptrescapes
func (q *query) read(args ...uintptr) bool {
	err := q.call(args...)
	if err != nil && q.err == nil {
		q.err = fmt.Errorf("%w (property %#x)", err, args[0])
	}
	return err == nil
}

func (q *query) text(property uintptr) string {
	var size uintptr
	if !q.read(property, 0, 0, uintptr(unsafe.Pointer(&size))) || size == 0 {
		return ""
	}
	text := make([]byte, size)
	q.read(property, size, uintptr(unsafe.Pointer(&text[0])), 0)
	text, _, _ = bytes.Cut(text, []byte{0})
	return strings.TrimSpace(string(text))
}

func number[T uint32 | uint64 | uintptr](q *query, property uintptr) T {
	var value T
	q.read(property, unsafe.Sizeof(value), uintptr(unsafe.Pointer(&value)), 0)
	return value
}

func cString(s string) *byte { return &append([]byte(s), 0)[0] }

// Bytes returns the memory of s, whose elements must hold no pointers.
func Bytes[T any](s []T) []byte {
	var element T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(element)))
}
