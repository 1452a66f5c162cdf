package layout

import (
	"cmp"
	"slices"
)

// keyed is a ray, or a segment of one, with a finite number to sort it by.
type keyed struct {
	key float64
	ray int32
}

// clusterer groups keys. It keeps its memory from call to call.
type clusterer struct {
	gap    float64
	starts []int   // of the clusters so far
	high   float64 // the largest key so far
	counts []int32 // a stack of bucket sizes
}

// each reorders keys, and visits the clusters that sorting them and cutting wherever
// neighbours differ by more than gap would give. spare is as long as keys, and free during the visits.
func (c *clusterer) each(keys, spare []keyed, gap float64, visit func([]keyed)) {
	c.gap, c.starts = gap, c.starts[:0]
	c.split(keys, spare, 0)
	c.starts = append(c.starts, len(keys))
	for i, to := range c.starts[1:] {
		visit(keys[c.starts[i]:to])
	}
}

// split is a bucket sort that stops at keys which lie within a gap, as a scan's many equal ones do.
func (c *clusterer) split(keys, spare []keyed, at int) {
	if len(keys) == 0 {
		return
	}
	low, high := keys[0].key, keys[0].key
	for _, k := range keys {
		if k.key < low {
			low = k.key
		} else if k.key > high {
			high = k.key
		}
	}
	const few = 12
	switch {
	case high-low <= c.gap:
		c.add(at, low, high)
	case len(keys) <= few:
		slices.SortFunc(keys, func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
		for i, k := range keys {
			c.add(at+i, k.key, k.key)
		}
	default:
		base, from := len(c.counts), 0
		for _, to := range c.deal(keys, spare, low, high) {
			c.split(keys[from:to], spare, at+from)
			from = int(to)
		}
		c.counts = c.counts[:base]
	}
}

// deal sorts keys into buckets of equal width, and returns their ends.
func (c *clusterer) deal(keys, spare []keyed, low, high float64) []int32 {
	base, buckets := len(c.counts), len(keys)/2
	c.counts = append(c.counts, make([]int32, buckets)...)
	next, scale := c.counts[base:], (float64(buckets)-0.5)/(high-low)
	for _, k := range keys {
		next[int((k.key-low)*scale)]++
	}
	total := int32(0)
	for bucket, count := range next {
		next[bucket], total = total, total+count
	}
	for _, k := range keys {
		place := &next[int((k.key-low)*scale)]
		spare[*place] = k
		*place++
	}
	copy(keys, spare)
	return next
}

// add takes the next keys, which lie from low to high and start at the given place.
func (c *clusterer) add(at int, low, high float64) {
	if at == 0 || low-c.high > c.gap {
		c.starts = append(c.starts, at)
	}
	c.high = high
}
