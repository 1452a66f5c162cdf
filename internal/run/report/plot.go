package report

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Plot is a line plot.
type Plot struct {
	Title, XLabel, YLabel string
	LogX, LogY            bool
	Series                []Series
}

// Series is one curve. Points that an axis cannot show (NaN, infinite, or not
// positive on a logarithmic axis) are left out.
type Series struct {
	Name    string
	X, Y    []float64 // a nil X counts from 1
	Dashed  bool
	Markers bool // mark each point
}

// Convergence returns a plot of series against the iteration, on a logarithmic axis.
func Convergence(series ...Series) Plot {
	return Plot{Title: "Convergence", XLabel: "iteration", LogY: true, Series: series}
}

// DoseVolume returns a cumulative dose-volume histogram. Each series is a
// structure, with doses as X and as Y the percentage that receives at least that.
func DoseVolume(series ...Series) Plot {
	return Plot{Title: "Dose-volume histogram", XLabel: "dose", YLabel: "volume (%)", Series: series}
}

// Okabe and Ito's colours, which stay distinct to the colour-blind.
var colors = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x33, 0x33, 0x33, 0xff},
}

const plotWidth, plotHeight, plotDPI = 480, 290, 144

// WritePNG draws the plot.
func (p Plot) WritePNG(w io.Writer) error { return Plots{Plots: []Plot{p}}.WritePNG(w) }

// WriteAs draws the plot in the format of the path's ending.
func (p Plot) WriteAs(w io.Writer, path string) error {
	if err := CheckPlotPath(path); err != nil {
		return err
	}
	if strings.EqualFold(filepath.Ext(path), ".png") {
		return p.WritePNG(w)
	}
	canvas := vgsvg.New(plotWidth, plotHeight)
	if err := p.draw(draw.New(canvas)); err != nil {
		return err
	}
	_, err := canvas.WriteTo(w)
	return err
}

// CheckPlotPath reports an ending that WriteAs does not know.
func CheckPlotPath(path string) error {
	if ending := strings.ToLower(filepath.Ext(path)); ending != ".png" && ending != ".svg" {
		return usage.Errorf("%s: a plot is written as PNG or SVG; end its name with .png or .svg", path)
	}
	return nil
}

// Plots is a grid of plots.
type Plots struct {
	Plots   []Plot // row by row
	Columns int    // 0 means 2
}

// WritePNG draws the plots.
func (g Plots) WritePNG(w io.Writer) error {
	if len(g.Plots) == 0 {
		return errors.New("there is no plot to draw")
	}
	if g.Columns <= 0 {
		g.Columns = 2
	}
	tiles := draw.Tiles{Cols: min(g.Columns, len(g.Plots)), Rows: (len(g.Plots) + g.Columns - 1) / g.Columns}
	canvas := vgimg.NewWith(vgimg.UseWH(vg.Length(tiles.Cols*plotWidth), vg.Length(tiles.Rows*plotHeight)), vgimg.UseDPI(plotDPI))
	for i, p := range g.Plots {
		if err := p.draw(tiles.At(draw.New(canvas), i%tiles.Cols, i/tiles.Cols)); err != nil {
			return err
		}
	}
	_, err := vgimg.PngCanvas{Canvas: canvas}.WriteTo(w)
	return err
}

// draw draws the plot, with the legend beside it where it hides no curve.
func (p Plot) draw(c draw.Canvas) error {
	chart, legend := p.frame(), plot.NewLegend()
	legend.TextStyle.Font, legend.TextStyle.Color = sans(9), ink
	legend.Top, legend.Left, legend.Padding, legend.YOffs = true, true, 3, -22
	var legendWidth vg.Length
	for i, s := range p.Series {
		if s.X != nil && len(s.X) != len(s.Y) {
			return fmt.Errorf("curve %q has %d x values and %d y values", s.Name, len(s.X), len(s.Y))
		}
		marks := s.addTo(chart, p.points(s), i)
		if name := shorten(s.Name, 30); name != "" {
			legend.Add(name, marks...)
			legendWidth = max(legendWidth, legend.TextStyle.Width(name)+legend.ThumbnailWidth+14)
		}
	}
	scaleAxis(&chart.X, p.LogX, 0.01)
	scaleAxis(&chart.Y, p.LogY, 0.04)
	c = p.labelY(draw.Crop(c, 8, -10, 8, -8), chart.Y.Label.TextStyle)
	chart.Draw(draw.Crop(c, 0, -legendWidth, 0, 0))
	legend.Draw(draw.Crop(c, c.Size().X-legendWidth+10, 0, 0, 0))
	return nil
}

