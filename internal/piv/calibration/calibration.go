// Package calibration reads what laboratories have of their cameras: tables of
// calibration points, and the camera files of OpenPTV and OpenLPT.
package calibration

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// Model is a camera as another program describes it.
type Model struct {
	Name          string
	Project       camera.Map
	Width, Height int      // of the images that it is for
	Files         []string // that were read
	Warnings      []string
}

// Read reads OpenPTV's .ori, or OpenLPT's camera file. parameters names
// OpenPTV's ptv.par, which is otherwise looked for in its usual places.
func Read(path, parameters string) (*Model, error) {
	lines, err := readLines(path)
	switch {
	case err != nil:
		return nil, err
	case strings.EqualFold(filepath.Ext(path), ".ori"):
		return readOpenPTV(path, lines, parameters)
	case parameters != "":
		return nil, fmt.Errorf("parameters goes with OpenPTV's .ori, and %s is none: leave the key out", path)
	}
	m, err := readOpenLPT(lines)
	if err != nil {
		return nil, text.Named(path, err)
	}
	m.Files = []string{path}
	return m, nil
}

// line is a line of a file that is neither blank nor a comment.
type line struct {
	number int
	fields []string
}

func readLines(path string) ([]line, error) {
	s, err := text.ReadFile(path)
	var lines []line
	for i, content := range strings.Split(s, "\n") {
		content, _, _ = strings.Cut(content, "#")
		// Commas separate, unless something else does and no number has a point.
		decimalComma := !strings.Contains(s, ".") && !strings.Contains(content, ", ")
		decimalComma = decimalComma && strings.ContainsAny(strings.TrimSpace(content), "; \t")
		if decimalComma {
			content = strings.ReplaceAll(content, ",", ".")
		}
		fields := strings.FieldsFunc(content, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;"`, r) })
		if len(fields) > 0 {
			lines = append(lines, line{i + 1, fields})
		}
	}
	return lines, err
}

// numbers returns all the numbers of some lines.
func numbers(lines ...line) ([]float64, error) {
	var values []float64
	for _, l := range lines {
		for _, field := range l.fields {
			v, err := text.ParseFloat(field)
			if err == nil && !(math.Abs(v) <= largest) {
				err = fmt.Errorf("%s is beyond %g: correct it", text.Quote(field), largest)
			}
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", l.number, err)
			}
			values = append(values, v)
		}
	}
	return values, nil
}

// largest bounds a number, so that a fit cannot overflow.
const largest = 1e15

// brown distorts a place on the sensor by the radial factor, and by Brown's decentring terms along x and y.
func brown(x, y, radial, alongX, alongY float64) (float64, float64) {
	r2 := x*x + y*y
	return x*radial + alongX*(r2+2*x*x) + 2*alongY*x*y, y*radial + alongY*(r2+2*y*y) + 2*alongX*x*y
}

// evenSeries returns 1 + a r² + b r⁴ + c r⁶.
func evenSeries(r2, a, b, c float64) float64 { return 1 + r2*(a+r2*(b+r2*c)) }
