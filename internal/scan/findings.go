package scan

import (
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Findings are what Resolve found and mended, besides the centre. Views and pixels count as in the file.
type Findings struct {
	LeftOut   []int        `json:"views_left_out,omitempty"`
	Air       *[2]float64  `json:"air,omitempty"` // the least and the greatest line integral that levelling took off
	Reversed  bool         `json:"reversed,omitempty"`
	Repeated  bool         `json:"last_view_repeats,omitempty"`
	Tilt      float64      `json:"tilt,omitempty"`   // in degrees, that the views were resampled for
	Shifts    [][2]float64 `json:"shifts,omitempty"` // of each view that is used, in columns and rows
	Linearise *[2]float64  `json:"linearise,omitempty"`
	Phase     *Phase       `json:"phase,omitempty"`
	Outliers  bool         `json:"outliers,omitempty"` // they are much of the check's misfit, and it has left them out
	Check     *Check       `json:"check,omitempty"`

	// Lines say the same in words.
	Lines []Line `json:"-"`

	stages []stage
}

// Phase holds the settings of Paganin's filter.
type Phase struct {
	DeltaOverBeta float64 `json:"delta_over_beta"`
	Energy        float64 `json:"energy_kev"`
	Distance      float64 `json:"distance_mm"`
}

// Check tells how well the geometry explains a coarse slice's data.
type Check struct {
	Misfit float64 `json:"misfit"` // the share of the data's edges that no image explains
	Noise  float64 `json:"noise"`  // the share that is noise
	Cause  string  `json:"cause,omitempty"`
}

func (c Check) String() string {
	return fmt.Sprintf("a coarse slice leaves %.1f%% of the data's edges unexplained, where the noise is %.1f%%", 100*c.Misfit, 100*c.Noise)
}

// Line is one finding, such as "tilt", in a sentence.
type Line struct{ Name, Text string }

// stage is the scan as it was after one correction.
type stage struct {
	Line
	reader *reader
	rays   calibrate.Rays
	row    float64 // where the correction shows best
}

// say adds a line to the findings.
func (c *survey) say(name, format string, args ...any) {
	c.Findings.Lines = append(c.Findings.Lines, Line{name, fmt.Sprintf(format, args...)})
}

// mended is say for a correction that has just been made.
func (c *survey) mended(name, format string, args ...any) {
	c.say(name, format, args...)
	c.record(name, fmt.Sprintf(format, args...))
}

func (c *survey) record(name, text string) {
	if c.circular() {
		rays := calibrate.Rays{Angles: radians(c.degrees), Center: c.center, Focal: c.focal()}
		c.Findings.stages = append(c.Findings.stages, stage{Line{name, text}, c.current, rays, c.middleRow()})
	}
}

// hold keeps a warning for the end of Resolve.
func (c *survey) hold(format string, args ...any) {
	c.warnings = append(c.warnings, fmt.Sprintf(format, args...))
}

// Comparison shows what one correction did to a slice.
type Comparison struct {
	Line
	Row           int
	Before, After calibrate.Slice
}

// Compare returns a small slice before and after each correction of a resolved scan.
func (s *Scan) Compare(ctx context.Context, side int) (all []Comparison, err error) {
	stages := s.Findings.stages
	if len(stages) == 0 {
		return nil, nil
	}
	if first := stages[0]; first.reader.settings.Rings > 0 {
		before := first
		before.reader = first.reader.with(func(s *correct.Settings) { s.Rings = 0 })
		first.Line = Line{"rings", fmt.Sprintf("removed stripes up to %d columns wide", s.options.Rings)}
		stages = append([]stage{before, first}, stages[1:]...)
	}
	// What comes before the geometry's own corrections is shown with the right geometry, or it would be lost in the blur.
	last, settled := stages[len(stages)-1].rays, true
	for i := 1; i < len(stages); i++ {
		pair := [2]stage{stages[i-1], stages[i]}
		settled = settled && pair[0].reader != pair[1].reader
		var slices [2]calibrate.Slice
		for k, at := range pair {
			if settled {
				at.rays = last
			}
			if slices[k], err = at.reconstruct(ctx, pair[1].row, side); err != nil {
				return nil, err
			}
		}
		all = append(all, Comparison{pair[1].Line, int(math.Round(pair[1].row)), slices[0], slices[1]})
		if pair[0].reader.spool != pair[1].reader.spool && pair[0].reader.spool != s.current.spool {
			pair[0].reader.spool.release()
		}
	}
	return all, nil
}

func (at stage) reconstruct(ctx context.Context, row float64, side int) (calibrate.Slice, error) {
	b, err := at.reader.readBand(ctx, row, bandRows, false)
	if err != nil {
		return calibrate.Slice{}, err
	}
	at.rays.Angles = correct.Pick(at.rays.Angles, b.taken)
	return calibrate.Reconstruct(ctx, b.Sinogram, at.rays, side)
}
