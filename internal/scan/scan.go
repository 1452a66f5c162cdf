// Package scan opens a scanner's files, works out what they hold, and gives
// corrected detector rows a slab at a time.
//
// Open or New a scan, Resolve its geometry, and then Read its rows.
package scan

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// What the data may be.
const (
	Counts      = "counts"
	Attenuation = "attenuation"
)

// Options say how to read and correct a scan. The zero value suits a file that describes itself.
type Options struct {
	// File holds the order of the axes, and a raw file's layout.
	File formats.Options
	// Flat and Dark replace the file's own. Each is a number, a file, or
	// BEFORE,AFTER: two files, taken before the first view and after the last.
	// Flat may also be "air".
	Flat, Dark string
	// Arrays stand in for files: a Flat or Dark that is a key here is that array. Closing the scan leaves them open.
	Arrays map[string]array.Source
	// Data is Counts or Attenuation. By default data are counts if they have a flat or are integers.
	Data string
	// FirstView and EndView select the views [FirstView, EndView). An EndView of 0 is the end.
	FirstView, EndView int
	// Bin joins squares of Bin x Bin pixels.
	Bin int
	// Rings removes stripes up to this many columns wide, after binning.
	Rings int
	// KeepOutliers leaves stuck pixels and stray photons in counts as they are.
	KeepOutliers bool
	// SkipViews holds ranges [from, to) of the file's views to leave out.
	SkipViews [][2]int
	Mending
	// Warn receives each warning, as a sentence. It may be nil.
	Warn func(string)
}

// Mending holds the options that Resolve reads.
type Mending struct {
	// AutoTilt finds the tilt in the data, Align a shift for each view, and Air the beam's level in each view.
	AutoTilt, Align, Air bool
	// Linearise holds the coefficients of b² and b³ that undo beam hardening. AutoLinearise finds the first.
	Linearise     [2]float64
	AutoLinearise bool
	// Phase is the δ/β of Paganin's filter, or 0. Its Energy in keV and its Distance in mm default to the file's.
	Phase, Energy, Distance float64

	// NoAir and KeepViews turn off one mending that nobody asked for, and NoMending all.
	NoAir, KeepViews, NoMending bool
	// NoCheck does not ask whether the geometry explains the data.
	NoCheck bool
	// ByRay says that the caller has a value for each ray, such as a weight, so none may move or go unless that is asked for.
	ByRay bool
	// Memory is the run's limit in bytes, of which steps on projections take a quarter at most. 0 is a default.
	Memory int64
}

// Scan is an open scan. Once it is resolved, several goroutines may read it at once.
type Scan struct {
	Name   string // the input, for messages
	Layout string // such as "Data Exchange"
	// Stored describes the projections as (view, row, column) or (view, column), before any selection or binning.
	Stored array.Info
	// Views, Rows and Columns are the sizes of what Read gives.
	Views, Rows, Columns int
	// Counts says whether the data are counts, and Why what decided it.
	Counts bool
	Why    string
	// Metadata is what the file says of its geometry, and AnglesFrom where its angles are.
	Metadata   geometry.Geometry
	AnglesFrom string
	// Unit is that of the metadata's lengths, such as "mm", or "" if unknown.
	Unit  string
	Hints Hints
	// Center is the estimate that Resolve used, in the file's own columns, or nil.
	Center *calibrate.Center
	// Findings are what else Resolve found and mended.
	Findings Findings
	// RayMask, if set, returns (view, column) of one row of what Read gives. A value need not be finite where that is 0.
	RayMask func(row int) ([]float64, error)

	options      Options
	data         frames
	flats, darks []field
	plain        *reader // as the options and the file say
	current      *reader // as Resolve has found
	spools       []*spool
	rowBin       int
	air          float64 // the open beam's counts, where the flat is taken from the air
	files        []string
	closers      []io.Closer
	reading      sync.Mutex // a source serves one goroutine at a time
}

// The most views, and the most values in one sinogram.
const (
	maxViews    = 1 << 24
	maxSinogram = 1 << 30
)

