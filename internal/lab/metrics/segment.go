package metrics

import "math"

// Histogram counts values in equal bins.
type Histogram struct {
	span   Range
	counts [1024]float64
}

// NewHistogram returns an empty histogram for values within span.
func NewHistogram(span Range) *Histogram { return &Histogram{span: span} }

// Count adds to h the values of x in region, or all if region is nil.
func Count[T Float](h *Histogram, x []T, region []bool) {
	if h.span.Width() == 0 {
		return
	}
	scale := float64(len(h.counts)) / h.span.Width()
	for i, v := range x {
		if region == nil || region[i] {
			h.counts[max(0, min(len(h.counts)-1, int((float64(v)-h.span.Min)*scale)))]++
		}
	}
}

// Otsu returns the threshold that makes the variance between the two classes
// greatest. Where a gap in the values makes many equally good, it is the gap's middle.
func (h *Histogram) Otsu() float64 {
	var total, moment float64
	for i, c := range h.counts {
		total += c
		moment += float64(i) * c
	}
	var below, belowMoment, best float64
	var first, last int
	for i, c := range h.counts {
		below += c
		belowMoment += float64(i) * c
		above := total - below
		if below == 0 || above == 0 {
			continue
		}
		gap := belowMoment/below - (moment-belowMoment)/above
		if between := below * above * gap * gap; between > best {
			best, first, last = between, i, i
		} else if between == best && last == i-1 {
			last = i
		}
	}
	return h.span.Min + h.span.Width()*(float64(first+last)/2+1)/float64(len(h.counts))
}

// Otsu returns Otsu's threshold for x.
func Otsu[T Float](x []T) float64 {
	h := NewHistogram(Compare(x, x, nil).Image)
	Count(h, x, nil)
	return h.Otsu()
}

// Confusion counts how two images agree on which pixels exceed their thresholds.
type Confusion struct {
	Threshold, ReferenceThreshold float64

	both, neither, imageOnly, referenceOnly float64
}

// Classify adds to c the pixels in region, or all if region is nil.
func Classify[X, R Float](c *Confusion, x []X, reference []R, region []bool) {
	sameLength(len(x), len(reference))
	for i := range x {
		if region != nil && !region[i] {
			continue
		}
		switch v, r := float64(x[i]) > c.Threshold, float64(reference[i]) > c.ReferenceThreshold; {
		case v && r:
			c.both++
		case v:
			c.imageOnly++
		case r:
			c.referenceOnly++
		default:
			c.neither++
		}
	}
}

// Matthews returns the Matthews correlation: 1 for equal segmentations, 0 for
// unrelated ones, and 0 where either has a single class.
func (c *Confusion) Matthews() float64 {
	return ratio(c.both*c.neither-c.imageOnly*c.referenceOnly,
		math.Sqrt((c.both+c.imageOnly)*(c.both+c.referenceOnly)*(c.neither+c.imageOnly)*(c.neither+c.referenceOnly)))
}

// Matthews returns the Matthews correlation of x and its reference, each cut at its own Otsu threshold.
func Matthews[X, R Float](x []X, reference []R) float64 {
	c := Confusion{Threshold: Otsu(x), ReferenceThreshold: Otsu(reference)}
	Classify(&c, x, reference, nil)
	return c.Matthews()
}
