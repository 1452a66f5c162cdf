// Package conformance checks a backend against the contract, with results
// worked out in plain float64 loops. The tests run it on every implementation,
// and 'gpurecon devices --check' on the user's own device.
package conformance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Case is one check. It should be small, since a simulator runs it too.
type Case struct {
	Name string
	// Split gives it a backend whose buffers hold SplitBuffer bytes at most.
	Split bool
	Run   func(c *Check)
}

// SplitBuffer is small enough for quick cases to need several buffers.
const SplitBuffer = 32 << 10

var cases []Case

// register adds cases, from the init of the file that holds them.
func register(more ...Case) { cases = append(cases, more...) }

// Opener returns a backend whose buffers have at most maxBuffer bytes, or its own limit for 0.
type Opener func(maxBuffer int64) (backend.Backend, error)

// Run runs every case whose name holds only, and gives report the name and what went wrong, or nil.
// It stops when report returns false.
func Run(open Opener, only string, report func(name string, err error) bool) {
	for _, maxBuffer := range []int64{0, SplitBuffer} {
		var be backend.Backend
		more := true
		for _, c := range cases {
			if !more || c.Split != (maxBuffer > 0) || !strings.Contains(c.Name, only) {
				continue
			}
			var err error
			if be == nil {
				be, err = open(maxBuffer)
				if err != nil {
					report("opening the backend", err)
					return
				}
			}
			err = c.On(be)
			if err != nil { // a failure sticks to its backend
				be.Close()
				be = nil
			}
			more = report(c.Name, err)
		}
		if be != nil {
			be.Close()
		}
		if !more {
			return
		}
	}
}

// On runs the case on a backend.
func (c Case) On(be backend.Backend) error {
	check := &Check{Backend: be, Random: rand.New(rand.NewPCG(1, uint64(len(c.Name))))}
	c.Run(check)
	check.OK(be.Wait())
	for _, op := range check.operators {
		op.Close()
	}
	be.Free(check.vectors...)
	return check.err
}

// Check is a case in progress. It keeps the first failure, and frees what its methods made.
type Check struct {
	Backend backend.Backend
	Random  *rand.Rand // seeded

	vectors   []backend.Vector
	operators []backend.Operator
	err       error
}

// Failf records a failure.
func (c *Check) Failf(format string, args ...any) { c.OK(fmt.Errorf(format, args...)) }

// OK records err, and reports whether the case is still passing.
func (c *Check) OK(err error) bool {
	if c.err == nil {
		c.err = err
	}
	return c.err == nil
}

// Tolerance is the relative error that rounding may cause in the backend's precision.
func (c *Check) Tolerance() float64 {
	if c.Backend.Info().Double {
		return 1e-12
	}
	return 1e-5
}

// Numbers returns n random numbers from lo to hi, which float32 holds exactly.
func (c *Check) Numbers(n int, lo, hi float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = float64(float32(lo + (hi-lo)*c.Random.Float64()))
	}
	return v
}

// Fill writes data into a new vector, which the check then frees.
func (c *Check) Fill(v backend.Vector, data []float64) backend.Vector {
	c.vectors = append(c.vectors, v)
	c.Backend.Write(v, 0, data)
	return v
}

// Vector returns a vector that holds the interleaved data.
func (c *Check) Vector(data []float64, width int) backend.Vector {
	return c.Fill(c.Backend.NewVector(len(data)/width, width), data)
}

// Read returns a vector's numbers.
func (c *Check) Read(v backend.Vector) []float64 {
	data := make([]float64, v.Len()*v.Width())
	c.OK(c.Backend.Read(v, 0, data))
	return data
}

// Operator returns a new operator, or nil after recording its failure.
func (c *Check) Operator(m backend.Matrix, rows []int, o backend.Options) backend.Operator {
	op, err := c.Backend.NewOperator(m, rows, o)
	if err != nil {
		c.OK(err)
		return nil
	}
	c.operators = append(c.operators, op)
	return op
}

// Near fails unless each number is within tolerance of its wanted value,
// relative to the largest finite one. Infinities and NaNs must match.
func (c *Check) Near(what string, got, want []float64, tolerance float64) {
	if len(got) != len(want) {
		c.Failf("%s: %d numbers, not %d", what, len(got), len(want))
		return
	}
	scale := 0.0
	for _, w := range want {
		if w-w == 0 {
			scale = max(scale, math.Abs(w))
		}
	}
	for i, w := range want {
		if g := got[i]; g != w && !(math.IsNaN(g) && math.IsNaN(w)) && !(math.Abs(g-w) <= tolerance*scale) {
			c.Failf("%s: number %d of %d is %.9g, not %.9g", what, i, len(want), g, w)
			return
		}
	}
}
