package setup

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// Write writes a set-up file with the same images and volume, and other cameras. It holds their calibrations itself.
func (s *Setup) Write(path string, cameras []piv.Camera) error {
	f := s.file
	out := []byte("# The cameras are corrected by 'gpurecon piv --self-calibrate'.\n")
	out = fmt.Appendf(out, "volume: {min: %s, max: %s, spacing: %v}\n", list(f.min[:]), list(f.max[:]), f.spacing)
	if f.timeStep != 0 {
		out = fmt.Appendf(out, "time_step: %v\n", f.timeStep)
	}
	if f.double != "" {
		out = fmt.Appendf(out, "double_frames: %s\n", f.double)
	}
	out = append(out, "cameras:\n"...)
	for i, keys := range f.cameras {
		var images []string
		for _, spec := range keys.images {
			images = append(images, relativeTo(path, spec))
		}
		out = fmt.Appendf(out, "  - images: [%s]\n", strings.Join(images, ", "))
		if keys.mask != "" {
			out = fmt.Appendf(out, "    mask: %s\n", relativeTo(path, keys.mask))
		}
		var err error
		if out, err = s.appendCalibration(out, cameras[i]); err != nil {
			return fmt.Errorf("%s: camera %d: %w", path, i+1, err)
		}
	}
	return atomicfile.WriteFile(path, out)
}

// appendCalibration adds a matrix if that holds the camera, and points for Soloff's polynomial otherwise.
func (s *Setup) appendCalibration(out []byte, c piv.Camera) ([]byte, error) {
	project := func(p camera.Point) (float64, float64, bool) { return camera.Project(c, p) }
	marks := camera.Sample(project, s.Grid.Min, s.Grid.Max(), c.Width, c.Height)
	fit, err := camera.Approximate(marks)
	if m, ok := fit.Camera.(camera.Pinhole); ok {
		return fmt.Appendf(out, "    matrix: [%s, %s, %s]\n", list(m[0][:]), list(m[1][:]), list(m[2][:])), err
	}
	out = append(out, "    model: soloff\n    points: |\n      column row X Y Z\n"...)
	for _, m := range marks {
		out = fmt.Appendf(out, "      %.5f %.5f %.10g %.10g %.10g\n", m.Column, m.Row, m.World[0], m.World[1], m.World[2])
	}
	return out, err
}

func list(values []float64) string { return strings.ReplaceAll(fmt.Sprint(values), " ", ", ") }

// relativeTo returns the quoted name under which the set-up file at path finds a file.
func relativeTo(path, name string) string {
	if filepath.IsAbs(name) {
		return strconv.Quote(filepath.ToSlash(name))
	}
	dir, dirErr := filepath.Abs(filepath.Dir(path))
	whole, wholeErr := filepath.Abs(name)
	relative, err := filepath.Rel(dir, whole)
	if cmp.Or(dirErr, wholeErr, err) != nil {
		relative = cmp.Or(whole, name)
	}
	return strconv.Quote(filepath.ToSlash(relative))
}
