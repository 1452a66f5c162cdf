package report

import (
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"io"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/math/fixed"
	plotfont "gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// Sheet is a grid of labelled panels.
type Sheet struct {
	Title   string
	Panels  []Panel // row by row; one without pixels leaves its cell empty
	Columns int     // 0 chooses a nearly square grid
	Side    int     // a panel's longer side in pixels; 0 keeps near the images' own
	// Shared gives the panels that have no window of their own a common one, so
	// that equal greys are equal values.
	Shared bool
}

var (
	ink      = color.RGBA{0x1f, 0x29, 0x33, 0xff}
	quietInk = color.RGBA{0x5f, 0x6b, 0x7a, 0xff}
	rule     = color.RGBA{0xe1, 0xe5, 0xea, 0xff}
)

// The sheet's spacing, and the sizes of its type, in pixels.
const (
	margin, gap                    = 20, 14
	titleSize, labelSize, noteSize = 20, 15, 13
)

func sans(size vg.Length) plotfont.Font {
	return plotfont.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// WritePNG draws the sheet.
func (s Sheet) WritePNG(w io.Writer) error {
	if err := s.resolve(); err != nil {
		return err
	}
	cell, heights := s.measure()
	top := margin
	if s.Title != "" {
		top += titleSize + gap
	}
	height := top + margin - gap
	for _, h := range heights {
		height += h.image + h.caption + gap
	}
	width := 2*margin + s.Columns*(cell+gap) - gap
	out := image.NewRGBA(image.Rect(0, 0, width, height))
	draw.Draw(out, out.Rect, image.White, image.Point{}, draw.Src)
	write(out, s.Title, titleSize, ink, image.Pt(margin, margin+titleSize-4), width-2*margin)
	for i, p := range s.Panels {
		row, left := heights[i/s.Columns], margin+i%s.Columns*(cell+gap)
		if p.Pixels != nil {
			size := p.fit(s.Side)
			r := image.Rectangle{Max: size}.Add(image.Pt(left, top+row.image-size.Y))
			draw.Draw(out, r.Inset(-1), image.NewUniform(rule), image.Point{}, draw.Src)
			place(out, r, p.paint(p.window()))
		}
		baseline := top + row.image + labelSize + 5
		write(out, p.Label, labelSize, ink, image.Pt(left, baseline), cell)
		write(out, p.Note, noteSize, quietInk, image.Pt(left, baseline+noteSize+5), cell)
		if (i+1)%s.Columns == 0 {
			top += row.image + row.caption + gap
		}
	}
	return png.Encode(w, out)
}

// resolve checks the panels and fills in what was left automatic, on a copy of them.
func (s *Sheet) resolve() error {
	var open []Image
	longest := 0
	for _, p := range s.Panels {
		if p.Pixels == nil {
			continue
		}
		if err := p.check(); err != nil {
			return fmt.Errorf("panel %q: %w", p.Label, err)
		}
		longest = max(longest, p.Width, p.Height)
		if p.Window == (Window{}) && !p.Signed {
			open = append(open, p.Image)
		}
	}
	if longest == 0 {
		return errors.New("the sheet has no picture to draw")
	}
	if s.Columns <= 0 {
		s.Columns = int(math.Ceil(math.Sqrt(float64(len(s.Panels)))))
	}
	s.Columns = min(s.Columns, len(s.Panels))
	if s.Side <= 0 {
		s.Side = min(640, longest*((240+longest-1)/longest))
	}
	if s.Shared {
		shared := AutoWindow(open...)
		s.Panels = append([]Panel(nil), s.Panels...)
		for i, p := range s.Panels {
			if p.Window == (Window{}) && !p.Signed {
				s.Panels[i].Window = shared
			}
		}
	}
	return nil
}

type rowHeight struct{ image, caption int }

// measure returns the width of a cell and the heights of the rows.
func (s Sheet) measure() (cell int, rows []rowHeight) {
	rows = make([]rowHeight, (len(s.Panels)+s.Columns-1)/s.Columns)
	cell = min(s.Side, 160)
	for i, p := range s.Panels {
		row := &rows[i/s.Columns]
		if p.Pixels != nil {
			size := p.fit(s.Side)
			cell, row.image = max(cell, size.X), max(row.image, size.Y)
		}
		if p.Note != "" {
			row.caption = labelSize + noteSize + 14
		} else if p.Label != "" {
			row.caption = max(row.caption, labelSize+9)
		}
	}
	return cell, rows
}

// write draws a line of text from the start of its baseline. It shrinks the
// type a little to keep within width, and then cuts the text.
func write(dst draw.Image, text string, size vg.Length, c color.Color, at image.Point, width int) {
	if text == "" {
		return
	}
	d := font.Drawer{Dst: dst, Src: image.NewUniform(c), Dot: fixed.P(at.X, at.Y)}
	for smallest := size - 3; size >= smallest; size-- {
		face := plotfont.DefaultCache.Lookup(sans(size), size)
		if d.Face = face.FontFace(72); d.MeasureString(text).Ceil() <= width {
			break
		}
	}
	for kept := []rune(text); len(kept) > 0 && d.MeasureString(text).Ceil() > width; {
		kept = kept[:min(len(kept)-1, width)]
		text = string(kept) + "…"
	}
	d.DrawString(text)
}
