// Package trace records what a job would ask of a GPU, on a machine that has none.
//
// In a binary built with -tags trace, and given GPURECON_TRACE=DIR, every OpenCL
// device poses as a large GPU and runs no kernel. DIR gets each program's text
// (pN.cl), each buffer that was made from the host's data (bN.bin), and an event
// a line in trace.jsonl. In any other binary, On is false and the rest is dead code.
package trace

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync"
)

var dir = os.Getenv("GPURECON_TRACE")

// On reports whether this process is tracing. Results then mean nothing.
func On() bool { return built && dir != "" }

// Fields are what an event holds beside its "op".
type Fields map[string]any

var (
	mutex      sync.Mutex
	iterations int
	events     = sync.OnceValue(func() *json.Encoder { return json.NewEncoder(create("trace.jsonl")) })
)

// Event records a call, if tracing is on.
func Event(op string, fields Fields) {
	if !On() {
		return
	}
	if fields == nil {
		fields = Fields{}
	}
	fields["op"] = op
	mutex.Lock()
	defer mutex.Unlock()
	check(events().Encode(fields))
}

// File records a program or a buffer.
func File(name string, content []byte) {
	f := create(name)
	_, err := f.Write(content)
	check(err)
	check(f.Close())
}

// Iteration marks the start of a solver's iteration. A trace ends the process at
// the third, since the second is the first that has no set-up in it.
func Iteration() {
	if !On() {
		return
	}
	Event("iteration", nil)
	iterations++
	if iterations == 3 {
		os.Exit(0)
	}
}

func create(name string) *os.File {
	check(os.MkdirAll(dir, 0o755))
	f, err := os.Create(filepath.Join(dir, name))
	check(err)
	return f
}

// check ends the process, as a trace with a gap would give wrong counts.
func check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "gpurecon: writing the trace:", err)
		os.Exit(1)
	}
}
