package libhdf5

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"unsafe"

	"github.com/ebitengine/purego"
	"github.com/gpurecon/gpurecon/internal/base/dynlib"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// libraryVariable names the environment variable that gives the library's path.
const libraryVariable = "GPURECON_HDF5"

// libraryNames lists what the library is called on a system, and how to get it there.
func libraryNames(system string) (names []string, remedy string) {
	versions := []string{"320", "310", "200", "103", "102", "101", "100"}
	switch system {
	case "windows":
		return []string{"hdf5.dll", "libhdf5.dll", "libhdf5-320.dll", "libhdf5-310.dll", "libhdf5-0.dll"},
			"install HDF5 and put the folder of hdf5.dll on PATH"
	case "darwin":
		for _, folder := range []string{"", "/opt/homebrew/lib/", "/usr/local/lib/", "/opt/local/lib/"} {
			names = append(names, folder+"libhdf5.dylib")
		}
		return names, "install it (brew install hdf5)"
	}
	for _, base := range []string{"libhdf5_serial.so", "libhdf5.so"} {
		names = append(names, base)
		for _, version := range versions {
			names = append(names, base+"."+version)
		}
	}
	return names, "install it (Debian and Ubuntu: apt install hdf5-tools; Fedora: dnf install hdf5)"
}

// id is the library's handle for a file, an object, a type or a list of properties.
type id = uintptr

// library makes the calls of one request. After a call has failed it makes no
// more, apart from closing, so a request checks err once, at its end.
type library struct {
	*dynlib.Library
	symbols map[string]uintptr
	err     error
	opened  []id // closed when their scope ends

	walker, linkTaker uintptr // the callbacks that read the error stack and a group
	cause             string
	taken             []namedLink
	setChunkCache     func(access id, slots, bytes uintptr, preemption float64) int32
}

// scoped runs calls, and closes the temporary handles that they have opened.
func (l *library) scoped(calls func()) {
	before := len(l.opened)
	calls()
	for _, handle := range l.opened[before:] {
		l.release(handle)
	}
	l.opened = l.opened[:before]
}

// recover returns the error so far, and lets calls be made again.
func (l *library) recover() (err error) {
	err, l.err = l.err, nil
	return err
}

func load() (*library, error) {
	names, remedy := libraryNames(runtime.GOOS)
	named := os.Getenv(libraryVariable)
	if named != "" {
		names = []string{named}
	}
	lib, err := dynlib.Open(names...)
	if err != nil && named != "" {
		return nil, fmt.Errorf("%w, and %s names none: %v", ErrNoLibrary, libraryVariable, err)
	} else if err != nil {
		return nil, fmt.Errorf("%w, and none was found: %s, or set %s to its path", ErrNoLibrary, remedy, libraryVariable)
	}
	l := &library{Library: lib, symbols: map[string]uintptr{}}
	var major, minor, release uint32
	l.status("H5get_libversion", uintptr(unsafe.Pointer(&major)), uintptr(unsafe.Pointer(&minor)), uintptr(unsafe.Pointer(&release)))
	if l.err == nil && major == 1 && minor < 10 {
		l.err = fmt.Errorf("%s is version %d.%d.%d", lib.Name, major, minor, release)
	}
	l.status("H5open")
	l.status("H5Eset_auto2", 0, 0, 0)
	if l.err != nil {
		return nil, fmt.Errorf("%w, but %v: %s", ErrNoLibrary, l.err, remedy)
	}
	l.walker, l.linkTaker = purego.NewCallback(l.noteCause), purego.NewCallback(l.takeLink)
	l.registerLZF()
	l.findPlugins()
	return l, nil
}

// symbol returns the address of a function or variable, or 0 if the library lacks it.
func (l *library) symbol(name string) uintptr {
	address, known := l.symbols[name]
	if !known {
		address, _ = l.Symbol(name)
		l.symbols[name] = address
	}
	return address
}

