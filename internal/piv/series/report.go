package series

import (
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/selfcal"
	"github.com/gpurecon/gpurecon/internal/piv/setup"
)

// Report is what --report writes. It tells the user of each part as that is added.
type Report struct {
	Command    string `json:"command"`
	Method     string `json:"method"`
	Backend    string `json:"backend"`
	Device     string `json:"device"`
	Iterations int    `json:"iterations"` // the most of any frame
	Stop       string `json:"stop"`       // of that frame
	Geometry   struct {
		Cameras []setup.Calibration `json:"cameras"`
		Volume  map[string]any      `json:"volume"`
	} `json:"geometry"`
	SelfCalibration *selfcal.Disparity `json:"self_calibration,omitempty"`
	Frames          []Summary          `json:"frames"`
	Seconds         piv.Seconds        `json:"seconds"`
	Warnings        []string           `json:"warnings"`

	note, warn func(string)
}

func (r *Report) addWarnings(prefix string, messages ...string) {
	for _, message := range messages {
		r.warn(prefix + message)
		r.Warnings = append(r.Warnings, prefix+message)
	}
}

func (r *Report) addSetup(s *setup.Setup) {
	for i, calibration := range s.Calibrations {
		r.note(fmt.Sprintf("camera %d: %v", i+1, calibration))
	}
	r.addWarnings("", s.Warnings...)
	r.Geometry.Cameras = s.Calibrations
	r.Geometry.Volume = map[string]any{"min": s.Grid.Min, "max": s.Grid.Max(), "spacing": s.Grid.Spacing, "size": s.Grid.Shape()}
}

func (r *Report) addExperiment(e *piv.Experiment) {
	r.SelfCalibration = e.SelfCalibration
	if c := e.SelfCalibration; c != nil {
		r.note(fmt.Sprintf("self-calibration on %d particles, which scatter by %.2f pixels:", c.Matches, c.Scatter))
		for i := range c.Before {
			r.note(fmt.Sprintf("  camera %d: disparity %.3f pixels before, %.3f after", i+1, c.Before[i], c.After[i]))
		}
	}
	r.addWarnings("", e.Warnings...)
}

func (r *Report) add(s Summary) {
	r.addWarnings(fmt.Sprintf("frame %d: ", s.Frame), s.Warnings...)
	if s.Iterations >= r.Iterations {
		r.Iterations, r.Stop = s.Iterations, s.Stop
	}
	r.Seconds = r.Seconds.Plus(s.Seconds)
	line := fmt.Sprintf("frame %d: %d particles, from %d lit voxels, in %.1f s", s.Frame, s.Particles, s.Lit, s.Seconds.Total())
	if c := s.SelfCalibration; c != nil {
		line += fmt.Sprintf("; disparity %.3f pixels before, %.3f after", slices.Max(c.Before), slices.Max(c.After))
	}
	if s.Vectors > 0 {
		line += fmt.Sprintf("; %d of %d vectors from frame %d are valid", s.Valid, s.Vectors, s.Frame-1)
	}
	r.note(line)
}
