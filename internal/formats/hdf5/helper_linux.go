package hdf5

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// executable returns a path that leads to this program even after its file has been replaced.
func executable() (string, error) { return "/proc/self/exe", nil }

// detach keeps the terminal's Ctrl-C from a helper that is still starting, and widens the pipe of its replies.
func detach(command *exec.Cmd, replies io.Reader) {
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if pipe, ok := replies.(*os.File); ok {
		_, _ = unix.FcntlInt(pipe.Fd(), unix.F_SETPIPE_SZ, 1<<20)
	}
}

func residentBytes() int64 {
	var size, resident int64
	pages, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(pages), &size, &resident)
	return resident * int64(os.Getpagesize())
}

// startInHost preloads the shared library that holds this code into cat, which only waits, on a pipe that stays silent.
func startInHost() (*server, error) {
	self, err := os.Open(ownFile())
	if err != nil {
		return nil, err
	}
	defer self.Close()
	silent, held, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer silent.Close()
	command := exec.Command("cat", "/proc/self/fd/3")
	if command.Err != nil {
		return nil, errors.Join(command.Err, held.Close())
	}
	command.ExtraFiles = []*os.File{silent, self} // LD_PRELOAD takes no path with a blank in it
	command.Env = append(os.Environ(), "LD_PRELOAD=/proc/self/fd/4")
	return startHelper(command, held)
}

// ownFile returns the file from which this code is mapped.
func ownFile() string {
	here := reflect.ValueOf(residentBytes).Pointer()
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(maps)) {
		var from, to uintptr
		_, _ = fmt.Sscanf(line, "%x-%x", &from, &to)
		if i := strings.IndexByte(line, '/'); from <= here && here < to && i >= 0 {
			return strings.TrimSuffix(line[i:], "\n")
		}
	}
	return ""
}
