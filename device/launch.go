package device

import (
	"fmt"
	"math"
	"math/bits"
	"strconv"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

// setArgs sets a kernel's arguments, and reports whether it may be launched.
// An int is passed as int, an int64 as long, a bool as int, a float64 as real,
// and a []byte by value, as it is. A buffer may be nil.
func (b *clBackend) setArgs(k *cl.Kernel, args ...any) bool {
	if b.Stopped() != nil {
		return false
	}
	for i, arg := range args {
		switch arg := arg.(type) {
		case *cl.Buffer:
			k.SetBuffer(i, arg)
		case int:
			if int(int32(arg)) != arg {
				b.Failed(fmt.Errorf("argument %d of kernel %s is %d, past 32 bits", i, k.Name, arg))
			}
			cl.SetValue(k, i, int32(arg))
		case int64:
			cl.SetValue(k, i, arg)
		case bool:
			cl.SetValue(k, i, int32(flag(arg)))
		case float64:
			k.SetBytes(i, b.reals([]float64{arg}))
		case []byte:
			k.SetBytes(i, arg)
		default:
			b.Failed(fmt.Errorf("argument %d of kernel %s has the type %T", i, k.Name, arg))
		}
	}
	return b.Err() == nil
}

// ints returns a struct of int fields, to pass by value.
func ints(fields ...int) []byte {
	out := make([]int32, len(fields))
	for i, f := range fields {
		out[i] = int32(f)
	}
	return cl.Bytes(out)
}

// log2 is for powers of two.
func log2(n int) int { return bits.TrailingZeros(uint(n)) }

// usualGroup is a multiple of every vendor's warp.
const usualGroup = 64

// groupSize returns the work-group size for a kernel that has had no trial. It
// is 1 in the cpu layout, whose items loop by themselves, and otherwise divides usualGroup.
func (b *clBackend) groupSize(k *cl.Kernel) int {
	if !b.target.GPU || k == nil {
		return 1
	}
	return 1 << (bits.Len(uint(min(usualGroup, b.groupLimit(k)))) - 1)
}

func (b *clBackend) groupLimit(k *cl.Kernel) int {
	return max(1, min(k.MaxWorkGroup, b.device.MaxWorkItems[0]))
}

// launch queues a kernel over at least the given items; in the gpu layout it
// must ignore the excess. work counts its multiply-adds, roughly. Like every
// computing call, it does nothing after a failure or once the context has ended.
func (b *clBackend) launch(k *cl.Kernel, items int, work int64, args ...any) {
	b.launchInGroups(k, items, b.groupSize(k), work, args...)
}

func (b *clBackend) launchInGroups(k *cl.Kernel, items, group int, work int64, args ...any) {
	if !b.setArgs(k, args...) {
		return
	}
	queue := func() { b.failed(k.Launch(roundUp(items, group), group)) }
	if b.profile != nil && items > 0 {
		b.profile(k.Name, b.timed(queue))
		return
	}
	queue()
	b.pace(k, work)
}

// Profile implements backend.Profiler.
func (b *clBackend) Profile(note func(kernel string, seconds float64)) { b.profile = note }

// trialGroupSize returns the fastest work-group size for a kernel, by timing
// run with each. variant names what else the time depends on. The choice is
// kept on disk. Results must not depend on it.
func (b *clBackend) trialGroupSize(k *cl.Kernel, variant string, run func(group int)) int {
	if trace.On() {
		return b.groupSize(k)
	}
	key := fmt.Sprint(k.Name, " ", variant, " ", b.target.Double)
	if size, known := b.groups[key]; known {
		return size
	}
	entry := newCacheEntry(b.device, "group", key)
	best, err := strconv.Atoi(string(entry.load()))
	if err != nil || best < 1 || best > b.groupLimit(k) {
		best = b.fastestGroup(k, run)
		if b.Stopped() != nil {
			return best
		}
		entry.store([]byte(strconv.Itoa(best)))
	}
	b.groups[key] = best
	return best
}

func (b *clBackend) fastestGroup(k *cl.Kernel, run func(group int)) int {
	best, least := b.groupSize(k), math.Inf(1)
	for group := 32; group <= min(512, b.groupLimit(k)); group *= 2 {
		for range 3 { // the first run may compile
			took := b.timed(func() { run(group) })
			if took < least {
				best, least = group, took
			}
		}
	}
	return best
}
