package prepare

import (
	"math"
	"slices"
)

// StaticFrames is the most frames worth giving to Static.
const StaticFrames = 12

// Least returns the least value of each pixel over the frames.
func Least(frames []Image) Image {
	least := NewImage(frames[0].Width, frames[0].Height)
	copy(least.Pixels, frames[0].Pixels)
	for _, frame := range frames[1:] {
		for i, v := range frame.Pixels {
			least.Pixels[i] = min(least.Pixels[i], v)
		}
	}
	return least
}

// Static returns the fine detail that all the frames share, such as the sensor's
// fixed pattern and reflections, or false if there is none. Unlike the plain
// minimum it spares particles that move slowly or overlap by chance, and so is
// safe on as few as two crowded frames.
func Static(frames []Image, side int) (Image, bool) {
	frames = distinct(frames)
	if len(frames) < 2 {
		return Image{}, false
	}
	flicker := flickerOf(frames[0], frames[1], side)
	least := Least(frames)
	common, gap := agreement(frames, least, 4*flicker)
	base := findFloor(common, side)
	detail := common.minus(base.level)
	strength, _ := detail.blur(1)
	if !moves(frames, least, strength, flicker) {
		return Image{}, false
	}
	patterned := base.typicalNoise > 1.5*flicker
	gap, _ = gap.blur(1)
	var found bool
	for i, v := range detail.Pixels {
		limit := 3 * base.noise.Pixels[i]
		switch repeated := gap.Pixels[i] <= 0.1*strength.Pixels[i]+1.5*flicker; {
		case repeated && (patterned || strength.Pixels[i] > 4*flicker):
		case patterned:
			detail.Pixels[i] = min(v, limit)
		default:
			detail.Pixels[i] = 0
		}
		found = found || detail.Pixels[i] != 0
	}
	return detail, found
}

// distinct drops the frames that repeat an earlier one.
func distinct(frames []Image) []Image {
	var kept []Image
	for _, frame := range frames {
		if !slices.ContainsFunc(kept, func(k Image) bool { return slices.Equal(k.Pixels, frame.Pixels) }) {
			kept = append(kept, frame)
		}
	}
	return kept
}

// flickerOf returns the standard deviation of the noise that changes from frame to frame.
func flickerOf(a, b Image, side int) float32 {
	own, difference := findFloor(a, side), a.minus(b)
	gain := math.Sqrt2
	if !own.sparse { // the floor must then be the darkest part, and the particles of b are negative
		difference, gain = difference.folded(), math.Sqrt(2*(1-2/math.Pi))
	}
	return min(own.typicalNoise, findFloor(difference, side).typicalNoise/float32(gain))
}

// folded replaces the values by their distance from the median.
func (m Image) folded() Image {
	median := m.median()
	for i, v := range m.Pixels {
		m.Pixels[i] = max(v-median, median-v)
	}
	return m
}

// agreement returns, for each pixel, the mean of the values within tolerance of
// the least, and the gap from the least to the next.
func agreement(frames []Image, least Image, tolerance float32) (common, gap Image) {
	common, gap = NewImage(least.Width, least.Height), NewImage(least.Width, least.Height)
	for i, lowest := range least.Pixels {
		var sum, count float32
		first, second := float32(math.MaxFloat32), float32(math.MaxFloat32)
		for _, frame := range frames {
			v := frame.Pixels[i]
			first, second = min(first, v), min(second, max(first, v))
			if v <= lowest+tolerance {
				sum, count = sum+v, count+1
			}
		}
		common.Pixels[i], gap.Pixels[i] = sum/count, second-lowest
	}
	return common, gap
}

// moves reports whether anything in one frame is gone in another. If nothing
// is, the particles stand still and cannot be told from a background.
func moves(frames []Image, least, shared Image, flicker float32) bool {
	enough := max(4*flicker, 0.02*slices.Max(shared.Pixels))
	for _, frame := range frames {
		passing, _ := frame.minus(least).blur(1)
		for i, v := range passing.Pixels {
			if v > enough && v > 3*shared.Pixels[i] {
				return true
			}
		}
	}
	return false
}
