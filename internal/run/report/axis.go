package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// scaleAxis gives an axis a range that is never empty, widened by a share at each end, and round ticks.
func scaleAxis(axis *plot.Axis, log bool, pad float64) {
	if axis.Min > axis.Max { // no point was drawn
		axis.Min, axis.Max = 1, 10
	}
	if reach := max(math.Abs(axis.Min), math.Abs(axis.Max)); reach < 1e-300 {
		axis.Min, axis.Max = -1, 1
	} else if axis.Max-axis.Min < 1e-9*reach {
		axis.Min, axis.Max = axis.Min-reach/2, axis.Max+reach/2
	}
	if log {
		factor := math.Exp(pad * (math.Log(axis.Max) - math.Log(axis.Min)))
		axis.Min, axis.Max = max(axis.Min/factor, 1e-301), min(axis.Max*factor, 1e301)
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		return
	}
	extra := pad * (axis.Max - axis.Min)
	if axis.Min != 0 {
		axis.Min -= extra
	}
	axis.Max += extra
	axis.Tick.Marker = plot.TickerFunc(linearTicks)
}

// linearTicks puts three to eight ticks at multiples of 1, 2 or 5 times a power of ten.
func linearTicks(low, high float64) []plot.Tick {
	rough := (high - low) / 7
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, m := range []float64{1, 2, 5, 10} {
		if m*step >= rough {
			step *= m
			break
		}
	}
	var ticks []plot.Tick
	for k := math.Ceil(low / step); k*step <= high; k++ {
		ticks = append(ticks, plot.Tick{Value: k * step, Label: tickLabel(k * step)})
	}
	return ticks
}

// logTicks labels powers of ten: every few over a wide range, and with 2 and 5 between over a narrow one.
func logTicks(low, high float64) []plot.Tick {
	decades := math.Log10(high) - math.Log10(low)
	if decades < 1 {
		return linearTicks(low, high)
	}
	stride := int(decades/8) + 1
	var ticks []plot.Tick
	for e := int(math.Floor(math.Log10(low))); e <= int(math.Ceil(math.Log10(high))); e++ {
		for m := 1; m < 10 && (m == 1 || decades < 6); m++ {
			tick := plot.Tick{Value: float64(m) * math.Pow10(e)}
			if m == 1 && e%stride == 0 || decades < 2.5 && (m == 2 || m == 5) {
				tick.Label = tickLabel(tick.Value)
			}
			if tick.Value >= low && tick.Value <= high {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

func tickLabel(v float64) string {
	if v == 0 {
		return "0"
	}
	if math.Abs(v) >= 1e6 {
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', 11, 64), 64)
		return strconv.FormatFloat(v, 'e', -1, 64)
	}
	return strconv.FormatFloat(v, 'g', 12, 64)
}
