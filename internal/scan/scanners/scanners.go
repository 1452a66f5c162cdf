// Package scanners reads the folders that scanners leave: the settings, and the
// projections and flats that they name. A maker has a file here, and a line in makers.
//
// Read gives the settings, which need no projections. Settings.Open gives the data.
package scanners

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

type maker struct {
	name string
	// claims reports whether a file is the maker's, named by the user or else found in a folder.
	claims func(path string, named bool) bool
	// read fills in the settings from s.File.
	read func(s *Settings) error
}

var makers = []maker{
	{"Nikon", isNikon, readNikon},
	{"Zeiss", isZeiss, readZeiss},
	{"Bruker", isBruker, readBruker},
	{"Waygate", isWaygate, readWaygate},
	{"RX Solutions", isRX, readRX},
	{"IMOD", isIMOD, readIMOD},
}

// Settings are what a scanner's files say of one scan.
type Settings struct {
	Maker, File string
	// Facts are for showing, in the file's own terms.
	Facts []Fact
	// Geometry has its lengths in Unit. Open adds what depends on the size of the images.
	Geometry         geometry.Geometry
	Unit, AnglesFrom string
	// Guessed says that the direction of turning, the centre and the tilt are first guesses.
	Guessed bool
	// Energy is that of a monochromatic beam in keV, or 0.
	Energy float64
	// Files are those that have been read, or after Open will be.
	Files           []string
	Notes, Warnings []string

	refusal  error  // why this kind of scan cannot be reconstructed
	identity string // the same for all the files that describe one scan
	open     func(o formats.Options) (*Data, error)
}

// Fact is one line of a scan's settings.
type Fact struct{ Name, Value string }

// Data are a scan's images. Closing Projections closes the flats too.
type Data struct {
	Projections array.Source
	// Counts says that the projections are counts, whatever their type.
	Counts bool
	// White is the level of the open beam in every pixel, or 0 if there is none.
	White float64
	Flats []Flat
	// Moves, AlignedRows and AlignedColumns are as in scan.Hints.
	Moves                       [][8]float64
	AlignedRows, AlignedColumns int
}

// Flat is a stack of flats, and when it was taken among the views.
type Flat struct {
	Name   string
	Frames array.Source
	View   float64
}

// Read reads the settings of a scanner's folder or file. It returns nil if path is neither.
func Read(path string) (*Settings, error) {
	stat, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, nil // a pattern or FILE:NAME, or else the ordinary readers' error
	case stat.IsDir():
		return readFolder(path)
	}
	return readFile(path, true)
}

// NotGeometry returns an error that says what to type instead, if a file that
// is given as a geometry file is a scanner's.
func NotGeometry(path string) error {
	m := makerOf(path, true)
	if m == nil {
		return nil
	}
	return usage.Errorf("%s is a file of %s, not a geometry file: give it, or its folder, as the input, and leave --geometry out",
		path, m.name)
}

func makerOf(path string, named bool) *maker {
	i := slices.IndexFunc(makers, func(m maker) bool { return m.claims(path, named) })
	if i < 0 || !isFile(path) {
		return nil
	}
	return &makers[i]
}

func readFile(path string, named bool) (*Settings, error) {
	m := makerOf(path, named)
	if m == nil {
		return nil, nil
	}
	s := &Settings{Maker: m.name, File: path, Files: []string{path}, Unit: "mm", Guessed: true, identity: path}
	err := m.read(s)
	if err != nil {
		return nil, s.named(cmp.Or(s.refusal, err)) // another kind of scan may lack a circle's keys
	}
	return s, nil
}

func readFolder(folder string) (*Settings, error) {
	names := list(folder)
	// Of several files for one scan, the scanner's own has the shortest name: later programs add to it.
	slices.SortStableFunc(names, func(a, b string) int { return len(a) - len(b) })
	var scans []*Settings
	for _, name := range names {
		s, err := readFile(filepath.Join(folder, name), false)
		if err != nil {
			return nil, err
		}
		if s != nil && !slices.ContainsFunc(scans, func(other *Settings) bool { return other.identity == s.identity }) {
			scans = append(scans, s)
		}
	}
	if len(scans) == 0 {
		return nil, nil
	}
	// The parts of a joined scan are refused as that, since naming one would not help.
	if len(scans) > 1 && slices.ContainsFunc(scans, func(s *Settings) bool { return s.refusal == nil }) {
		return nil, fmt.Errorf("%s holds %d scans, such as %s and %s: give one of those files in place of the folder",
			folder, len(scans), filepath.Base(scans[0].File), filepath.Base(scans[1].File))
	}
	return scans[0], nil
}

// Open opens the images. It refuses a kind of scan that cannot be reconstructed, and one that lacks a projection.
func (s *Settings) Open(o formats.Options) (*Data, error) {
	if s.refusal != nil {
		return nil, s.named(s.refusal)
	}
	d, err := s.open(o)
	return d, s.named(err)
}

func (s *Settings) named(err error) error {
	if err == nil || strings.HasPrefix(err.Error(), s.File) {
		return err
	}
	return text.Named(s.File, err)
}

// The kinds of scan that are refused.
const (
	helical      = "a helical scan"
	tiled        = "a tiled scan, with several positions of the detector or the sample"
	joined       = "one of several scans that are to be joined"
	laminography = "laminography, with a leaning axis"
	notCircular  = "a scan whose path is no circle"
)

// refuse records the kind of scan, and what in the file shows it.
func (s *Settings) refuse(kind, format string, args ...any) {
	s.refusal = cmp.Or(s.refusal, fmt.Errorf("this is %s (%s), and only a single circular scan can be read from a scanner's settings; "+
		"if you know each view's place, give the images as a pattern such as 'NAME*.tif', with a geometry file",
		kind, fmt.Sprintf(format, args...)))
}

func (s *Settings) factf(name, format string, args ...any) {
	s.Facts = append(s.Facts, Fact{name, fmt.Sprintf(format, args...)})
}

// optional adds a fact that the file may lack.
func (s *Settings) optional(name, value, unit string) {
	if value != "" {
		s.factf(name, "%s%s", value, unit)
	}
}

func (s *Settings) notef(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

func (s *Settings) warnf(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// setCone takes a cone's distances, in mm.
func (s *Settings) setCone(toAxis, toDetector float64) {
	g := &s.Geometry
	g.Beam, g.SourceToAxis, g.SourceToDetector = geometry.Cone, toAxis, toDetector
	s.factf("source", "%.6g mm from the axis, %.6g mm from the detector", toAxis, toDetector)
}

func (s *Settings) magnification() float64 {
	if s.Geometry.SourceToAxis == 0 {
		return 1
	}
	return s.Geometry.SourceToDetector / s.Geometry.SourceToAxis
}

// setPitch takes the pixels' size on the detector, in mm. high may be 0 for square pixels.
func (s *Settings) setPitch(wide, high float64) {
	d := &s.Geometry.Detector
	if d.Spacing = wide; high != wide {
		d.RowSpacing = high
	}
	s.factf("pixel", "%.6g mm, %.6g mm at the axis", wide, wide/s.magnification())
}

// guessCenter takes the axis's distance from the middle of the columns. Scanners write 0 until they have found it.
func (s *Settings) guessCenter(columns int, offset float64) {
	if offset != 0 {
		s.Geometry.Detector.Center = new(middle(columns) + offset)
		s.factf("centre", "column %.6g, as a first guess", middle(columns)+offset)
	}
}

func middle(n int) float64 { return float64(n-1) / 2 }