// global returns a predefined handle, such as H5T_NATIVE_DOUBLE_g.
func (l *library) global(name string) id {
	if address := l.symbol(name); address != 0 {
		return *dynlib.Pointer[id](address)
	}
	l.fail(fmt.Errorf("%s has no %s", l.Name, name))
	return 0
}

func (l *library) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

// raw calls a function without judging its result.
//
//go:uintptrescapes
func (l *library) raw(name string, args ...uintptr) uintptr {
	address := l.symbol(name)
	if address == 0 {
		l.fail(fmt.Errorf("%s has no %s", l.Name, name))
	}
	if l.err != nil {
		return 0
	}
	calls.Add(1)
	result, _, _ := purego.SyscallN(address, args...)
	return result
}

// status calls a function that returns a C int, negative for failure.
//
//go:uintptrescapes
func (l *library) status(name string, args ...uintptr) int {
	return l.judge(name, int(int32(l.raw(name, args...))))
}

// long calls a function that returns a signed 64-bit number, negative for failure.
//
//go:uintptrescapes
func (l *library) long(name string, args ...uintptr) int {
	return l.judge(name, int(l.raw(name, args...)))
}

// temporary calls a function that returns a handle, which lasts until its scope ends.
//
//go:uintptrescapes
func (l *library) temporary(name string, args ...uintptr) id {
	handle := id(l.long(name, args...))
	l.opened = append(l.opened, handle)
	return handle
}

// release closes a handle of any kind, even after a failure.
func (l *library) release(handle id) {
	if handle != 0 {
		purego.SyscallN(l.symbol("H5Idec_ref"), handle)
	}
}

// name calls a function whose last two arguments are a buffer for a name and its size.
func (l *library) name(function string, args ...uintptr) string {
	return l.fill(func(buffer []byte) {
		var pin runtime.Pinner
		pin.Pin(&buffer[0])
		defer pin.Unpin()
		l.long(function, append(args, uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)))...)
	})
}

// fill returns the C string that call leaves in a buffer.
func (l *library) fill(call func(buffer []byte)) string {
	buffer := make([]byte, 4096)
	call(buffer)
	text, _, _ := bytes.Cut(buffer, []byte{0})
	return string(text)
}

// judge turns a negative result into the error at the bottom of the library's stack.
func (l *library) judge(function string, result int) int {
	if result >= 0 {
		return result
	}
	const upward = 0
	l.cause = function + " failed"
	if l.walker != 0 {
		l.raw("H5Ewalk2", 0, upward, l.walker, 0)
	}
	l.fail(explain(l.cause))
	return 0
}

// stackEntry is H5E_error2_t.
type stackEntry struct {
	_           [3]id
	_           uint32
	_, _        uintptr
	description uintptr
}

func (l *library) noteCause(depth, entry, _ uintptr) uintptr {
	if uint32(depth) == 0 {
		l.cause = goString(dynlib.Pointer[stackEntry](entry).description)
	}
	return 0
}

// explain adds a remedy to the library's own words.
func explain(cause string) error {
	if _, message, found := strings.Cut(cause, "error message = '"); found {
		message, _, _ = strings.Cut(message, "'")
		if strings.Contains(cause, "lock file") {
			return fmt.Errorf("it cannot be locked (%s): close the program that is writing it, or set HDF5_USE_FILE_LOCKING=FALSE", message)
		}
		return errors.New(message)
	}
	if strings.Contains(cause, "signature not found") {
		return ErrNotHDF5
	}
	if strings.Contains(cause, "already open for write") {
		return errors.New("it is still marked as being written: wait for the writer to finish, or run h5clear -s on it")
	}
	return fmt.Errorf("libhdf5 reports %q: %w", cause, array.ErrTruncated)
}

func goString(address uintptr) string {
	var text []byte
	for ; address != 0 && *dynlib.Pointer[byte](address) != 0; address++ {
		text = append(text, *dynlib.Pointer[byte](address))
	}
	return string(text)
}

func cString(s string) unsafe.Pointer { return unsafe.Pointer(&append([]byte(s), 0)[0]) }

// first returns the address of a slice's elements.
func first[T any](values []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(values)) }
