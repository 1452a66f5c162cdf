package phantom

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// Noise draws seeded noise. Each part of the data, such as a view, has a stream
// of its own, so the result does not depend on the order in which parts are made.
type Noise struct {
	Seed uint64
	Part int
}

// particleStream is the stream that places particles. No part has its number.
const particleStream = math.MaxUint64

func (n Noise) random() *rand.Rand {
	// Neighbouring states of a PCG give related outputs, so the part's number is scrambled first.
	mixer := rand.NewPCG(n.Seed, uint64(n.Part)*0x9e3779b97f4a7c15)
	return rand.New(rand.NewPCG(mixer.Uint64(), mixer.Uint64()))
}

// AddGaussian adds normal noise of standard deviation sigma to b.
func AddGaussian[T Float](b []T, sigma float64, n Noise) {
	random := n.random()
	for i := range b {
		b[i] += T(sigma * random.NormFloat64())
	}
}

// AddUniform adds noise that is uniform on [0, width) to b.
func AddUniform[T Float](b []T, width float64, n Noise) {
	random := n.random()
	for i := range b {
		b[i] += T(width * random.Float64())
	}
}

// AddPetra adds the noise of Petra, Popa and Schnörr to b: eps ‖b‖ v / ‖v‖, with v uniform on [0, 1].
func AddPetra[T Float](b []T, eps float64, n Noise) {
	v := make([]float64, len(b))
	AddUniform(v, 1, n)
	if len(b) > 0 {
		AddUniform(b, eps*math.Sqrt(SumOfSquares(b)/SumOfSquares(v)), n)
	}
}

// SumOfSquares returns ‖b‖², on which the size of relative noise depends.
func SumOfSquares[T Float](b []T) float64 {
	var sum float64
	for _, v := range b {
		sum += float64(v) * float64(v)
	}
	return sum
}

// ToCounts replaces line integrals by the mean counts behind them: incident·exp(−b).
func ToCounts[T Float](b []T, incident float64) {
	parallel.Ranges(len(b), 1<<14, func(_, from, to int) {
		for i := from; i < to; i++ {
			b[i] = T(incident * math.Exp(-float64(b[i])))
		}
	})
}

// Poisson replaces mean counts by draws from their Poisson distributions.
func Poisson[T Float](counts []T, n Noise) {
	random := n.random()
	for i, mean := range counts {
		if mean > 0 {
			counts[i] = T(distuv.Poisson{Lambda: float64(mean), Src: random}.Rand())
		}
	}
}

// FromCounts replaces counts by line integrals, −log(counts / incident). A ray
// that no photon passed is taken to have half of one; it returns their number.
func FromCounts[T Float](counts []T, incident float64) (starved int) {
	for i, c := range counts {
		if c <= 0 {
			c = 0.5
			starved++
		}
		counts[i] = T(math.Log(incident / float64(c)))
	}
	return starved
}
