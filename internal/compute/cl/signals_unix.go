//go:build unix

package cl

import (
	"sync"
	"syscall"
	"unsafe"

	"github.com/ebitengine/purego"
)

// Drivers that compile with LLVM install its signal handlers over Go's. Those
// lose signals, and do not run on the stack that Go requires. SIGFPE's is left,
// since PoCL needs it to survive an integer division by zero in a kernel.

// action is the C library's struct sigaction, which starts with the handler on every supported system.
type action struct {
	handler uintptr
	_       [31]uintptr
}

const (
	defaultHandler = 0 // SIG_DFL
	ignoreHandler  = 1 // SIG_IGN
)

var signals struct {
	sync.Mutex
	sigaction uintptr
	goHandler uintptr
	saved     [32]action
}

func currentAction(sig syscall.Signal) (a action, ok bool) {
	status, _, _ := purego.SyscallN(signals.sigaction, uintptr(sig), 0, uintptr(unsafe.Pointer(&a)))
	return a, int32(status) == 0
}

// saveSignals notes the handlers, before any driver is loaded.
func saveSignals() {
	signals.Lock()
	defer signals.Unlock()
	signals.sigaction, _ = purego.Dlsym(purego.RTLD_DEFAULT, "sigaction")
	if signals.sigaction == 0 {
		return
	}
	for sig := 1; sig < len(signals.saved); sig++ {
		signals.saved[sig], _ = currentAction(syscall.Signal(sig))
	}
	signals.goHandler = signals.saved[syscall.SIGSEGV].handler
}

// restoreSignals puts back the handlers that a driver replaced. It keeps what
// the program has chosen since, through os/signal.
func restoreSignals() {
	signals.Lock()
	defer signals.Unlock()
	if signals.sigaction == 0 {
		return
	}
	for sig := syscall.Signal(1); int(sig) < len(signals.saved); sig++ {
		now, ok := currentAction(sig)
		switch {
		case !ok || sig == syscall.SIGFPE || now.handler == signals.saved[sig].handler:
		case now.handler == signals.goHandler || now.handler == defaultHandler || now.handler == ignoreHandler:
			signals.saved[sig] = now
		default:
			purego.SyscallN(signals.sigaction, uintptr(sig), uintptr(unsafe.Pointer(&signals.saved[sig])), 0)
		}
	}
}
