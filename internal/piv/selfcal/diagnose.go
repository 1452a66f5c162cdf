package selfcal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// flip is a way in which images and their calibration may differ.
type flip struct {
	name  string
	apply func(p prepare.Peak, last prepare.Peak) prepare.Peak
}

var flips = []flip{
	{"upside down (the rows are reversed)", func(p, last prepare.Peak) prepare.Peak {
		return prepare.Peak{Column: p.Column, Row: last.Row - p.Row}
	}},
	{"mirrored (the columns are reversed)", func(p, last prepare.Peak) prepare.Peak {
		return prepare.Peak{Column: last.Column - p.Column, Row: p.Row}
	}},
	{"turned by 180 degrees", func(p, last prepare.Peak) prepare.Peak {
		return prepare.Peak{Column: last.Column - p.Column, Row: last.Row - p.Row}
	}},
	{"transposed (columns and rows are swapped)", func(p, _ prepare.Peak) prepare.Peak {
		return prepare.Peak{Column: p.Row, Row: p.Column}
	}},
}

// sureEvidence is asked of a diagnosis, which is the best of many trials.
const sureEvidence = 1.5 * leastEvidence

// Diagnose says why cameras for which no correction was found do not see the same particles, or returns "" if it
// cannot tell. The frames' peaks are those of the whole images.
func (rig Rig) Diagnose(frames []Frame) string {
	var suspects [][]int
	var all []int
	odd := rig.oddOneOut(frames)
	for c := range rig.Views {
		all = append(all, c)
		if c == odd || len(rig.Views) <= 3 {
			suspects = append(suspects, []int{c})
		}
	}
	if odd == noCamera {
		suspects = append(suspects, all)
	}
	var causes []string
	for _, cameras := range suspects {
		whose := "every camera's"
		if len(cameras) == 1 {
			whose = fmt.Sprintf("camera %d's", cameras[0]+1)
		}
		for _, f := range flips {
			if rig.Measure(rig.flipped(frames, cameras, f)).Evidence >= sureEvidence {
				causes = append(causes, fmt.Sprintf("%s images are %s", whose, f.name))
			}
		}
	}
	switch {
	case causes != nil:
		return "against the calibration, " + strings.Join(causes, ", or ") +
			": flip the images back, or calibrate on images that are flipped alike"
	case odd != noCamera:
		return fmt.Sprintf("camera %d does not see the particles that the others agree on: "+
			"check that it has its own calibration and the same frames, and that it has not moved by more than about 4 pixels", odd+1)
	}
	return ""
}

// oddOneOut returns the only camera without which three or more others agree.
func (rig Rig) oddOneOut(frames []Frame) int {
	odd := noCamera
	for c := 0; c < len(rig.Views) && len(rig.Views) > 3; c++ {
		others, theirs := rig, make([]Frame, len(frames))
		others.Views = slices.Delete(slices.Clone(rig.Views), c, c+1)
		for i, frame := range frames {
			theirs[i] = slices.Delete(slices.Clone(frame), c, c+1)
		}
		if others.Measure(theirs).Evidence < sureEvidence {
			continue
		}
		if odd != noCamera {
			return noCamera
		}
		odd = c
	}
	return odd
}

func (rig Rig) flipped(frames []Frame, cameras []int, f flip) []Frame {
	out := make([]Frame, len(frames))
	for i, frame := range frames {
		out[i] = slices.Clone(frame)
		for _, c := range cameras {
			last := prepare.Peak{Column: float64(rig.Views[c].Width - 1), Row: float64(rig.Views[c].Height - 1)}
			out[i][c] = make([]prepare.Peak, len(frame[c]))
			for k, p := range frame[c] {
				out[i][c][k] = f.apply(p, last)
			}
		}
	}
	return out
}
