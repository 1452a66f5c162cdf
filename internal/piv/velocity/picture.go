package velocity

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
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
	invalidGrey = color.Gray{0xc0}
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// WritePNG draws the three sections through the middle of the field. Arrows show the
// velocity within a section, and colours that through it. unit names the unit of time.
func (f *Field) WritePNG(w io.Writer, unit string) error {
	var spans [3]float64
	for axis, n := range f.Size {
		spans[axis] = float64(n) * f.Step[axis]
	}
	var sides [3]vg.Length
	scale := longestSide / slices.Max(spans[:])
	for axis := range sides {
		spans[axis] = max(spans[axis], shortestSide/scale)
		sides[axis] = vg.Length(scale * spans[axis])
	}
	width, height := sides[0]+sides[2]+2*frameWidth+10, sides[1]+sides[2]+2*frameHeight+captionHeight
	canvas := vgimg.NewWith(vgimg.UseWH(max(width, longestSide+frameWidth), height), vgimg.UseDPI(120))
	whole, fast := draw.New(canvas), f.fastSpeed()
	upper := sides[2] + frameHeight
	every := (slices.Max(f.Size[:]) + mostArrows - 1) / mostArrows
	for _, s := range []struct {
		right, up int
		corner    vg.Point
	}{{0, 1, vg.Point{Y: upper}}, {2, 1, vg.Point{X: sides[0] + frameWidth, Y: upper}}, {0, 2, vg.Point{}}} {
		area := vg.Rectangle{Min: s.corner, Max: s.corner.Add(vg.Point{X: sides[s.right] + frameWidth, Y: sides[s.up] + frameHeight})}
		section{f, s.right, s.up, every, fast}.plot(draw.Canvas{Canvas: canvas, Rectangle: area}, spans)
	}
	style := draw.TextStyle{Font: sans(12), Color: arrowInk, Handler: plot.DefaultTextHandler}
	whole.FillText(style, vg.Point{X: 10, Y: height - 17}, fmt.Sprintf("Frames %d and %d: %d of %d vectors are valid, and the others grey",
		f.Frame, f.Frame+1, f.CountValid(), f.Nodes()))
	style.Font = sans(9)
	whole.FillText(style, vg.Point{X: 10, Y: height - 31},
		fmt.Sprintf("Long arrows, and full red (+) or blue (-) through a section, are %.3g %s", fast, unit))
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
}

func (s section) through() int { return 3 - s.right - s.up }

// plot draws the section with its axes, which span the given lengths in the world.
func (s section) plot(c draw.Canvas, spans [3]float64) {
	p, names := plot.New(), "xyz"
	p.Title.Text = fmt.Sprintf("%c = %.4g", names[s.through()], s.along(s.through(), s.Size[s.through()]/2))
	p.Title.TextStyle.Font = sans(10)
	for axis, a := range map[int]*plot.Axis{s.right: &p.X, s.up: &p.Y} {
		a.Label.Text, a.Label.TextStyle.Font, a.Tick.Label.Font, a.Padding = names[axis:axis+1], sans(10), sans(8), 2
		middle := (s.Origin[axis] + s.along(axis, s.Size[axis]-1)) / 2
		a.Min, a.Max = middle-spans[axis]/2, middle+spans[axis]/2
	}
	p.Add(s)
	p.Draw(draw.Crop(c, 4, -8, 4, -4))
}

// shade goes from blue through white to red, and stays pale enough for the arrows.
func (s section) shade(node int) color.Color {
	if !s.Valid[node] {
		return invalidGrey
	}
	share, full := float64(s.Vectors[node][s.through()])/s.fast, [3]float64{228, 100, 85}
	if share < 0 {
		share, full = -share, [3]float64{90, 145, 220}
	}
	channel := func(k int) uint8 { return uint8(255 + min(share, 1)*(full[k]-255)) }
	return color.RGBA{channel(0), channel(1), channel(2), 255}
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
		c.FillPolygon(s.shade(node), []vg.Point{at(-half, -half), at(half, -half), at(half, half), at(-half, half)})
	})
	each(s.every, func(node int, at func(right, up float64) vg.Point) {
		const length, head, barb = 1.1, 4, 0.4 // of a long arrow, in arrows' spacings; in points; of the head
		scale := length * float64(s.every) / s.fast / 2
		u, v := scale*float64(s.Vectors[node][s.right]), scale*float64(s.Vectors[node][s.up])
		if !s.Valid[node] {
			return
		}
		tail, tip := at(-u, -v), at(u, v)
		shaft := tip.Sub(tail)
		point := shaft.Scale(vg.Length(min(0.6, head/math.Hypot(float64(shaft.X), float64(shaft.Y)))))
		neck, aside := tip.Sub(point), vg.Point{X: -point.Y, Y: point.X}.Scale(barb)
		c.StrokeLines(draw.LineStyle{Color: arrowInk, Width: 0.7}, []vg.Point{tail, neck})
		c.FillPolygon(arrowInk, []vg.Point{tip, neck.Add(aside), neck.Sub(aside)})
	})
}
