package main

// #include <stdint.h>
// #include <stdlib.h>
import "C"

import (
	"slices"
	"time"
	"unsafe"
)

// gpurecon_start begins a job, and returns its number. The arrays must stay valid until it is done.
//
//export gpurecon_start
func gpurecon_start(request *C.char, arrays *unsafe.Pointer, count C.int) C.int64_t {
	return C.int64_t(start([]byte(C.GoString(request)), slices.Clone(unsafe.Slice(arrays, count))))
}

// gpurecon_next returns a job's next event, for gpurecon_free, or NULL if none has come in time.
//
//export gpurecon_next
func gpurecon_next(job C.int64_t, milliseconds C.int) *C.char {
	event := next(int64(job), time.Duration(milliseconds)*time.Millisecond)
	if event == nil {
		return nil
	}
	return C.CString(string(event))
}

// gpurecon_reply answers an event that waits: with memory for one that allocates, and otherwise with NULL.
//
//export gpurecon_reply
func gpurecon_reply(job C.int64_t, memory unsafe.Pointer) { reply(int64(job), memory) }

// gpurecon_finish cancels a job if it is still at work, waits for its end, and forgets it. It may be called again.
//
//export gpurecon_finish
func gpurecon_finish(job C.int64_t) { finish(int64(job)) }

//export gpurecon_free
func gpurecon_free(event *C.char) { C.free(unsafe.Pointer(event)) }
