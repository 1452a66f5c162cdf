// Gallery draws the pictures of docs/artefacts.md: a simulated scan with one fault,
// reconstructed as it is on the left, and with its remedy on the right.
//
//	go run ./scripts/gallery docs/artefacts
package main

import (
	"context"
	"fmt"
	"image"
	"image/png"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
)

const (
	columns = 128
	flat    = 50000
	density = 0.015 // of the rod, per column
)

// artefact is a fault of a scan, with the flags that show it and those that mend it.
type artefact struct {
	name          string
	before, after string
	degrees       float64 // 180 by default
	focal         float64 // of a fan, in columns
	rows          int     // of which the last is drawn
	// place moves a pixel, which is counted from the detector's middle, and change alters a view's line integrals.
	place  func(view int, u, z float64) (float64, float64)
	change func(view int, b []float64)
}

func artefacts() []artefact {
	random := rand.New(rand.NewPCG(1, 1))
	shifts := make([]float64, 360)
	for v := range shifts {
		shifts[v] = 1.5 * random.NormFloat64()
	}
	sin, cos := math.Sincos(4 * math.Pi / 180)
	return []artefact{
		{name: "centre", before: "center=63.5", place: func(_ int, u, z float64) (float64, float64) { return u - 3, z }},
		{name: "turn", degrees: 360, before: "degrees=0:180 center=63.5", after: "degrees=0:360"},
		{name: "direction", degrees: -360, focal: 200, before: "degrees=0:360", after: "degrees=0:-360"},
		{name: "tilt", rows: 64, before: "tilt=0", place: func(_ int, u, z float64) (float64, float64) {
			return u*cos - z*sin, u*sin + z*cos
		}},
		{name: "shifts", after: "align=true", place: func(v int, u, z float64) (float64, float64) { return u + shifts[v], z }},
		{name: "air", before: "no-air=true", change: each(func(v, _ int, b float64) float64 { return b + float64(v%90)/200 })},
		{name: "views", before: "keep-views=true center=63.5", change: each(func(v, _ int, b float64) float64 {
			if v >= 60 && v < 64 {
				return b + 5
			}
			return b
		})},
		{name: "rings", after: "rings=true", change: each(func(_, u int, b float64) float64 {
			return b + map[int]float64{22: 0.08, 37: -0.06, 75: 0.05, 96: -0.07}[u]
		})},
		{name: "hardening", after: "linearise=auto", change: each(func(_, _ int, b float64) float64 {
			return -math.Log(0.5*math.Exp(-2*b) + 0.5*math.Exp(-0.55*b))
		})},
		{name: "phase", before: "pitch=0.001 keep-outliers=true",
			after: "pitch=0.001 keep-outliers=true phase=2 energy=25 distance=100", change: fringes},
		{name: "wedge", degrees: 70, before: "method=tv center=63.5", after: "method=tv center=63.5 volume-mask=fit"},
	}
}

func each(f func(view, column int, b float64) float64) func(int, []float64) {
	return func(view int, b []float64) {
		for u := range b {
			b[u] = f(view, u, b[u])
		}
	}
}

// fringes sharpens the transmission as 100 mm of travel does at 25 keV, for pixels of 0.001 mm and a δ/β of 2.
func fringes(_ int, b []float64) {
	const strength = 1.24e-6 / 25 * 100 * 2 / (4 * math.Pi) / 1e-6
	before := math.Exp(-b[0])
	for u := 1; u < len(b)-1; u++ {
		here := math.Exp(-b[u])
		b[u], before = -math.Log(here-strength*(before-2*here+math.Exp(-b[u+1]))), here
	}
}

// rod is a cylinder with holes and inserts.
func rod() (p phantom.Phantom) {
	for _, part := range [][4]float64{
		{0, 0, 52, 1}, {20, 18, 11, 0.7}, {-22, 14, 9, -1}, {4, -8, 4, 0.7}, {-6, 36, 5, -0.4},
		{-18, -28, 2, -1}, {-8, -32, 2, -1}, {2, -34, 2, -1}, {32, -16, 6, -1},
	} {
		p = append(p, phantom.Ellipsoid{
			Center: [3]float64{part[0], part[1]}, Axes: [3]float64{part[2], part[2], math.Inf(1)}, Density: density * part[3],
		})
	}
	return p
}

// scan returns the counts of a view for each degree.
func (a artefact) scan() *array.Array {
	views, object := int(math.Abs(a.degrees)), rod()
	data := array.New(views, a.rows, columns)
	for line := range views * a.rows {
		v, b := line/a.rows, data.Data[line*columns:][:columns]
		sin, cos := math.Sincos(math.Copysign(float64(v), a.degrees) * math.Pi / 180)
		for i := range 2 * columns { // two rays for each pixel
			u, z := (float64(i)+0.5)/2-columns/2, float64(line%a.rows)-float64(a.rows-1)/2
			if a.place != nil {
				u, z = a.place(v, u, z)
			}
			fan := 0.0
			if a.focal > 0 {
				fan = u / a.focal
			}
			length := math.Hypot(1, fan)
			b[i/2] += object.Integral([3]float64{u * cos, u * sin, z},
				[3]float64{(fan*cos - sin) / length, (fan*sin + cos) / length, 0}) / 2
		}
		if a.change != nil {
			a.change(v, b)
		}
	}
	phantom.ToCounts(data.Data, flat)
	phantom.Poisson(data.Data, phantom.Noise{Seed: 1})
	return data
}

// slice returns the last row's image, in attenuation per column.
func (a artefact) slice(data *array.Array, flags string) ([]float64, error) {
	flags = fmt.Sprintf("method=fbp backend=go flat=%d size=%d degrees=0:%g slices=%d %s", flat, columns, a.degrees, a.rows-1, flags)
	if a.focal > 0 {
		flags += fmt.Sprintf(" beam=fan source-to-axis=%g source-to-detector=%[1]g", a.focal)
	}
	given := options.Given{}
	for flag := range strings.FieldsSeq(flags) {
		name, value, _ := strings.Cut(flag, "=")
		option, _ := options.Find(name, options.Recon...)
		given[option.Name()] = []string{value}
	}
	request, err := options.Parse(given, options.Recon...)
	if err != nil {
		return nil, err
	}
	request.Scan.Projections = data
	report, err := reconstruct.Run(context.Background(), request.Scan, request.Run)
	if err != nil {
		return nil, err
	}
	for i := range report.Values.Data {
		report.Values.Data[i] *= report.Geometry.Volume.Spacing
	}
	return report.Values.Data, nil
}

func (a artefact) draw(folder string) error {
	const gap, shades = 4, 64 // few shades make small files
	if a.degrees == 0 {
		a.degrees = 180
	}
	a.rows = max(a.rows, 1)
	data, picture := a.scan(), image.NewGray(image.Rect(0, 0, 2*columns+gap, columns))
	for side, flags := range []string{a.before, a.after} {
		values, err := a.slice(data, flags)
		if err != nil {
			return fmt.Errorf("%s: %w", a.name, err)
		}
		for i, x := range values {
			shade := math.Round((shades - 1) * min(max(x/(1.9*density)+0.05, 0), 1))
			picture.Pix[i/columns*picture.Stride+side*(columns+gap)+i%columns] = uint8(shade * 255 / (shades - 1))
		}
	}
	return atomicfile.Write(filepath.Join(folder, a.name+".png"), func(w io.Writer) error {
		return (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(w, picture)
	})
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: go run ./scripts/gallery FOLDER")
	}
	for _, a := range artefacts() {
		if err := a.draw(os.Args[1]); err != nil {
			log.Fatal(err)
		}
	}
}
