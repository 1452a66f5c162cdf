package solvers

import (
	"cmp"
	"math"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Method describes one of the methods.
type Method struct {
	Name    string
	Summary string // one line
	Counts  bool   // b is raw counts, not line integrals
}

// Methods lists every method, family by family.
func Methods() []Method {
	var list []Method
	for _, m := range methods() {
		list = append(list, m.Method)
	}
	return list
}

// method is a row of the table of methods.
type method struct {
	Method
	takes option
	// blocks is about the number that a scan gets by default, and steps the number
	// of block steps after which its image is good.
	blocks, steps int
	// prepare builds the weights, and returns what records an iteration for a batch.
	prepare func(*model) func(*run)
}

// eachView as a method's blocks gives each view its own.
const eachView = -1

func methods() []method {
	const (
		free   = bounds | start | between | gradient
		sweeps = free | order | relax | stored
		split  = free | order | blocks
		weighs = split | relax
	)
	about := func(name, summary string) Method { return Method{Name: name, Summary: summary} }
	return []method{
		{about("fista", "least squares with momentum, in blocks on a scan: the soonest good image"), weighs&^between | momentum | settles, 8, 24, fista},
		{about("tv", "least squares with total variation, for few views, limited angles or much noise"), bounds | start | weight | gridded, 1, 150, totalVariation},

		{about("sirt", "simultaneous, weighted by row and column sums; smooth and slow"), weighs, 1, 100, sirt},
		{about("sart", "sirt in blocks of views: the same image in fewer iterations"), weighs | alwaysSplit, 10, 100, sirt},
		{about("landweber", "gradient descent on the plain least-squares problem"), weighs, 1, 100, landweber},
		{about("cimmino", "averages the projections onto all rows; takes row weights and intervals"), weighs | rowWeights | intervals, 1, 100, cimmino},
		{about("ce", "Cimmino Extended: reaches the least-squares solution of inconsistent data"), weighs | rowWeights | columnWeights, 1, 200, cimminoExtended},
		{about("cav", "component averaging: Cimmino weighted for sparse matrices; BICAV in blocks"), weighs, 1, 100, cav},
		{about("drop", "diagonally relaxed orthogonal projections"), weighs, 1, 100, drop},

		{about("art", "Kaczmarz: projects onto one row after another; takes intervals"), sweeps | intervals, 1, 10, art},
		{about("ke", "Kaczmarz Extended: reaches the least-squares solution of inconsistent data"), sweeps, 1, 18, kaczmarzExtended},
		{about("double-art", "removes the data's inconsistent part first, then runs art"), sweeps | prelude, 1, 15, doubleART},
		{about("mart", "multiplicative art, for non-negative data"), sweeps | positive, 1, 10, mart},
		{about("remart", "mart with each row's step rescaled to the largest allowed"), sweeps | positive, 1, 10, remart},

		{about("smart", "simultaneous mart: keeps x positive and sparse images sharp"), weighs | positive, 10, 60, smart},
		{about("mlem", "maximum likelihood for Poisson emission data; OSEM in blocks"), split | positive, 10, 60, mlem},

		{about("ipa-ls", "interior point: least squares, strictly between --min and --max"), split | interior | slowed, 30, 600, interiorLeastSquares},
		{about("ipa-kl", "interior point: Kullback-Leibler distance, strictly between bounds"), split | interior | positive, 10, 100, interiorKL},
		{Method{"ipa-tab", "interior point: Poisson likelihood of raw transmission counts", true}, split | interior | positive | incident | slowed, 30, 1200, interiorTransmission},

		{about("cgls", "conjugate gradients for least squares; fast, but takes no bounds"), start | gradient | settles | conjugate, 1, 16, cgls},
		{about("quad", "cgls with the columns scaled to unit norm"), start | gradient | settles | conjugate, 1, 16, quad},
		{about("nquad", "quad with the rows scaled first; suits few views"), start | gradient | settles | conjugate, 1, 16, nquad},

		{about("block-kaczmarz", "projects exactly onto one block after another"), weighs | stored | factored, eachView, 1800, blockKaczmarz},
		{about("row-jacobi", "averages the exact projections onto all blocks"), weighs | stored | factored | sideBySide, eachView, 100, rowJacobi},
		{about("simbi", "combines the blocks' projections with optimal weights; for consistent data"), blocks | order | gradient | stored | factored | sideBySide, eachView, 50, simbi},

		{about("bregman", "the solution of least 1-norm, for sparse images"), bounds | start | weight | settles, 1, 150, bregman},
	}
}

// choose returns the settings' method, or the default.
func (s Settings) choose(scan bool) (method, error) {
	name := cmp.Or(s.Method, s.defaultMethod(scan))
	var names []string
	for _, m := range methods() {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return method{}, usage.Errorf("unknown method %q; the methods are %s", name, strings.Join(names, ", "))
}

// defaultMethod is the quickest one that honours the settings.
func (s Settings) defaultMethod(scan bool) string {
	switch {
	case s.ColumnWeights != nil:
		return "ce"
	case s.RowWeights != nil, s.hasIntervals():
		return "cimmino"
	case scan, s.Min != nil, s.Max != nil, s.Blocks > 1, s.Order != "", s.Relax != 0:
		return "fista"
	}
	return "cgls"
}

func (m method) is(o option) bool { return m.takes&o != 0 }

// defaultBlocks chooses the number of blocks for a scan of so many views, or for a bare matrix.
func (m method) defaultBlocks(views, rows int) int {
	const rowsPerFactor, leastViews = 64, 6
	switch {
	case views == 0 && m.is(factored):
		return min(rows, max(2, min((rows+rowsPerFactor-1)/rowsPerFactor, 256)))
	case views == 0 && m.is(alwaysSplit):
		return min(rows, m.blocks)
	case views == 0:
		return 1
	case m.blocks == eachView:
		return views
	case m.is(momentum) && views >= 2*leastViews*m.blocks:
		return m.blocks
	case m.is(momentum) && views >= leastViews*m.blocks:
		return m.blocks / 2
	case m.is(momentum):
		return 1 + min(views/(3*leastViews), 1)
	case m.is(alwaysSplit):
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
	case len(s.Stop) > 0 && (scan || m.is(prelude)):
		return 1000
	case len(s.Stop) > 0:
		return 100_000
	case !scan:
		return 100
	case m.is(sideBySide):
		return m.steps
	case m.blocks == eachView:
		return min(max(m.steps/blocks, 3), 20)
	}
	steps := m.steps
	if m.is(momentum | conjugate) {
		// Finer grids need more steps to resolve their cells, and these methods' steps count squared.
		steps = int(float64(steps) * math.Sqrt(max(float64(side)/512, 1)))
	}
	return max((steps+blocks-1)/blocks, 3)
}
