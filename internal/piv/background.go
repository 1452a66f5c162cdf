package piv

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// findStatic measures a camera's static background, on frames from all over the series.
// It returns what those frames have in common, if there is a background that resting particles may be part of.
func (e *Experiment) findStatic(ctx context.Context, c int) (shared prepare.Image, err error) {
	if e.Frames() < 2 || e.options.Background != "auto" && e.options.Background != "minimum" {
		return shared, nil
	}
	recipe := &e.recipes[c]
	var frames []prepare.Image
	for _, frame := range e.spread(prepare.StaticFrames) {
		if err := ctx.Err(); err != nil {
			return shared, err
		}
		m, err := e.read(c, frame, recipe.Crop)
		if err != nil {
			return shared, err
		}
		frames = append(frames, m)
	}
	if e.options.Background == "minimum" {
		recipe.Static = prepare.Least(frames)
		return shared, nil
	}
	if static, found := prepare.Static(frames, recipe.TileSide()); found {
		recipe.Static = static
	}
	return prepare.Least(frames), nil
}

// leastSupport is the share of a typical particle's height that each camera must have of a particle at rest.
const leastSupport = 0.1

// spareResting takes the particles at rest out of the static backgrounds. A reflection is one camera's
// own. A particle lies on a line of sight at a depth at which all the other cameras see light that stays.
// shared holds what each camera's frames have in common, and sighted has the cameras to judge by.
func (e *Experiment) spareResting(shared []prepare.Image, sighted *Experiment) error {
	moving, err := e.spots(e.recipes, 0)
	if err != nil {
		return err
	}
	staying := make([]prepare.Spots, len(shared))
	for c, recipe := range e.withoutStatic() {
		staying[c] = recipe.Spots(shared[c])
		if moving[c].Height > 0 {
			staying[c].Height, staying[c].Sigma = moving[c].Height, moving[c].Sigma
		}
	}
	return e.eachCamera(func(c int) error {
		if e.recipes[c].Static.Pixels == nil {
			return nil
		}
		peaks, typical := staying[c].Peaks(leastSupport*staying[c].Height), staying[c]
		for i, support := range sighted.resting(staying, c, peaks) {
			// A reflection may happen to be supported. It loses only what a particle could explain, and nothing if it is far brighter.
			const brighter, farBrighter = 4, 10 // than in the faintest other camera
			const reach = 3.5                   // standard deviations
			own, _ := typical.At(peaks[i].Column, peaks[i].Row)
			if supported := float32(support) * typical.Height; support >= leastSupport && own < farBrighter*supported {
				e.recipes[c].Spare(peaks[i], reach*typical.Sigma+0.5, brighter*supported)
			}
		}
		return nil
	})
}

// resting returns the support of each of camera c's peaks. It returns nil if the backgrounds
// are so full that any line of sight finds support, and the peaks find no more than that.
func (e *Experiment) resting(staying []prepare.Spots, c int, peaks []prepare.Peak) []float64 {
	const rareChance, significant = 0.2, 4 // a share of the peaks; standard errors
	supports, gains := make([]float64, len(peaks)), make([]float64, len(peaks))
	var byChance float64
	for i, p := range peaks {
		ray, ok := camera.Trace(e.cameras[c], p.Column, p.Row, camera.Step(e.Grid.Min, camera.Point{1, 1, 1}, -e.Grid.Spacing),
			camera.Step(e.Grid.Max(), camera.Point{1, 1, 1}, e.Grid.Spacing))
		if !ok {
			continue
		}
		supports[i] = e.support(staying, c, &ray, 0)
		chance := e.support(staying, c, &ray, 8*staying[c].Sigma)
		gains[i] = min(supports[i], 1) - min(chance, 1)
		if chance >= leastSupport {
			byChance++
		}
	}
	mean, deviation := stat.MeanStdDev(gains, nil)
	if n := float64(len(peaks)); byChance <= rareChance*n || mean*math.Sqrt(n) > significant*deviation {
		return supports
	}
	return nil
}

// support returns the most light, as a share of a typical particle's, that all the cameras but c have at one place on a ray.
// Each camera is looked up so many pixels aside, in a direction of its own.
func (e *Experiment) support(staying []prepare.Spots, c int, ray *camera.Ray, aside float64) (most float64) {
	const longest = 1e5 // pixels
	trails, steps := make([]camera.Trail, len(staying)), 1.0
	for k := range trails {
		trail, inFront := ray.In(e.cameras[k])
		_, length := trail.Chord()
		if !inFront || !(length < longest) {
			return 0
		}
		sin, cos := math.Sincos(1 + 2.4*float64(k))
		trail[0][0], trail[1][0] = trail[0][0]+aside*cos, trail[1][0]+aside*sin
		trails[k], steps = trail, max(steps, math.Ceil(length/staying[k].Sigma))
	}
	for step := 0.0; step <= steps; step++ {
		least, witnesses := math.Inf(1), 1
		for k := 0; k < len(trails) && least > most; k++ {
			column, row := trails[k].At(step / steps)
			light, seen := staying[k].At(column, row)
			if k != c && seen && !e.cameras[k].masked(column, row) {
				least, witnesses = min(least, float64(light)/max(float64(staying[k].Height), math.SmallestNonzeroFloat32)), witnesses+1
			}
		}
		if witnesses >= e.listWitnesses() {
			most = max(most, least)
		}
	}
	return most
}

// checkPolarity warns if the particles are darker than their ground.
func (e *Experiment) checkPolarity() error {
	const darkSkewness = -0.3
	skewness := make([]float64, len(e.cameras))
	err := e.eachCamera(func(c int) error {
		m, err := e.read(c, 0, e.recipes[c].Crop)
		if err == nil {
			skewness[c] = m.Skewness()
		}
		return err
	})
	switch dark := stat.Mean(skewness, nil) < darkSkewness; {
	case dark && e.options.Invert:
		e.warnCause("the particles are brighter than their ground: leave --invert out")
	case dark:
		e.warnCause("the particles are darker than their ground, as in shadow images: give --invert")
	}
	return err
}
