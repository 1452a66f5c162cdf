package reconstruct

import (
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
)

func TestAnObjectFarWiderThanTheDetectorIsContinuedBeyondThePadding(t *testing.T) {
	testenv.Long(t)
	fan := slice(160, 64, 360)
	fan.Beam, fan.SourceToAxis, fan.SourceToDetector = geometry.Fan, 400, 400
	for _, c := range []struct {
		g      geometry.Geometry
		radius float64
	}{{slice(100, 64, 180), 52}, {slice(100, 64, 180), 66}, {fan, 60}} {
		object := sample(c.radius, rod, 0)
		job := scanOf(t, object, c.g)
		estimated := mustRun(t, job, onGo)
		job.Pad = AutoPad
		e, padded := errorOf(estimated, object), errorOf(mustRun(t, job, onGo), object)
		t.Logf("a radius of %g in a %s beam: error %.3f, and %.3f with padding alone", c.radius, estimated.Geometry.Beam, e, padded)
		if !(e < 0.75*padded) || !warned(estimated, "wider than the detector") {
			t.Errorf("the estimate gains too little, or the run does not warn: %q", estimated.Warnings)
		}
	}
}
