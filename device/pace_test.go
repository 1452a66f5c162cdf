package device

import (
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
)

// The clock is the test's own, and moves as a device of the given rate would make it.
func TestLaunchesTakeTheirSizeFromMeasuredTime(t *testing.T) {
	const step, work, compiling = 100, 1e3, 3
	for _, rate := range []float64{hostRate / 20, hostRate, 1000 * hostRate} {
		b, k := open(t, cltest.Device(t), Config{}), new(cl.Kernel)
		var now, last float64
		readings, launches, next, units := 0, 0, 7, int(10*rate/work)
		b.queue.clock = func() float64 { readings++; return now }
		b.inLaunches(k, next, units, step, work, func(from, to int) {
			if from != next || to < units && (to-from)%step != 0 {
				t.Fatalf("a launch takes [%d, %d) after %d", from, to, next)
			}
			next, last = to, float64(to-from)*work/rate
			if now += last; launches == 0 {
				now += compiling
			}
			if launches++; launches > 2 && last > 1.01*launchSeconds {
				t.Fatalf("rate %g: launch %d takes %g s", rate, launches, last)
			}
		})
		if next != units || last < launchSeconds/2 || launches > 220 || readings/2 > 10 {
			t.Errorf("rate %g: %d of %d units in %d launches, %d of them timed, the last of %g s", rate, next, units, launches, readings/2, last)
		}
	}
}
