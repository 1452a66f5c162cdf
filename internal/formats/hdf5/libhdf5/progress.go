package libhdf5

import "sync/atomic"

var calls, work atomic.Int64

// Progress returns the number of calls to the library so far, and about how many bytes the current one has to unpack.
// A call that is busy for much longer than those take will not return.
func Progress() (count, bytes int64) { return calls.Load(), work.Load() }
