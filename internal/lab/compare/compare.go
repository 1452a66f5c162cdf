// Package compare measures one file's array against another's, a slab at a
// time, so that neither has to fit in memory.
package compare

import (
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// Input is an open array and its name, for messages.
type Input struct {
	Name string
	array.Source
}

// Options choose the region of interest and the thresholds.
type Options struct {
	// Mask is not 0 in the region. It has the arrays' shape, or that of a slice.
	Mask *Input
	// Circle keeps to the circle inscribed in each slice.
	Circle bool
	// Threshold and ReferenceThreshold replace Otsu's.
	Threshold, ReferenceThreshold *float64
}

// Result holds every measure.
type Result struct {
	Shape []int // without axes of length 1
	metrics.Sums
	metrics.Confusion
	SSIM float64
	// Middle holds the middle slice of the image and of the reference.
	Middle        [2][]float64
	Height, Width int
}

// Arrays compares an image with its reference. Their shapes may differ by axes
// of length 1, and a plain list of values takes the other's shape.
func Arrays(ctx context.Context, image, reference Input, o Options) (*Result, error) {
	p, err := newPair(image, reference, o)
	if err != nil {
		return nil, err
	}
	r := &Result{Shape: p.shape, Height: p.ny, Width: p.nx}
	err = p.each(ctx, func(z int, x, ref []float64, region []bool) {
		metrics.Add(&r.Sums, x, ref, region)
		if z == p.nz/2 {
			r.Middle = [2][]float64{slices.Clone(x), slices.Clone(ref)}
		}
	})
	if err != nil {
		return nil, err
	}
	if r.Count == 0 {
		return nil, fmt.Errorf("%s selects no pixel; a mask is not 0 in the region of interest", o.Mask.Name)
	}
	if err := p.structure(ctx, r); err != nil {
		return nil, err
	}
	if o.Threshold != nil {
		r.Threshold = *o.Threshold
	}
	if o.ReferenceThreshold != nil {
		r.ReferenceThreshold = *o.ReferenceThreshold
	}
	return r, p.each(ctx, func(_ int, x, ref []float64, region []bool) { metrics.Classify(&r.Confusion, x, ref, region) })
}

// structure finds what depends on the ranges of the values: SSIM and Otsu's thresholds.
func (p *pair) structure(ctx context.Context, r *Result) error {
	depth := p.nz
	if len(p.shape) > 3 { // a series: the window must not span two frames
		depth = 1
	}
	similarity := metrics.NewSimilarity(depth, p.ny, p.nx, r.Reference.Width())
	image, reference := metrics.NewHistogram(r.Image), metrics.NewHistogram(r.Reference)
	err := p.each(ctx, func(_ int, x, ref []float64, region []bool) {
		metrics.AddSlice(similarity, x, ref, region)
		metrics.Count(image, x, region)
		metrics.Count(reference, ref, region)
	})
	r.SSIM, r.Threshold, r.ReferenceThreshold = similarity.Mean(), image.Otsu(), reference.Otsu()
	return err
}
