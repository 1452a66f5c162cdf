package device

import (
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

// Work is counted in multiply-adds with their loads, roughly. A kernel's rate is
// guessed from the kind of device, until inLaunches has timed it. The host's clock
// does the timing, since drivers' own time stamps are not all in nanoseconds.
const (
	launchSeconds = 0.05 // Windows resets a GPU whose launch takes 2 s
	batchSeconds  = 0.2  // at most two batches are queued, so that Ctrl-C answers
	leastSeconds  = 1e-4 // that a launch counts for

	hostRate     = 4e9  // work a second: the guess for a CPU or an integrated GPU
	discreteRate = 8e10 // and for a GPU with memory of its own
	tracedRate   = 1e12 // at which the GPU of a trace is taken to run

	growth      = 8  // a launch is at most this many times the largest one timed
	retimeEvery = 64 // launches of a kernel
)

// pacer keeps the queue short, and never empty.
type pacer struct {
	guess  float64 // the rate of a kernel that has not been timed
	speeds map[*cl.Kernel]*speed
	queued float64   // seconds since the last marker
	last   *cl.Event // that marker
	clock  func() float64
	traced float64 // the clock of a trace, in which no kernel runs
}

// speed is what timing has shown of a kernel.
type speed struct {
	work, seconds float64 // sums over the timed launches, in which older ones count less
	largest       float64 // work of a timed launch
	launches      int
}

func newPacer(d *cl.Device) pacer {
	start := time.Now()
	p := pacer{guess: hostRate, speeds: map[*cl.Kernel]*speed{}, clock: func() float64 { return time.Since(start).Seconds() }}
	if d.Type == cl.GPU && !d.UnifiedMemory {
		p.guess = discreteRate
	}
	return p
}

func (p *pacer) now() float64 {
	if trace.On() {
		return p.traced
	}
	return p.clock()
}

func (p *pacer) rate(k *cl.Kernel) float64 {
	if s := p.speeds[k]; s != nil && s.seconds > 0 {
		return min(s.work/s.seconds, growth*s.largest/launchSeconds)
	}
	return p.guess
}

// drained notes that the queue is empty.
func (p *pacer) drained() error {
	p.queued = 0
	return p.last.Release()
}

// pace counts a queued launch. After each batch it waits for the one before, so the device always has a batch to run.
func (b *clBackend) pace(k *cl.Kernel, work int64) {
	p := &b.queue
	p.traced += float64(work) / tracedRate
	p.queued += max(float64(work)/p.rate(k), leastSeconds)
	if p.queued < batchSeconds {
		return
	}
	marker, err := b.context.Marker()
	b.failed(err)
	b.failed(p.last.Wait())
	p.queued, p.last = 0, marker
}

// timed returns the seconds that the launches of queue take, alone on the device.
func (b *clBackend) timed(queue func()) float64 {
	_ = b.Wait() // a failure sticks
	start := b.queue.now()
	queue()
	_ = b.Wait()
	return b.queue.now() - start
}

// inLaunches cuts the units [from, to), each of the given work, into runs that take
// kernel k about launchSeconds, and calls launch for each until the work must be dropped.
// All runs but the last are multiples of step units, which should fill the device.
//
// The cuts depend on measured time, so no result may depend on them: cut what is
// computed independently, and never the terms of one sum.
func (b *clBackend) inLaunches(k *cl.Kernel, from, to, step int, work float64, launch func(from, to int)) {
	p := &b.queue
	if p.speeds[k] == nil {
		p.speeds[k] = new(speed)
	}
	s, step := p.speeds[k], max(step, 1)
	for from < to && b.Stopped() == nil {
		// Even runs leave no small last one.
		steps := (to - from + step - 1) / step
		most := int(min(max(p.rate(k)*launchSeconds/(work*float64(step)), 1), float64(steps)))
		runs := (steps + most - 1) / most
		end := min(to, from+(steps+runs-1)/runs*step)
		size := work * float64(end-from)
		s.launches++
		// The first launch may compile the kernel, and work that needs no cut is not worth a wait.
		if s.launches > 1 && end < to && (size > 2*s.largest || s.launches >= retimeEvery) {
			seconds := b.timed(func() { launch(from, end) })
			*s = speed{s.work/2 + size, s.seconds/2 + seconds, max(s.largest, size), 1}
		} else {
			launch(from, end)
		}
		from = end
	}
}

// fillingItems returns the items of a launch that keep every compute unit busy.
func (b *clBackend) fillingItems() int {
	items := 2048 // the most that a compute unit of a GPU holds
	switch {
	case !b.target.GPU:
		items = 1
	case b.device.Type == cl.CPU:
		items = usualGroup
	}
	return max(b.device.ComputeUnits, 1) * items
}
