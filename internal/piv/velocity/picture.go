package velocity

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// The picture's lengths, in points.
const (
	longestSide, shortestSide = 400.0, 70.0 // of a section
	frameWidth, frameHeight   = 62.0, 62.0  // for its axes and its title
	captionHeight             = 40.0
	mostArrows                = 40 // along the longest side
)

var (
	arrowInk    = color.RGBA{0x1f, 0x29, 0x33, 0xff}
	invalidGrey = color.Gray{0x90}
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// WritePNG draws the three sections through the middle of the field. Arrows show the
// velocity within a section, and colours that through it. unit names the unit of time.
func (f *Field) WritePNG(w io.Writer, unit string) error {
	var extent [3]float64
	for axis, n := range f.Size {
		extent[axis] = float64(n) * f.Step[axis]
	}
	var sides [3]vg.Length
	for axis := range sides {
		sides[axis] = vg.Length(max(shortestSide, longestSide*extent[axis]/slices.Max(extent[:])))
	}
	width, height := sides[0]+sides[2]+2*frameWidth+10, sides[1]+sides[2]+2*frameHeight+captionHeight
	canvas := vgimg.NewWith(vgimg.UseWH(max(width, longestSide+frameWidth), height), vgimg.UseDPI(120))
	whole, fast, colours := draw.New(canvas), f.fastSpeed(), moreland.SmoothBlueRed()
	colours.SetMin(-1)
	colours.SetMax(1)
	every := (slices.Max(f.Size[:]) + mostArrows - 1) / mostArrows
	for _, s := range []struct {
		right, up int
		corner    vg.Point
	}{{0, 1, vg.Point{Y: sides[2] + frameHeight}}, {2, 1, vg.Point{X: sides[0] + frameWidth, Y: sides[2] + frameHeight}}, {0, 2, vg.Point{}}} {
		area := vg.Rectangle{Min: s.corner, Max: s.corner.Add(vg.Point{X: sides[s.right] + frameWidth, Y: sides[s.up] + frameHeight})}
		cut := section{f, s.right, s.up, every, fast, colours}
		cut.plot(extent[s.right]/float64(sides[s.right]), extent[s.up]/float64(sides[s.up]), draw.Canvas{Canvas: canvas, Rectangle: area})
	}
	style := draw.TextStyle{Font: sans(12), Color: arrowInk, Handler: plot.DefaultTextHandler}
	whole.FillText(style, vg.Point{X: 10, Y: height - 17}, fmt.Sprintf("Frames %d and %d: %d of %d vectors are valid, and the others grey",
		f.Frame, f.Frame+1, f.CountValid(), f.Nodes()))
	style.Font = sans(9)
	whole.FillText(style, vg.Point{X: 10, Y: height - 31}, fmt.Sprintf("Long arrows, and full red (+) or blue (-) through a section, are %.3g %s", fast, unit))
	_, err := vgimg.PngCanvas{Canvas: canvas}.WriteTo(w)
	return err
}

// fastSpeed returns a speed that few valid vectors exceed.
func (f *Field) fastSpeed() float64 {
	var speeds []float64
	for node, v := range f.Vectors {
		if speed := math.Hypot(math.Hypot(float64(v[0]), float64(v[1])), float64(v[2])); f.Valid[node] && speed > 0 {
			speeds = append(speeds, speed)
		}
	}
	if speeds == nil {
		return 1
	}
	slices.Sort(speeds)
	return speeds[len(speeds)*98/100]
}

// section is the middle plane that two axes span.
type section struct {
	*Field
	right, up int
	every     int // nodes to an arrow
	fast      float64
	colours   palette.ColorMap
}

func (s section) through() int { return 3 - s.right - s.up }

// plot draws the section with its axes. They have about the given lengths to a point, and the finer one is widened to the other.
func (s section) plot(perPointRight, perPointUp float64, c draw.Canvas) {
	p, names := plot.New(), "xyz"
	p.Title.Text = fmt.Sprintf("%c = %.4g", names[s.through()], s.along(s.through(), s.Size[s.through()]/2))
	p.Title.TextStyle.Font = sans(10)
	for axis, a := range map[int]*plot.Axis{s.right: &p.X, s.up: &p.Y} {
		a.Label.Text, a.Label.TextStyle.Font, a.Tick.Label.Font, a.Padding = names[axis:axis+1], sans(10), sans(8), 2
		half := float64(s.Size[axis]) * s.Step[axis] / 2 * max(perPointRight, perPointUp) / map[int]float64{s.right: perPointRight, s.up: perPointUp}[axis]
		middle := (s.Origin[axis] + s.along(axis, s.Size[axis]-1)) / 2
		a.Min, a.Max = middle-half, middle+half
	}
	p.Add(s)
	p.Draw(draw.Crop(c, 4, -8, 4, -4))
}

// Plot implements plot.Plotter.
func (s section) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	each := func(every int, visit func(node int, at func(right, up float64) vg.Point)) {
		for j := every / 2; j < s.Size[s.up]; j += every {
			for i := every / 2; i < s.Size[s.right]; i += every {
				var at [3]int
				at[s.right], at[s.up], at[s.through()] = i, j, s.Size[s.through()]/2
				visit(s.node(at), func(right, up float64) vg.Point {
					return vg.Point{X: x(s.along(s.right, i) + right*s.Step[s.right]), Y: y(s.along(s.up, j) + up*s.Step[s.up])}
				})
			}
		}
	}
	each(1, func(node int, at func(right, up float64) vg.Point) {
		const half = 0.52 // steps: tiles that only touched would show seams
		shade, err := s.colours.At(max(-1, min(float64(s.Vectors[node][s.through()])/s.fast, 1)) * 0.7)
		if err != nil || !s.Valid[node] {
			shade = invalidGrey
		}
		c.FillPolygon(shade, []vg.Point{at(-half, -half), at(half, -half), at(half, half), at(-half, half)})
	})
	each(s.every, func(node int, at func(right, up float64) vg.Point) {
		const length, head, barb = 1.5, 0.3, 0.13 // of a long arrow, in arrows' spacings; of its length
		scale := length * float64(s.every) / s.fast / 2
		u, v := scale*float64(s.Vectors[node][s.right]), scale*float64(s.Vectors[node][s.up])
		if !s.Valid[node] {
			return
		}
		tail, tip := at(-u, -v), at(u, v)
		shaft := tip.Sub(tail)
		neck, aside := tip.Sub(shaft.Scale(head)), vg.Point{X: -shaft.Y, Y: shaft.X}.Scale(barb)
		c.StrokeLines(draw.LineStyle{Color: arrowInk, Width: 0.7}, []vg.Point{tail, neck})
		c.FillPolygon(arrowInk, []vg.Point{tip, neck.Add(aside), neck.Sub(aside)})
	})
}
