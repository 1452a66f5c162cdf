package run

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/formats"
)

// Storage says what kind of numbers the output holds.
type Storage = formats.Storage

// Mapping tells how the stored numbers give attenuation.
type Mapping = formats.Quantization

// muchClipped is the share of the voxels above a stated range from which the range is likely wrong.
// Those below it are not counted: a range from 0 is meant to cut off half of the air's noise.
const muchClipped = 0.01

// noteMapping reports how the committed result is stored.
func (c *collector) noteMapping() {
	file := c.images[0].file
	if file == nil || file.Quantization() == nil {
		return
	}
	m, voxels := file.Quantization(), int64(c.outline.Output.Len())
	c.Report.Mapping = m
	c.Note(fmt.Sprint("stored as ", m))
	if float64(m.Above) > muchClipped*float64(voxels) || m.Below+m.Above == voxels {
		c.Warn(fmt.Sprintf("%.3g%% of the voxels lie outside --range %g:%g, and are clipped; widen it, or leave it out to have it found",
			100*float64(m.Below+m.Above)/float64(voxels), m.Range[0], m.Range[1]))
	}
}
