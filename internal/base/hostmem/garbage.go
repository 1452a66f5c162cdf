package hostmem

import "runtime/debug"

// LimitGarbage makes the collector run sooner where the heap will hold so many bytes, or memory is limited. By default
// it lets the heap double, which would break a run's plan. The heap holds few pointers, so it is quick.
// It acts on the whole process, so only a program of our own may call it.
func LimitGarbage(held int64, limited bool) {
	const allowance, readers = 32 << 20, 128 << 20
	if limited {
		held += readers
		debug.FreeOSMemory()
	}
	debug.SetGCPercent(int(max(5, 100*allowance/max(held, allowance))))
}
