// Package dose chooses radiotherapy beam weights x. It minimises the sum over
// structures of weight·‖e‖_power, where e is the dose A x less the prescribed
// one, or only its part above or below. It is a research tool, not for treating patients.
package dose

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/sparse"
)

// Goal says which deviations from the prescribed dose count.
type Goal string

// The goals.
const (
	Deviation Goal = "deviation"
	Over      Goal = "over"
	Under     Goal = "under"
)

// Structure is a set of voxels and what is wanted of their dose.
type Structure struct {
	Name   string
	Voxels []int     // rows of the matrix, each once
	Dose   []float64 // one for all voxels, or one for each
	Goal   Goal
	Power  float64 // at least 1; +Inf is the largest error
	Weight float64 // 0 leaves the structure out of the objective
}

// Plan is a planning problem.
type Plan struct {
	Matrix     *sparse.CSR // the dose to each voxel from a unit of each beamlet
	Structures []Structure
	MatRad     *MatRad // nil unless its files are matRad's
}

func (s *Structure) prescribed(k int) float64 { return s.Dose[min(k, len(s.Dose)-1)] }

// sign turns a deviation into one that counts where it is positive.
func (g Goal) sign() float64 {
	if g == Under {
		return -1
	}
	return 1
}

// penalty returns the structure's term of the objective, for a dose to every voxel.
func (s *Structure) penalty(dose []float64) float64 {
	e := make([]float64, len(s.Voxels))
	for k, i := range s.Voxels {
		if e[k] = s.Goal.sign() * (dose[i] - s.prescribed(k)); s.Goal != Deviation {
			e[k] = max(e[k], 0)
		}
	}
	return s.Weight * norm(e, s.Power)
}

// Objective returns the sum of the structures' penalties, for a dose to every voxel.
func (p *Plan) Objective(dose []float64) (sum float64) {
	for k := range p.Structures {
		sum += p.Structures[k].penalty(dose)
	}
	return sum
}

// norm returns the p-norm, without overflow at any p.
func norm(v []float64, p float64) float64 {
	if p == 1 {
		return floats.Norm(v, 1)
	}
	largest := floats.Norm(v, math.Inf(1))
	if largest == 0 || math.IsInf(p, 1) {
		return largest
	}
	sum := 0.0
	for _, e := range v {
		sum += power(math.Abs(e)/largest, p)
	}
	return largest * math.Pow(sum, 1/p)
}

// power is math.Pow for x ≥ 0, made quick for the usual exponents. What is too small to matter is 0.
func power(x, p float64) float64 {
	switch {
	case p == 0:
		return 1
	case p == 1:
		return x
	case p == 2:
		return x * x
	}
	if exponent := p * math.Log(x); !(exponent < -100) {
		return math.Exp(exponent)
	}
	return 0
}

// Summary is what a structure receives.
type Summary struct {
	Name    string  `json:"name"`
	Voxels  int     `json:"voxels"`
	Min     float64 `json:"min"`
	Mean    float64 `json:"mean"`
	Max     float64 `json:"max"`
	D95     float64 `json:"d95"`     // the greatest dose that 95% of the voxels reach
	Penalty float64 `json:"penalty"` // its term of the objective
}

func (s *Structure) sortedDoses(dose []float64) []float64 {
	doses := make([]float64, len(s.Voxels))
	for k, i := range s.Voxels {
		doses[k] = dose[i]
	}
	slices.Sort(doses)
	return doses
}

// Summaries describes each structure's dose.
func (p *Plan) Summaries(dose []float64) []Summary {
	var all []Summary
	for _, s := range p.Structures {
		doses := s.sortedDoses(dose)
		n := len(doses)
		all = append(all, Summary{s.Name, n, doses[0], floats.Sum(doses) / float64(n), doses[n-1], doses[n/20], s.penalty(dose)})
	}
	return all
}

// Histogram returns the cumulative dose-volume histogram: dose levels, and for
// each structure the percentage of its voxels that receive at least each level.
func (p *Plan) Histogram(dose []float64) (levels []float64, percentages [][]float64) {
	const bins = 400
	var sorted [][]float64
	least, most := 0.0, 0.0
	for _, s := range p.Structures {
		doses := s.sortedDoses(dose)
		sorted, least, most = append(sorted, doses), min(least, doses[0]), max(most, doses[len(doses)-1])
	}
	if most == least {
		most++
	}
	// Levels are multiples of 1, 2 or 5 times a power of ten, and end above the greatest dose.
	scale := math.Pow(10, -math.Floor(math.Log10((most-least)/bins)))
	step := []float64{1, 1, 2, 2, 2, 5, 5, 5, 5, 5, 5}[int((most-least)/bins*scale)]
	for k := math.Floor(least * scale / step); len(levels) == 0 || levels[len(levels)-1] <= most; k++ {
		levels = append(levels, k*step/scale)
	}
	for _, doses := range sorted {
		shares := make([]float64, len(levels))
		for k, level := range levels {
			shares[k] = 100 * float64(len(doses)-sort.SearchFloat64s(doses, level)) / float64(len(doses))
		}
		percentages = append(percentages, shares)
	}
	return levels, percentages
}
