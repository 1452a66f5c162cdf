package projector

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX2 && cpu.X86.HasPOPCNT {
		walkSlice = track.walkSliceAVX2
	}
}

// sliceWalk holds a track's numbers for the assembly.
type sliceWalk struct {
	first, end, stride, length  float64
	start, slope, gain          float64
	size, acrossStride, nothing float64
}

// compaction lists, for each choice among four float64, the halves of the chosen ones.
var compaction = func() (table [16][8]int32) {
	for chosen := range table {
		halves := table[chosen][:0]
		for lane := range int32(4) {
			if chosen>>lane&1 != 0 {
				halves = append(halves, 2*lane, 2*lane+1)
			}
		}
	}
	return table
}()

func (t track) walkSliceAVX2(cells []int32, weights []float64) int {
	c := &t.across[0]
	w := sliceWalk{
		float64(t.first), float64(t.end), float64(t.stride), t.length,
		c.start, c.slope, c.gain, float64(c.size), float64(c.stride), Negligible,
	}
	rounds := (t.end - t.first + 3) / 4
	_, _ = cells[8*rounds], weights[8*rounds]
	return sliceAVX2(&w, rounds, &compaction, &cells[0], &weights[0])
}

// sliceAVX2 walks four planes in each round, and returns the entries that it kept.
//
//go:noescape
func sliceAVX2(w *sliceWalk, rounds int, table *[16][8]int32, cells *int32, weights *float64) int
