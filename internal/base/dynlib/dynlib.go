// Package dynlib loads the system's shared libraries at run time, so that the
// program builds without cgo and starts on machines that lack them.
package dynlib

import (
	"errors"
	"fmt"
	"strings"
	"unsafe"
)

// Library is a loaded library. It stays loaded until the process ends.
type Library struct {
	Name   string // the name that it was opened by
	handle uintptr
}

// Open loads the first of names that the system can load. A name is a path, or
// a file name to look for in the usual places. The error gives each one's cause.
func Open(names ...string) (*Library, error) {
	if len(names) == 0 {
		return nil, errors.New("no library is known for this system")
	}
	causes := make([]string, len(names))
	for i, name := range names {
		handle, err := open(name)
		if err == nil {
			return &Library{name, handle}, nil
		}
		if causes[i] = err.Error(); !strings.Contains(causes[i], name) {
			causes[i] = name + ": " + causes[i]
		}
	}
	return nil, errors.New(strings.Join(causes, "; "))
}

// Symbol returns the address of a function or a variable. Call a function with
// purego.SyscallN or purego.RegisterFunc, and reach a variable with Pointer.
func (l *Library) Symbol(name string) (uintptr, error) {
	address, err := lookup(l.handle, name)
	if err != nil || address == 0 {
		return 0, fmt.Errorf("%s has no symbol %s", l.Name, name)
	}
	return address, nil
}

// Pointer returns an address in a library's memory as a pointer.
func Pointer[T any](address uintptr) *T { return *(**T)(unsafe.Pointer(&address)) }
