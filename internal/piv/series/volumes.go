package series

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

var counter = regexp.MustCompile(`%0?\d?d`)

// frameName puts the frame's number into a name that has a place for it, such as %04d.
func frameName(pattern string, frame int) string {
	return counter.ReplaceAllStringFunc(pattern, func(verb string) string { return fmt.Sprintf(verb, frame) })
}

// withCounter gives a name a place for the frame's number, before its ending.
func withCounter(name string) string {
	name = filepath.Clean(name)
	ending := filepath.Ext(name)
	return strings.TrimSuffix(name, ending) + "_%04d" + ending
}

// writeFile writes a frame to a file of its own.
func writeFile(ctx context.Context, name string, v *grid.Volume) error {
	return formats.Fill(name, v.Grid.Describe(1), func(out array.Sink) error {
		return grid.WriteSlices(ctx, out, v.Grid.Shape(), 0, v.Slice)
	})
}

// writePreview draws the greatest value along each axis. A large volume is
// shrunk by the greatest value too, so that no particle fades.
func writePreview(name string, frame int, v *grid.Volume) error {
	size := v.Grid.Size
	step := (max(size[0], size[1], size[2]) + 1023) / 1024
	nx, ny, nz := (size[0]+step-1)/step, (size[1]+step-1)/step, (size[2]+step-1)/step
	blank := func(width, height int, label, note string) report.Panel {
		return report.Panel{Image: report.Image{Width: width, Height: height, Pixels: make([]float32, width*height)}, Label: label,
			Note: note}
	}
	front, side, top := blank(nx, ny, "along z", "x right, y up"), blank(nz, ny, "along x", "z right, y up"),
		blank(nx, nz, "along y", "x right, z down")
	for line := range v.NZ * v.NY {
		y, z := line%v.NY/step, line/v.NY/step
		v.Line(line%v.NY, line/v.NY, func(x, j int) {
			for _, pixel := range [3]*float32{&front.Pixels[y*nx+x/step], &side.Pixels[y*nz+z], &top.Pixels[z*nx+x/step]} {
				*pixel = max(*pixel, v.Values[j])
			}
		})
	}
	sheet := report.Sheet{Title: fmt.Sprintf("Frame %d: maximum projections", frame), Panels: []report.Panel{front, side, top}, Columns: 3}
	for i := range sheet.Panels {
		sheet.Panels[i].Window = report.Window{High: white(front.Pixels)}
	}
	return atomicfile.Write(name, sheet.WritePNG)
}

// white returns about a typical peak, however sparse the particles: for a Gaussian spot, Σv²/Σv is half of it.
func white(pixels []float32) float64 {
	var sum, squares float64
	for _, v := range pixels {
		sum, squares = sum+float64(v), squares+float64(v)*float64(v)
	}
	if sum <= 0 {
		return 1
	}
	return 2 * squares / sum
}
