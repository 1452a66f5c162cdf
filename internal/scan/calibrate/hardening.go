package calibrate

import (
	"context"
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// FindHardening returns the c for which b + c b² gives the most even materials: the slice whose histogram has
// the least entropy. Filtered back projection is linear, so two serve every c. found is false without an object to judge by.
func FindHardening(ctx context.Context, s correct.Sinogram, rays Rays) (c float64, found bool, err error) {
	const side, trials, strongest = 160, 120, 3 // the last is c b at the thickest part
	thickest := correct.Quantile(s.Data, 0.99)
	if !(thickest > 0) {
		return 0, false, nil
	}
	b := s.Clone()
	floats.Scale(1/thickest, b.Data)
	plain, err := Reconstruct(ctx, b, rays, side)
	if err != nil {
		return 0, false, err
	}
	floats.Mul(b.Data, b.Data)
	squared, err := Reconstruct(ctx, b, rays, side)
	if err != nil {
		return 0, false, err
	}
	inside := interior(plain)
	if len(inside) < 4*leastBins*leastBins {
		return 0, false, nil
	}
	values, least := make([]float64, len(inside)), math.Inf(1)
	for trial := range trials {
		share := strongest * math.Pow(float64(trial)/(trials-1), 2)
		for i, at := range inside {
			values[i] = float64(plain.Pixels[at]) + share*float64(squared.Pixels[at])
		}
		if e := entropy(values); e < least {
			least, c = e, share/thickest
		}
	}
	return c, true, nil
}

// interior returns the pixels that lie in the object and in the field of view, away from their edges.
func interior(s Slice) (inside []int) {
	const reach = 2
	var sum, squares float64
	inView := func(x, y int) bool {
		return math.Hypot(float64(2*x-s.Side+1), float64(2*y-s.Side+1)) < float64(s.Side-2*reach-2)
	}
	for i, p := range s.Pixels {
		if p > 0 && inView(i%s.Side, i/s.Side) { // roots keep a little metal from setting the level
			sum, squares = sum+math.Sqrt(float64(p)), squares+float64(p)
		}
	}
	threshold := float32(0.4 * math.Pow(squares/sum, 2))
	for i := range s.Pixels {
		solid := inView(i%s.Side, i/s.Side)
		for d := -reach; d <= reach && solid; d++ {
			solid = s.Pixels[i+d] > threshold && s.Pixels[i+d*s.Side] > threshold
		}
		if solid {
			inside = append(inside, i)
		}
	}
	return inside
}

// entropy returns that of the values' histogram, whose bins are a fixed share of their mean.
func entropy(values []float64) (sum float64) {
	const perMean, means = 200, 6
	counts, scale := make([]float64, perMean*means+1), perMean/mean(values)
	if !(scale > 0) {
		return math.Inf(1)
	}
	for _, x := range values {
		at := min(max(x*scale, 0), perMean*means-1)
		counts[int(at)] += 1 - (at - math.Floor(at))
		counts[int(at)+1] += at - math.Floor(at)
	}
	for _, n := range correct.Blur(counts, 1) {
		if p := n / float64(len(values)); p > 0 {
			sum -= p * math.Log(p)
		}
	}
	return sum
}
