package device

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

var correlateSource = source{fmt.Sprint("MAX_REACH ", backend.MaxReach), "correlate.cl"}

// correlator holds a sparse volume.
type correlator struct {
	b                   *clBackend
	set                 *backend.VoxelSet
	bits, first, values *cl.Buffer
}

func (b *clBackend) NewCorrelator(set *backend.VoxelSet, values []float32) (backend.Correlator, error) {
	c := &correlator{b, set, b.upload(cl.Bytes(set.Bits)), b.upload(cl.Bytes(set.First)), b.upload(cl.Bytes(values))}
	if err := b.Stopped(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *correlator) Correlate(sums []float32, probes []backend.Probe, starts []int32, reach int) error {
	if err := backend.CheckCorrelate(sums, probes, starts, reach); err != nil {
		return err
	}
	lags, groups := backend.Lags(reach), len(starts)-1
	room := min(c.b.target.MaxBuffer, 1<<30)
	for first := 0; first < groups && c.b.Stopped() == nil; {
		fits := func(last int) bool {
			return int64(max(4*lags*(last-first), len(cl.Bytes(probes[starts[first]:starts[last]])))) <= room
		}
		last := first + 1
		for last < groups && fits(last+1) {
			last++
		}
		c.batch(sums[first*lags:last*lags], probes[starts[first]:starts[last]], starts[first:last+1], reach)
		first = last
	}
	return c.b.Stopped()
}

// batch does groups whose probes and sums fit a buffer each. The probes begin with the first group's.
func (c *correlator) batch(sums []float32, probes []backend.Probe, starts []int32, reach int) {
	if len(probes) == 0 {
		clear(sums)
		return
	}
	b, lags, groups := c.b, backend.Lags(reach), len(starts)-1
	own := make([]int32, len(starts))
	for g, start := range starts {
		own[g] = start - starts[0]
	}
	in, bounds, out := b.upload(cl.Bytes(probes)), b.upload(cl.Bytes(own)), b.alloc(int64(4*len(sums)))
	defer b.release(in, bounds, out)
	items, work := 1, float64(lags)*(1+2*float64(len(probes))/float64(groups)) // of a group
	if b.target.GPU {
		items, work = lags, 16*work
	}
	k := b.kernel(correlateSource, "correlate")
	b.inLaunches(k, 0, groups, b.fillingItems()/items, work, func(from, to int) {
		b.launch(k, (to-from)*items, int64(work)*int64(to-from), out, in, bounds, from, to, reach,
			c.bits, c.first, c.values, c.set.Words, c.set.NY, c.set.NZ)
	})
	if b.Stopped() == nil {
		b.failed(out.Read(0, cl.Bytes(sums)))
	}
}

func (c *correlator) Close() { c.b.release(c.bits, c.first, c.values) }
