package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"
	"image/png"
	"io"
	"strings"
)

// Page is a run's report as one HTML file that loads nothing and runs no script.
// Every string in it is shown as text, whatever it holds.
type Page struct {
	Title    string
	Summary  string // a line under the title
	Command  string
	Warnings []string
	Sections []Section
}

// Section is a heading with pictures, plots and facts. One with none of them is left out.
type Section struct {
	Title  string
	Text   string // a sentence on how to read it
	Panels []Panel
	Plots  []Plot
	Facts  []Fact
}

// Fact is a line of a table.
type Fact struct{ Name, Value string }

//go:embed page.html
var pageSource string

// largestSide bounds the pictures in a page, so that it stays small enough to send.
const largestSide = 1024

// figure is a panel as the template needs it.
type figure struct {
	Panel
	Source    template.URL
	Low, High string
	Small     bool // shown with hard pixel edges
	Thin      bool // stretched in height, as it would otherwise be a line
}

// WriteHTML writes the page.
func (p Page) WriteHTML(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{"figure": newFigure, "plot": plotSource}).Parse(pageSource)
	if err != nil {
		return err
	}
	var out strings.Builder
	if err := page.Execute(&out, p); err != nil {
		return err
	}
	// File names need not be UTF-8, which the page declares.
	_, err = io.WriteString(w, strings.ToValidUTF8(out.String(), "\uFFFD"))
	return err
}

func newFigure(p Panel) (figure, error) {
	if err := p.check(); err != nil {
		return figure{}, fmt.Errorf("panel %q: %w", p.Label, err)
	}
	window := p.window()
	var picture image.Image = p.paint(window)
	if max(p.Width, p.Height) > largestSide {
		smaller := image.NewRGBA(image.Rectangle{Max: p.fit(largestSide)})
		place(smaller, smaller.Rect, picture)
		picture = smaller
	}
	source, err := embedPNG(func(w io.Writer) error { return png.Encode(w, picture) })
	return figure{
		Panel: p, Source: source, Low: fmt.Sprintf("%.3g", window.Low), High: fmt.Sprintf("%.3g", window.High),
		Small: max(p.Width, p.Height) <= 200, Thin: p.Width > 16*p.Height,
	}, err
}

func plotSource(p Plot) (template.URL, error) { return embedPNG(p.WritePNG) }

// embedPNG returns what encode writes as a data URL.
func embedPNG(encode func(io.Writer) error) (template.URL, error) {
	var b bytes.Buffer
	err := encode(&b)
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(b.Bytes())), err
}
