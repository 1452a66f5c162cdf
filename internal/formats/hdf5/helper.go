package hdf5

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	lib "github.com/gpurecon/gpurecon/internal/formats/hdf5/libhdf5"
)

// The helper is this very program, started again. Whatever program imports this package, the init below takes
// over before its main can run. A shared library has no program of its own, and is loaded into another (startInHost).

const (
	// helperVariable may name a gpurecon executable to be the helper, or be "none" to run the library in this process.
	helperVariable = "GPURECON_HDF5_HELPER"
	// servingVariable makes a process a helper. It holds the helper's patience.
	servingVariable = "GPURECON_HDF5_SERVING"
	// greeting is a helper's first line. Its number changes with the requests.
	greeting = "gpurecon serves libhdf5, version 1\n"
	// startLimit is how long a helper may take to greet.
	startLimit = 30 * time.Second
	// exitLooping is the status of a helper that has given up on the library.
	exitLooping = 3
)

// patience is the processor time that one call to the library may take, besides timePerByte for what it unpacks.
// Waiting for a slow disk takes none.
var patience = 10 * time.Second

const (
	timePerByte = time.Microsecond // several times what bzip2 takes
	// growthLimit is the memory that one call may take, besides growthPerByte for what it unpacks.
	growthLimit   = 1 << 30
	growthPerByte = 4
)

func init() {
	patience, err := time.ParseDuration(os.Getenv(servingVariable))
	if err != nil {
		return
	}
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP) // its parent may still need it, to save the work
	go watch(patience)
	fmt.Print("\n", greeting)
	lib.Serve(os.Stdin, os.Stdout, func(folder string) { _ = os.Chdir(folder) })
	os.Exit(0)
}

// watch ends the helper if one call to the library keeps taking processor time or memory.
func watch(patience time.Duration) {
	const tick = 100 * time.Millisecond
	var call, before int64
	var busy time.Duration
	last := processorTime()
	for range time.Tick(tick) {
		now := processorTime()
		count, bytes := lib.Progress()
		spent := now - last
		if last = now; count != call {
			call, busy, before = count, 0, residentBytes()
		} else if spent > tick/100 { // more than the watching itself takes
			busy += spent
			if busy > patience+time.Duration(bytes)*timePerByte || residentBytes()-before > growthLimit+growthPerByte*bytes {
				os.Exit(exitLooping)
			}
		}
	}
}

// startServer starts a helper. Where none can be had, the library runs in this process.
func startServer() (*server, error) {
	switch named := os.Getenv(helperVariable); named {
	case "none":
	case "":
		if s, err := startOwnHelper(); err == nil {
			return s, nil
		}
	default:
		s, err := startHelper(exec.Command(named))
		if err != nil {
			return nil, fmt.Errorf("%s must name a gpurecon executable of this version, but %s: %w", helperVariable, named, err)
		}
		return s, nil
	}
	return serveHere(), nil
}

func startOwnHelper() (*server, error) {
	mode := "exe"
	if info, ok := debug.ReadBuildInfo(); ok {
		if i := slices.IndexFunc(info.Settings, func(s debug.BuildSetting) bool { return s.Key == "-buildmode" }); i >= 0 {
			mode = info.Settings[i].Value
		}
	}
	switch mode {
	case "exe", "pie":
		self, err := executable()
		if err != nil {
			return nil, err
		}
		return startHelper(&exec.Cmd{Path: self, Args: []string{"gpurecon-hdf5"}})
	case "c-shared":
		return startInHost()
	}
	return nil, errors.ErrUnsupported
}

// startHelper runs a command, and waits for its greeting. The files are closed when it has ended.
func startHelper(command *exec.Cmd, files ...io.Closer) (*server, error) {
	command.Env = append(command.Environ(), fmt.Sprint(servingVariable, "=", patience), "GOTRACEBACK=none", "GOMAXPROCS=2")
	closeFiles := func() {
		for _, file := range files {
			file.Close()
		}
	}
	out, noInput := command.StdinPipe()
	in, noOutput := command.StdoutPipe()
	detach(command, in)
	if err := errors.Join(noInput, noOutput, command.Start()); err != nil {
		closeFiles()
		return nil, err
	}
	stop := func() error {
		defer closeFiles()
		out.Close() // it leaves at the end of its requests
		late := time.AfterFunc(time.Second, func() { _ = command.Process.Kill() })
		_ = command.Wait()
		return whyEnded(command.ProcessState, !late.Stop())
	}
	slow := time.AfterFunc(startLimit, func() { _ = command.Process.Kill() })
	defer slow.Stop()
	for replies := bufio.NewReader(in); ; {
		line, err := replies.ReadString('\n') // the init of another package may have printed something
		if line == greeting {
			return newServer(replies, out, stop), nil
		} else if err != nil {
			_ = stop()
			return nil, errors.New("it does not answer as a helper")
		}
	}
}

func whyEnded(state *os.ProcessState, byUs bool) error {
	switch {
	case state != nil && state.ExitCode() == exitLooping:
		return fmt.Errorf("libhdf5 does not come to an end with it: %w", array.ErrTruncated)
	case state != nil && !byUs && strings.Contains(state.String(), "killed"):
		return errors.New("the process that reads it was killed, perhaps for lack of memory")
	}
	return fmt.Errorf("libhdf5 crashed on it: %w", array.ErrTruncated)
}