// labelY draws the y axis's label, and returns the rest of the canvas. Left to
// gonum, a long label on a logarithmic axis pushes the curves down.
func (p Plot) labelY(c draw.Canvas, style draw.TextStyle) draw.Canvas {
	if p.YLabel == "" {
		return c
	}
	style.Rotation, style.XAlign, style.YAlign = math.Pi/2, draw.XCenter, draw.YTop
	c.FillText(style, vg.Point{X: c.Min.X, Y: c.Center().Y}, p.YLabel)
	return draw.Crop(c, style.Font.Size+8, 0, 0, 0)
}

// frame returns the plot's title, axes and grid.
func (p Plot) frame() *plot.Plot {
	chart := plot.New()
	chart.Title.Text, chart.Title.Padding = shorten(p.Title, 80), 8
	chart.Title.TextStyle.Font, chart.Title.TextStyle.Color = sans(12), ink
	chart.X.Label.Text = p.XLabel
	for _, axis := range []*plot.Axis{&chart.X, &chart.Y} {
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color, axis.Label.Padding = sans(10), ink, 4
		axis.Tick.Label.Font, axis.Tick.Label.Color = sans(9), quietInk
		axis.Color, axis.Tick.Color, axis.Tick.Length, axis.Padding = quietInk, quietInk, 4, 0
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = rule, rule
	grid.Vertical.Width, grid.Horizontal.Width = 0.5, 0.5
	chart.Add(grid)
	return chart
}

// points returns those of the series' points that the axes can show.
func (p Plot) points(s Series) plotter.XYs {
	var points plotter.XYs
	for i, y := range s.Y {
		x := float64(i + 1)
		if s.X != nil {
			x = s.X[i]
		}
		if showable(x, p.LogX) && showable(y, p.LogY) {
			points = append(points, plotter.XY{X: x, Y: y})
		}
	}
	return thin(points)
}

func showable(v float64, log bool) bool { return math.Abs(v) < 1e300 && (!log || v > 1e-300) }

// thin keeps a long curve's outline: its start, where a logarithmic axis shows
// every point, and then the lowest and highest point of each short stretch.
func thin(points plotter.XYs) plotter.XYs {
	const stretches = 1000
	if len(points) <= 4*stretches {
		return points
	}
	var kept plotter.XYs
	for from := 0; from < len(points); {
		to := min(len(points), from+1+min(from/100, len(points)/stretches))
		low, high := from, from
		for i := from; i < to; i++ {
			if points[i].Y < points[low].Y {
				low = i
			}
			if points[i].Y > points[high].Y {
				high = i
			}
		}
		if kept = append(kept, points[min(low, high)]); low != high {
			kept = append(kept, points[max(low, high)])
		}
		from = to
	}
	return append(kept, points[len(points)-1])
}

// addTo draws the series, which is at the given position, and returns its marks for the legend.
func (s Series) addTo(chart *plot.Plot, points plotter.XYs, position int) []plot.Thumbnailer {
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: colors[position%len(colors)], Width: 1.4}}
	if s.Dashed {
		line.Dashes = []vg.Length{4, 2.5}
	} else if position >= len(colors) {
		line.Dashes = []vg.Length{1.5, vg.Length(position / len(colors) * 2)}
	}
	if len(points) == 0 {
		return []plot.Thumbnailer{line}
	}
	chart.Add(line)
	if !s.Markers && len(points) > 1 {
		return []plot.Thumbnailer{line}
	}
	dots := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: line.Color, Radius: 2.2, Shape: draw.CircleGlyph{}}}
	chart.Add(dots)
	return []plot.Thumbnailer{line, dots}
}

// shorten returns text as one printable line of at most limit characters.
func shorten(text string, limit int) string {
	runes := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " "))
	if len(runes) > limit {
		return string(runes[:limit-1]) + "…"
	}
	return string(runes)
}
