package scanners

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// leastDeterminant is that of the most that an alignment may shrink a view.
const leastDeterminant = 1e-3

// tiltSeries is the files of a tilt series. Any may be "".
type tiltSeries struct {
	name                          string // without IMOD's endings
	stack, tilts, transforms, doc string
	stage                         string // "" for a raw stack, "preali" or "ali"
}

// seriesOf finds the files that go with a stack, which IMOD names NAME.ali or NAME_ali.mrc once it is aligned.
func seriesOf(stack string) tiltSeries {
	plain := strings.TrimSuffix(stack, ".gz")
	t := tiltSeries{name: stem(plain), stack: stack, tilts: formats.TiltFile(stack)}
	for _, stage := range []string{"ali", "preali"} {
		if name, cut := strings.CutSuffix(t.name, "_"+stage); cut || ending(plain) == "."+stage {
			t.name, t.stage = name, stage
		}
	}
	t.tilts = cmp.Or(t.tilts, beside(stack, t.name+".tlt", t.name+".rawtlt"))
	if ending(plain) == ".rec" || ending(plain) == ".map" { // a volume
		return t
	}
	t.transforms = beside(stack, t.name+".xf")
	t.doc = beside(stack, filepath.Base(plain)+".mdoc", t.name+".mdoc", t.name+".mrc.mdoc", t.name+".st.mdoc")
	return t
}

// stackOf returns the stack that a file of angles or transforms is named after, the raw one before the aligned, or "".
func stackOf(file string) string {
	name := stem(file)
	if formats.Detect(name) == formats.MRC { // as in NAME.mrc.mdoc
		name = stem(name)
	}
	return beside(file, name+".st", name+".mrc", name+".mrcs", name+".st.gz", name+".mrc.gz", name+".ali", name+"_ali.mrc")
}

// isIMOD knows a folder's series by its angles, since the folder may hold thousands of other MRC files.
func isIMOD(path string, named bool) bool {
	switch ending(path) {
	case ".tlt", ".rawtlt":
		return !named && stackOf(path) != ""
	case ".mdoc":
		return named || startsWith(path, "[zvalue") && stackOf(path) != ""
	case ".xf":
		return named
	}
	if !named || formats.Detect(path) != formats.MRC {
		return false
	}
	t := seriesOf(path)
	return t.tilts+t.transforms+t.doc != ""
}

func readIMOD(s *Settings) error {
	s.Guessed, s.Unit = false, ""
	var t tiltSeries
	switch stack := stackOf(s.File); {
	case formats.Detect(s.File) == formats.MRC:
		t = seriesOf(s.File)
	case stack != "":
		t, s.File, s.identity = seriesOf(stack), stack, stack
	case ending(s.File) == ".mdoc": // which names its stack
		t = tiltSeries{stack: strings.TrimSuffix(s.File, filepath.Ext(s.File)), doc: s.File}
	default:
		return fmt.Errorf("its stack is missing: there is no %[1]s.st or %[1]s.mrc beside it", stem(s.File))
	}
	var doc mdoc
	if t.doc != "" {
		var err error
		doc, err = readMdoc(t.doc)
		switch {
		case t.doc == s.File && doc.degrees == nil:
			return cmp.Or(err, errors.New("it has no TiltAngle, so it describes no tilt series"))
		case err != nil:
			s.warnf("%s is not used: %v", t.doc, err)
		default:
			s.showMdoc(doc, t.doc)
		}
	}
	if t.doc == s.File && doc.stack != "" {
		t = seriesOf(filepath.Join(filepath.Dir(s.File), doc.stack))
		t.doc = s.File
	}
	s.optional("stack", t.stack, "")
	s.optional("tilt angles", t.tilts, "")
	s.optional("alignment", t.transforms, "")
	s.Files = append(s.Files, slices.DeleteFunc([]string{t.stack, t.tilts, t.transforms, t.doc}, func(f string) bool { return f == "" })...)
	s.open = func(o formats.Options) (*Data, error) {
		stack, err := formats.Open(t.stack, o)
		if err != nil {
			return nil, err
		}
		d := &Data{Projections: stack}
		if err := s.fitSeries(t, doc, d, o); err != nil {
			return nil, errors.Join(err, stack.Close())
		}
		return d, nil
	}
	return nil
}

