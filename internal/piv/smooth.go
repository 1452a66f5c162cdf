package piv

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// smoother blurs a vector over the lit voxels, on the backend. It keeps the sum.
type smoother struct {
	be      backend.Backend
	kernel  backend.Smoother
	scratch backend.Vector
}

func newSmoother(be backend.Backend, sighted backend.Sighted, set *grid.Set) (*smoother, error) {
	kernel, err := sighted.NewSmoother(&set.VoxelSet)
	if err != nil {
		return nil, err
	}
	return &smoother{be, kernel, be.NewVector(set.Count, 1)}, nil
}

func (s *smoother) close() {
	s.kernel.Close()
	s.be.Free(s.scratch)
}

// inPlace adds the given variance along each axis, in voxels², in steps that leave a voxel half its value.
func (s *smoother) inPlace(x backend.Vector, variance [3]float64) {
	steps := math.Ceil(2 * (variance[0] + variance[1] + variance[2]))
	var rates [][3]float64
	for range int(steps) {
		rates = append(rates, [3]float64{variance[0] / (2 * steps), variance[1] / (2 * steps), variance[2] / (2 * steps)})
	}
	s.apply(x, rates)
}

func (s *smoother) apply(x backend.Vector, rates [][3]float64) {
	from, to := x, s.scratch
	for _, rate := range rates {
		s.kernel.Smooth(to, from, rate)
		from, to = to, from
	}
	if from != x {
		s.be.Map(expr.Set(x, from))
	}
}

// onHost replaces each value by a Gaussian of the given variance, sampled on the grid: one axis at a time.
func (s *smoother) onHost(values []float32, variance float64) error {
	steps := math.Ceil(variance / 0.4)
	var rates [][3]float64
	for k := range 3 * int(steps) {
		var rate [3]float64
		rate[k%3] = variance / (2 * steps)
		rates = append(rates, rate)
	}
	x := s.be.NewVector(len(values), 1)
	defer s.be.Free(x)
	backend.Write32(s.be, x, 0, values)
	s.apply(x, rates)
	return backend.Read32(s.be, x, 0, values)
}
