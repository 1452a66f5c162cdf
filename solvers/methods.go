package solvers

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Method describes one of the methods.
type Method struct {
	Name    string
	Summary string // one line
	Counts  bool   // b is raw counts, not line integrals
}

// methods is the table of methods, family by family. Each is described in the file of its name.
var methods = []method{
	pwls, fista, tv,
	sirt, sart, landweber, cimmino, ce, cav, drop,
	art, ke, doubleART, mart, remart,
	smart, mlem,
	ipaLS, ipaKL, ipaTAB,
	cgls, lsqr, quad, nquad,
	blockKaczmarz, rowJacobi, simbi,
	bregman,
}

// method is a row of the table.
type method struct {
	Method
	options option // those that it can honour
	traits
	// blocks is about the number that a scan gets by default, and steps the number
	// of block steps after which its image is good.
	blocks, steps int
	// schedule, if set, chooses those two from a scan's distinct views, and from whether its start is near the solution.
	schedule func(views int, started bool) (blocks, steps int)
	// prepare builds the weights, and returns what sets a batch's start and records its iteration.
	prepare func(*model) func(*run)
}

// as returns the method under another name.
func (m method) as(name, summary string) method {
	m.Name, m.Summary = name, summary
	return m
}

// eachView as a method's blocks gives each view its own.
const eachView = -1

// option is a set of things that a caller can ask of a method.
type option uint

const (
	blocks option = 1 << iota
	order
	relax
	stepRule
	bounds
	start
	weight
	zeroWeight
	damp
	rowWeights
	columnWeights
	intervals
	incident
	hook          // that changes x between iterations
	gradientRules // normal and kkt, which assume that the data's gradient vanishes at the optimum

	common   = bounds | start | hook | gradientRules
	inBlocks = blocks | order
)

func (m method) takes(o option) bool { return m.options&o != 0 }

// traits are what a method is, whatever is asked of it.
type traits struct {
	interior           bool // stays strictly between bounds
	positive           bool // needs A ≥ 0 and b ≥ 0
	stored             bool // needs the entries themselves, in sequence
	factored           bool // solves with each block's factors
	gridded            bool // needs the unknowns on a grid
	penalised          bool // needs a scan, and a backend with a penalty
	oneSlice           bool // cannot solve several slices in a batch
	alwaysInBlocks     bool // on a bare matrix too
	momentum           bool // needs blocks that each see every direction
	parallelBlocks     bool // its blocks all start from the same x
	conjugate          bool // takes conjugate-gradient steps
	slowInLooseBounds  bool // and then needs more iterations
	twoPhase           bool // does half of its work before the first iteration
	detectsConvergence bool // knows when rounding ends its progress
}

// Methods lists every iterative method, family by family.
func Methods() []Method {
	var list []Method
	for _, m := range methods {
		list = append(list, m.Method)
	}
	return list
}

// direct lists the methods that do not iterate. They are for scans, and package recon runs them without a Solver.
var direct = []method{
	{Method: Method{Name: "fbp", Summary: "filtered back projection"}},
	{Method: Method{Name: "fdk", Summary: "fbp, by its name for a cone"}},
	{Method: Method{Name: "fourier", Summary: "fbp of a parallel beam, by gridding"}},
}

// Lookup finds a method by its name in any case, and gives the name as it is reported.
// Besides those of Methods it knows fbp, fdk and fourier, which do not iterate.
func Lookup(name string) (Method, bool) {
	m, err := lookup(name)
	return m.Method, err == nil
}

func lookup(name string) (method, error) {
	var names []string
	for _, m := range slices.Concat(methods, direct) {
		if strings.EqualFold(m.Name, name) {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return method{}, usage.Errorf("unknown method %q; the methods are %s", name, strings.Join(names, ", "))
}

// choose returns the settings' method, or the default.
func (s Settings) choose(scan bool) (method, error) {
	return lookup(cmp.Or(s.Method, s.defaultMethod(scan)))
}
