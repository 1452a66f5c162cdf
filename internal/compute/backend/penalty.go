package backend

import (
	"fmt"
	"math"
)

// Penalised is what a Backend offers for a penalty on the differences between neighbouring cells.
type Penalised interface {
	// PenaltyGradient sets to_j = Σ_k c_k · clip(x_j − x_k, ±Delta), over the neighbours k of cell j
	// that lie within the grid. The two vectors must differ. It is queued like Map.
	//
	// A cell depends on no slice but the next on either side. So a slab of a volume, with
	// those two added, is a grid of its own that gives the whole's result on the slab.
	PenaltyGradient(to, x Vector, p Penalty)
}

// Penalty is Σ c_k huber(x_j − x_k; Delta) over pairs of neighbours. A cell has eight of them
// in its slice, with c = 1 along the axes and Diagonal between those, and two along z.
type Penalty struct {
	Grid   [3]int  // nz, ny, nx
	Across float64 // c along z
	Delta  float64 // the difference at which the penalty turns from quadratic to linear
}

// Diagonal is the c of a diagonal neighbour: one over its distance.
const Diagonal = 1 / math.Sqrt2

// Check reports what is wrong with the vectors in a call of PenaltyGradient.
func (p Penalty) Check(to, x Vector) error {
	cells := p.Grid[0] * p.Grid[1] * p.Grid[2]
	if to == x || to.Len() != cells || x.Len() != cells || to.Width() != x.Width() {
		return fmt.Errorf("a penalty's gradient needs two different vectors of one width over the grid %v", p.Grid)
	}
	return nil
}

// Neighbours returns the sum of c over an inner cell's neighbours.
func (p Penalty) Neighbours() float64 { return 4 + 4*Diagonal + 2*p.across() }

// Curvature returns the largest eigenvalue that the penalty's Hessian can have: that of stripes one cell wide.
func (p Penalty) Curvature() float64 { return 4 + 8*Diagonal + 4*p.across() }

func (p Penalty) across() float64 {
	if p.Grid[0] == 1 {
		return 0
	}
	return p.Across
}