// New returns the scan that some arrays make. flat and dark may be nil, one
// value, one frame or several frames. Closing the scan leaves them open.
func New(data, flat, dark array.Source, o Options) (*Scan, error) {
	s := &Scan{Name: "the projections", Layout: "arrays in memory", options: o}
	err := s.setData(data, nil)
	if err == nil && flat != nil {
		s.flats, err = s.fieldOf("the flat", flat, beforeAll)
	}
	if err == nil && dark != nil {
		s.darks, err = s.fieldOf("the dark", dark, beforeAll)
	}
	if err == nil {
		err = s.settle()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// setData takes the given frames of a source, or all for nil, as the projections.
func (s *Scan) setData(source array.Source, index []int) error {
	s.Stored = source.Info()
	shape := slices.Clone(s.Stored.Shape)
	if len(shape) < 2 || len(shape) > 3 || slices.Min(shape) < 1 {
		err := fmt.Errorf("%s has the shape %s, but projections are (view, row, column) or (view, column)", s.Name, array.ShapeString(shape))
		if len(s.files) > 0 {
			err = fmt.Errorf("%w; pick another array with FILE:NAME", err)
		}
		return err
	}
	if shape[0] > maxViews || shape[len(shape)-1] > maxSinogram/shape[0] {
		return fmt.Errorf("%s has the shape %s, which is beyond the limit of 2^24 views and of 2^30 values in a sinogram; "+
			"check the order of the axes", s.Name, array.ShapeString(shape))
	}
	if index == nil {
		index = upTo(shape[0])
	}
	shape[0], s.Stored.Shape = len(index), shape
	s.data = frames{name: s.Name, source: source, index: index, stacked: true, hasRows: len(shape) == 3}
	return nil
}

// stored returns the detector's size before binning.
func (s *Scan) stored() (rows, columns int) {
	shape := s.Stored.Shape
	return array.Len(shape[1 : len(shape)-1]), shape[len(shape)-1]
}

// aligned returns the size of a view that the geometry describes, before binning.
func (s *Scan) aligned() correct.Size {
	rows, columns := s.stored()
	return correct.Size{Rows: cmp.Or(s.Hints.AlignedRows, rows), Columns: cmp.Or(s.Hints.AlignedColumns, columns)}
}

// detector returns the detector's size after binning.
func (s *Scan) detector() correct.Size {
	rows, columns := s.stored()
	return correct.Size{Rows: rows / s.rowBin, Columns: columns / s.options.Bin}
}

// Mending returns the options that Resolve reads, which may be changed until then.
func (s *Scan) Mending() *Mending { return &s.options.Mending }

// settle applies the options to what the file holds.
func (s *Scan) settle() error {
	o := &s.options
	taken, err := s.selectViews()
	if err != nil {
		return err
	}
	rows, columns := s.stored()
	aligned := s.aligned()
	o.Bin = cmp.Or(o.Bin, 1)
	if most := min(columns, aligned.Columns); o.Bin < 1 || o.Bin > most {
		return usage.Errorf("--bin must be from 1 to the %d columns of %s, not %d", most, s.Name, o.Bin)
	}
	s.rowBin = min(o.Bin, rows, aligned.Rows)
	s.Rows, s.Columns = aligned.Rows/s.rowBin, aligned.Columns/o.Bin
	if moves := s.Hints.Moves; moves != nil && len(moves) != s.Stored.Shape[0] {
		return fmt.Errorf("%s has %d views, but shifts for %d", s.Name, s.Stored.Shape[0], len(moves))
	}
	s.plain = s.newReader(taken, correct.Settings{Rings: o.Rings, Maps: s.maps(nil),
		Mapped: correct.Size{Rows: s.Rows, Columns: s.Columns}})
	s.use(s.plain)
	if o.Rings < 0 || o.Rings > s.Columns/4 {
		return usage.Errorf("--rings must be from 0 to %d, a quarter of the columns of %s, not %d", s.Columns/4, s.Name, o.Rings)
	}
	if err := s.decideKind(); err != nil {
		return err
	}
	if !s.Counts {
		s.flats, s.darks = nil, nil
		return nil
	}
	if err := s.overrideFields(); err != nil {
		return err
	}
	return s.checkBeam()
}

// selectViews returns the numbers of the views that the options keep.
func (s *Scan) selectViews() ([]int, error) {
	o, views := &s.options, len(s.data.index)
	o.EndView = cmp.Or(o.EndView, views)
	if o.FirstView < 0 || o.FirstView >= o.EndView || o.EndView > views {
		return nil, usage.Errorf("%s has %d views, so --views %d:%d cannot be selected: they count from 0, and the last is left out",
			s.Name, views, o.FirstView, o.EndView)
	}
	taken := upTo(views)[o.FirstView:o.EndView]
	for _, skip := range o.SkipViews {
		if skip[0] < 0 || skip[0] >= views || skip[1] > views {
			return nil, usage.Errorf("%s has %d views, counted from 0, so --skip-views cannot name view %d", s.Name, views,
				max(skip[0], skip[1]-1))
		}
		taken = slices.DeleteFunc(taken, func(v int) bool { return v >= skip[0] && v < cmp.Or(skip[1], views) })
	}
	if len(taken) == 0 {
		return nil, usage.Errorf("--skip-views leaves no view of %s", s.Name)
	}
	return taken, nil
}

func (s *Scan) decideKind() error {
	o := s.options
	switch {
	case o.Data != "" && o.Data != Counts && o.Data != Attenuation:
		return usage.Errorf("--data is %s or %s, not %q", Counts, Attenuation, o.Data)
	case o.Data != "":
		s.Counts, s.Why = o.Data == Counts, "as stated"
	case o.Flat != "" || s.flats != nil:
		s.Counts, s.Why = true, "as they have a flat"
	case s.Stored.Type.Integer():
		s.Counts, s.Why = true, "as they are integers"
	default:
		s.Why = "as they have no flat and are not integers"
	}
	if !s.Counts && (o.Flat != "" || o.Dark != "") {
		return usage.Errorf("--flat and --dark apply to counts, but %s holds attenuation, %s: leave them out, or give --data counts",
			s.Name, s.Why)
	}
	return nil
}

// Shape returns the shape of all that Read gives: (view, row, column), or (view, column) if the file has no rows.
func (s *Scan) Shape() []int {
	if !s.data.hasRows {
		return []int{s.Views, s.Columns}
	}
	return []int{s.Views, s.Rows, s.Columns}
}

// Files lists every file that the scan reads, so that no output replaces one.
func (s *Scan) Files() []string { return slices.Compact(slices.Sorted(slices.Values(s.files))) }

// Close closes the scan's files.
func (s *Scan) Close() (err error) {
	for _, c := range slices.Backward(s.closers) {
		err = errors.Join(err, c.Close())
	}
	for _, spool := range s.spools {
		spool.release()
	}
	s.closers = nil
	return err
}

func (s *Scan) warnf(format string, args ...any) {
	if s.options.Warn != nil {
		s.options.Warn(fmt.Sprintf(format, args...))
	}
}