// fitSeries takes what fits the open stack from its neighbours.
func (s *Settings) fitSeries(t tiltSeries, doc mdoc, d *Data, o formats.Options) error {
	info := d.Projections.Info()
	s.takeTilts(t, doc, info.Shape[0])
	if len(info.Shape) != 3 {
		return nil
	}
	views, rows, columns := info.Shape[0], info.Shape[1], info.Shape[2]
	raw := t.stage != "ali" && !wasTransformed(t.stack)
	// A header without a pixel size often has 1.
	if doc.spacing > 0 && (info.Spacing == nil || info.Spacing[2] == 1) {
		binning := math.Round(cmp.Or(doc.longSide/float64(max(rows, columns)), 1))
		s.Geometry.Detector.Spacing, s.Unit = doc.spacing*max(binning, 1), "angstrom"
	}
	var transforms [][6]float64
	switch {
	case t.stage == "preali":
		s.warnf("%s is only coarsely aligned, and its tilt axis is not yet upright: give the raw stack with its %s.xf", t.stack, t.name)
		return nil
	case !raw:
		if t.stage == "" && t.transforms != "" {
			s.warnf("%s is not applied, since the header of %s says that it has been transformed already", t.transforms, t.stack)
		}
		return nil
	case t.transforms != "":
		var err error
		if transforms, err = readTransforms(t.transforms, views); err != nil {
			return fmt.Errorf("%w; correct that file, or move it away to use the stack as it is", err)
		}
		s.notef("each view is aligned by %s", t.transforms)
	case doc.axis != nil:
		sin, cos := math.Sincos(*doc.axis * math.Pi / 180)
		transforms = slices.Repeat([][6]float64{{cos, sin, -sin, cos}}, views)
		s.warnf("%s has no %s.xf beside it: its views are turned by the tilt axis's %g degrees in %s, but not aligned, "+
			"which blurs the image",
			t.stack, t.name, *doc.axis, t.doc)
	case doc.degrees != nil:
		s.warnf("%s has no %s.xf beside it, so it is taken to be aligned already, with the tilt axis along y", t.stack, t.name)
		return nil
	default:
		return nil
	}
	d.align(transforms, rows, columns)
	if t.transforms != "" {
		s.Geometry.Detector.Center = new(middle(d.AlignedColumns)) // where the alignment puts the axis
	}
	return keepsAxes(o)
}

// takeTilts prefers IMOD's angles, which are refined, to SerialEM's. Angles that
// cannot be used give only a warning, since the user may state others.
func (s *Settings) takeTilts(t tiltSeries, doc mdoc, views int) {
	if t.tilts == "" {
		if len(doc.degrees) == views {
			s.Geometry.Degrees, s.AnglesFrom = doc.degrees, t.doc
		} else if doc.degrees != nil {
			s.warnf("%s has %d angles, but %s has %d views, so they are not used", t.doc, len(doc.degrees), t.stack, views)
		}
		return
	}
	degrees, err := text.ReadList(t.tilts)
	switch {
	case err != nil:
		s.warnf("the angles beside %s cannot be used: %v", t.stack, err)
	case len(degrees) != views:
		s.warnf("%s has %d angles, but %s has %d views, so it is not used: select its lines with --degrees %[1]s:FROM:TO",
			t.tilts, len(degrees), t.stack, views)
	default:
		s.Geometry.Degrees, s.AnglesFrom = degrees, t.tilts
	}
}

// wasTransformed reports whether an MRC file's titles say that IMOD's newstack has transformed it.
func wasTransformed(stack string) bool {
	const titles, headerBytes = 224, 1024
	f, err := os.Open(stack)
	if err != nil {
		return false
	}
	defer f.Close()
	var in io.Reader = io.NewSectionReader(f, 0, headerBytes)
	if unzipped, err := gzip.NewReader(f); err == nil {
		in = unzipped
	}
	header := make([]byte, headerBytes)
	_, err = io.ReadFull(in, header)
	return err == nil && bytes.Contains(header[titles:], []byte("Images copied, transformed"))
}

// readTransforms reads an .xf file. A line a b c d x y takes a raw view's (column, row),
// counted from its middle, to (a·column + b·row + x, c·column + d·row + y).
func readTransforms(path string, views int) ([][6]float64, error) {
	content, err := readText(path)
	if err != nil {
		return nil, err
	}
	table, err := text.ParseTable(content)
	if err != nil {
		return nil, text.Named(path, err)
	}
	if table.Rows != views || table.Cols != 6 {
		return nil, fmt.Errorf("%s has %d lines of %d numbers, but the %d views need a line of 6 each", path, table.Rows, table.Cols, views)
	}
	transforms := make([][6]float64, views)
	for i := range transforms {
		m := [6]float64(table.Row(i))
		if math.Abs(m[0]*m[3]-m[1]*m[2]) < leastDeterminant || slices.Max(m[:]) > maxNumber || slices.Min(m[:]) < -maxNumber {
			return nil, fmt.Errorf("%s: line %d is no alignment, since it leaves nothing of the view", path, table.Lines[i])
		}
		transforms[i] = m
	}
	return transforms, nil
}

// align inverts the transforms. As in IMOD, views that are turned by over 45 degrees swap their sides.
func (d *Data) align(transforms [][6]float64, rows, columns int) {
	d.AlignedRows, d.AlignedColumns = rows, columns
	if m := transforms[len(transforms)/2]; math.Abs(m[1]) > math.Abs(m[0]) {
		d.AlignedRows, d.AlignedColumns = columns, rows
	}
	for _, m := range transforms {
		determinant := m[0]*m[3] - m[1]*m[2]
		a, b, c, e := m[3]/determinant, -m[1]/determinant, -m[2]/determinant, m[0]/determinant
		d.Moves = append(d.Moves, [8]float64{a, b, -a*m[4] - b*m[5], c, e, -c*m[4] - e*m[5]})
	}
}
