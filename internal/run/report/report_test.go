package report

import (
	"bytes"
	"encoding/xml"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/plot/plotter"
)

func decode(t *testing.T, write func(io.Writer) error) image.Image {
	t.Helper()
	var b bytes.Buffer
	if err := write(&b); err != nil {
		t.Fatal(err)
	}
	m, err := png.Decode(&b)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func at(m image.Image, x, y int) color.RGBA { return color.RGBAModel.Convert(m.At(x, y)).(color.RGBA) }

func TestSheetDrawsValuesUpright(t *testing.T) {
	corners := NewImage(2, 2, []float64{0, 1, math.NaN(), 0.5})
	half := NewImage(2, 2, []float64{0, 0.5, 0, 0})
	const side = 200
	m := decode(t, Sheet{Side: side, Columns: 3, Shared: true, Panels: []Panel{
		{Image: corners, Label: strings.Repeat("long ", 99)}, {Image: half}, {Image: half, Signed: true},
	}}.WritePNG)
	for _, c := range []struct {
		panel, x, y int
		want        color.RGBA
	}{
		{0, 0, 0, color.RGBA{0, 0, 0, 255}}, {0, 1, 0, color.RGBA{255, 255, 255, 255}}, {0, 0, 1, color.RGBA{255, 0, 255, 255}},
		{1, 1, 0, color.RGBA{128, 128, 128, 255}}, {2, 0, 0, color.RGBA{255, 255, 255, 255}}, {2, 1, 0, color.RGBA{178, 24, 43, 255}},
	} {
		if got := at(m, margin+c.panel*(side+gap)+c.x*side/2+side/4, margin+c.y*side/2+side/4); got != c.want {
			t.Errorf("panel %d at (%d, %d) is %v, want %v", c.panel, c.x, c.y, got, c.want)
		}
	}
}

func TestSheetRefusesWhatItCannotDraw(t *testing.T) {
	for _, s := range []Sheet{{}, {Panels: []Panel{{Image: Image{2, 2, make([]float32, 3)}}}}} {
		if s.WritePNG(io.Discard) == nil {
			t.Errorf("%v was drawn", s)
		}
	}
}

func TestAutoWindow(t *testing.T) {
	ramp, sparse := Image{100, 100, make([]float32, 1e4)}, Image{100, 100, make([]float32, 1e4)}
	for i := range ramp.Pixels {
		ramp.Pixels[i] = float32(i % 100)
	}
	ramp.Pixels[7], sparse.Pixels[7] = 1e9, 3
	if w := AutoWindow(ramp); w != (Window{0, 99}) {
		t.Errorf("a hot pixel gave the window %v", w)
	}
	if w := AutoWindow(sparse); w != (Window{0, 3}) {
		t.Errorf("a lone particle gave the window %v", w)
	}
}

func TestPlotsTakeAnyValues(t *testing.T) {
	for _, y := range [][]float64{nil, {0}, {3}, {2, 2}, {0, 0}, {-1, 1, math.NaN(), math.Inf(1)}, {1e-299, 1e299}, {1, 1 + 1e-15},
		{5e-324, 1e-323}} {
		for _, log := range []bool{false, true} {
			var b bytes.Buffer
			p := Plot{Title: "<script>&", LogX: log, LogY: log, Series: []Series{{Name: "</text>\x00", Y: y}}}
			if err := p.WriteAs(&b, "plot.SVG"); err != nil {
				t.Fatalf("%v: %v", y, err)
			}
			if strings.Contains(b.String(), "NaN") || strings.Contains(b.String(), "<script") {
				t.Errorf("%v: the plot holds NaN or markup", y)
			}
			if err := xml.Unmarshal(b.Bytes(), new(struct{})); err != nil {
				t.Errorf("%v: %v", y, err)
			}
		}
	}
	if err := (Plot{}).WriteAs(io.Discard, "plot.jpg"); err == nil {
		t.Error("an unknown ending was taken")
	}
}

func TestPlotDrawsAFallingCurve(t *testing.T) {
	m := decode(t, Convergence(Series{Y: []float64{1, 0.1, 0.01}}).WritePNG)
	height := func(x int) int {
		for y := range m.Bounds().Dy() {
			if at(m, x, y) == colors[0] {
				return y
			}
		}
		t.Fatalf("no curve in column %d", x)
		return 0
	}
	a, b, c := height(200), height(500), height(800)
	if a >= b || math.Abs(float64(a+c-2*b)) > 3 {
		t.Errorf("a geometric series is at rows %d, %d and %d, not on a falling line", a, b, c)
	}
}

func TestThinningKeepsSpikesAndEnds(t *testing.T) {
	points := make(plotter.XYs, 1e5)
	for i := range points {
		points[i].X = float64(i)
	}
	points[54321].Y = 7
	kept := thin(points)
	if low, high, _, top := plotter.XYRange(kept); len(kept) > 4000 || low != 0 || high != 1e5-1 || top != 7 {
		t.Errorf("%d points from %v to %v, up to %v", len(kept), low, high, top)
	}
}

func TestPageKeepsTextAsTextAndLoadsNothing(t *testing.T) {
	const markup = `"'></title></code><u onclick=x>` + "\xff"
	var b strings.Builder
	err := Page{Title: markup, Summary: markup, Command: markup, Warnings: []string{markup}, Sections: []Section{
		{Title: "Unused"},
		{
			Title: markup, Text: markup, Facts: []Fact{{markup, markup}}, Plots: []Plot{{Title: markup}},
			Panels: []Panel{{Image: Image{3000, 2, make([]float32, 6000)}, Label: markup, Note: markup}},
		},
	}}.WriteHTML(&b)
	if err != nil {
		t.Fatal(err)
	}
	page := b.String()
	if escaped := strings.Count(page, "&lt;u onclick=x&gt;\uFFFD"); escaped != 13 || strings.Contains(page, "<u ") {
		t.Errorf("the text appears escaped %d times, want all 13", escaped)
	}
	links := regexp.MustCompile(`(?:src|href)="(.{5})`).FindAllStringSubmatch(page, -1)
	for _, link := range links {
		if link[1] != "data:" {
			t.Errorf("the page loads %s", link[0])
		}
	}
	if len(links) != 3 || strings.Contains(page, "Unused") {
		t.Errorf("the page has %d links, want an icon and two pictures, and no empty section", len(links))
	}
}
