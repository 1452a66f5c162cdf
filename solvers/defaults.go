package solvers

import "math"

// defaultMethod is the quickest one that honours the settings. A job that can start a scan
// from its filtered back projection names pwls itself.
func (s Settings) defaultMethod(scan bool) string {
	switch {
	case s.ColumnWeights != nil:
		return "ce"
	case s.RowWeights != nil, s.hasIntervals():
		return "cimmino"
	case scan && (s.Weight != 0 || s.Unpenalised):
		return "pwls"
	case scan, s.Min != nil, s.Max != nil, s.Blocks > 1, s.Order != "", s.Relax != 0:
		return "fista"
	}
	return "cgls"
}

// leastViews is the fewest views that a block gets by default.
const leastViews = 6

// defaultBlocks chooses the number of blocks for a scan of so many views, or for a bare matrix.
func (m method) defaultBlocks(views, rows int) int {
	const rowsPerFactor = 64
	switch {
	case views == 0 && m.factored:
		return min(rows, max(2, min((rows+rowsPerFactor-1)/rowsPerFactor, 256)))
	case views == 0 && m.alwaysInBlocks:
		return min(rows, m.blocks)
	case views == 0:
		return 1
	case m.blocks == eachView:
		return views
	case m.schedule != nil:
		return m.blocks
	case m.alwaysInBlocks:
		return min(views, max(2, symmetricBlocks(views, min(m.blocks, views/leastViews))))
	}
	return symmetricBlocks(views, min(m.blocks, views/leastViews))
}

// symmetricBlocks returns a number near want. It prefers one for which views a
// quarter or half of the scan apart share a block, so that blocks keep the scan's quarter turns.
func symmetricBlocks(views, want int) int {
	if want <= 1 {
		return 1
	}
	for _, parts := range []int{4, 2} {
		for off := 0; off <= want/4; off++ {
			for _, n := range []int{want - off, want + off} {
				if views%(parts*n) == 0 {
					return n
				}
			}
		}
	}
	return want
}

// defaultIterations chooses the limit where the settings give none.
// side is the longest of the grid, or 0.
func (m method) defaultIterations(s Settings, scan bool, blocks, side int) int {
	switch {
	case len(s.Stop) > 0 && (scan || m.twoPhase):
		return 1000
	case len(s.Stop) > 0:
		return 100_000
	case !scan:
		return 100
	case m.parallelBlocks:
		return m.steps
	case m.blocks == eachView:
		return min(max(m.steps/blocks, 3), 20)
	}
	steps := m.steps
	if m.momentum || m.conjugate {
		// Finer grids need more steps to resolve their cells, and these methods' steps count squared.
		steps = int(float64(steps) * math.Sqrt(max(float64(side)/512, 1)))
	}
	return max((steps+blocks-1)/blocks, 3)
}
