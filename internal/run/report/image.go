// Package report draws what people look at: line plots, labelled sheets of grey
// images, and the self-contained HTML page of a run.
package report

import (
	"fmt"
	"image"
	"image/color"
	"math"

	"golang.org/x/image/draw"

	"github.com/gpurecon/gpurecon/internal/formats/picture"
)

// Image is a grid of values, row by row from the top.
type Image struct {
	Width, Height int
	Pixels        []float32
}

// NewImage returns a copy of pixels as an image.
func NewImage[T ~float32 | ~float64](width, height int, pixels []T) Image {
	m := Image{width, height, make([]float32, len(pixels))}
	for i, v := range pixels {
		m.Pixels[i] = float32(v)
	}
	return m
}

func (m Image) check() error {
	if m.Width < 1 || m.Height < 1 || len(m.Pixels) != m.Width*m.Height {
		return fmt.Errorf("a picture of %d x %d has %d pixels", m.Height, m.Width, len(m.Pixels))
	}
	return nil
}

// Window holds the values that are drawn as black and as white. The zero value
// asks for an automatic one.
type Window struct{ Low, High float64 }

// AutoWindow returns one window for all the images. It leaves out the darkest
// and the brightest 0.2% of the pixels, unless those are all that it shows.
func AutoWindow(images ...Image) Window {
	var pixels [][]float32
	for _, m := range images {
		pixels = append(pixels, m.Pixels)
	}
	low, high := picture.Window(0.002, pixels...)
	return Window{low, high}
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// Panel is an image with its caption.
type Panel struct {
	Image
	Label  string // the caption
	Note   string // a second, quieter line
	Window Window
	// Signed draws zero white, negative values blue and positive ones red, for
	// residuals and differences.
	Signed bool
}

// window returns the panel's window, resolved.
func (p Panel) window() Window {
	w := p.Window
	if w == (Window{}) {
		w = AutoWindow(p.Image)
	}
	if p.Signed {
		reach := max(math.Abs(w.Low), math.Abs(w.High))
		return Window{-reach, reach}
	}
	return w
}

// paint returns the panel at its own size, drawn in window w.
func (p Panel) paint(w Window) *image.Paletted {
	out := image.NewPaletted(image.Rect(0, 0, p.Width, p.Height), palette(p.Signed))
	for i, pixel := range p.Pixels {
		switch v := float64(pixel); {
		case !finite(v):
			out.Pix[i] = levels
		case w.High != w.Low:
			out.Pix[i] = uint8(math.Round((levels - 1) * max(0, min(1, (v-w.Low)/(w.High-w.Low)))))
		case p.Signed || v != 0:
			out.Pix[i] = levels / 2
		}
	}
	return out
}

// levels is the number of shades. The palette's last entry marks NaN and infinity.
const levels = 255

func palette(signed bool) color.Palette {
	black, white := color.RGBA{0, 0, 0, 255}, color.RGBA{255, 255, 255, 255}
	blue, red := color.RGBA{33, 102, 172, 255}, color.RGBA{178, 24, 43, 255}
	p := make(color.Palette, 0, levels+1)
	for i := range levels {
		switch t := float64(i) / (levels - 1); {
		case !signed:
			p = append(p, mix(black, white, t))
		case t < 0.5:
			p = append(p, mix(blue, white, 2*t))
		default:
			p = append(p, mix(white, red, 2*t-1))
		}
	}
	return append(p, color.RGBA{255, 0, 255, 255})
}

func mix(a, b color.RGBA, t float64) color.RGBA {
	channel := func(a, b uint8) uint8 { return uint8(math.Round(float64(a) + t*(float64(b)-float64(a)))) }
	return color.RGBA{channel(a.R, b.R), channel(a.G, b.G), channel(a.B, b.B), 255}
}

// place draws src into r: enlarged with hard pixel edges if it doubles or more, and smoothly otherwise.
func place(dst draw.Image, r image.Rectangle, src image.Image) {
	var scaler draw.Scaler = draw.CatmullRom
	if size := src.Bounds().Size(); r.Size() == size || r.Dx() >= 2*size.X {
		scaler = draw.NearestNeighbor
	}
	scaler.Scale(dst, r, src, src.Bounds(), draw.Src, nil)
}

// fit returns the image's size when scaled so that its longer side is side.
func (m Image) fit(side int) image.Point {
	scale := float64(side) / float64(max(m.Width, m.Height))
	return image.Pt(max(1, int(math.Round(scale*float64(m.Width)))), max(1, int(math.Round(scale*float64(m.Height)))))
}

// Difference returns a panel of a minus b, which have the same size.
func Difference(a, b Image) Panel {
	p := Panel{Image: NewImage(a.Width, a.Height, a.Pixels), Label: "difference", Signed: true}
	for i := range p.Pixels {
		p.Pixels[i] -= b.Pixels[i]
	}
	p.Note = fmt.Sprintf("blue %.3g, red %.3g", p.window().Low, p.window().High)
	return p
}
