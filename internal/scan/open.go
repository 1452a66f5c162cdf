package scan

import (
	"errors"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"github.com/gpurecon/gpurecon/internal/scan/scanners"
)

// Open opens a scanner's folder or settings, or else a file, a folder or a pattern, as FILE or FILE:NAME.
func Open(spec string, o Options) (*Scan, error) {
	o.File.Warn = o.Warn
	s := &Scan{Name: spec, options: o}
	err := s.open(spec)
	if err == nil {
		err = s.settle()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if s.options.Data != o.Data {
		s.Why = "as the scanner records them"
	}
	return s, nil
}

func (s *Scan) open(spec string) error {
	settings, err := scanners.Read(spec)
	if err != nil {
		return err
	}
	if settings != nil {
		return s.openScanner(settings)
	}
	in, err := formats.Find(spec)
	if err != nil {
		return err
	}
	s.files = slices.Clone(in.Files)
	switch {
	case in.Format == formats.HDF5 && !in.Series:
		return named(in.Path, s.openHDF5(in.Path, in.Name))
	case in.Format == formats.MAT && !in.Series:
		return named(in.Path, s.openMAT(in.Path, in.Name))
	}
	data, err := in.Open(s.options.File)
	if err != nil {
		return err
	}
	s.closers, s.Layout = append(s.closers, data), string(in.Format)
	if in.Series {
		s.Layout = units.Count(len(s.files), s.Layout+" file")
	}
	if err := s.setData(data, nil); err != nil || in.Format != formats.MRC {
		return err
	}
	s.takeSpacing()
	return nil
}

// takeSpacing takes the pixel's size from an MRC file's header.
func (s *Scan) takeSpacing() {
	if spacing := s.Stored.Spacing; len(spacing) == 3 {
		s.Metadata.Detector.RowSpacing, s.Metadata.Detector.Spacing, s.Unit = spacing[1], spacing[2], s.Stored.Unit
		if spacing[1] == spacing[2] {
			s.Metadata.Detector.RowSpacing = 0 // so that it follows a stated spacing
		}
	}
}

// reorder applies the stated order of axes.
func (s *Scan) reorder(data array.Source) (array.Source, error) {
	return formats.Reorder(data, s.options.File.Axes)
}

// openField opens flats or darks, which key stands for. index says which of the frames they are, or is nil for all.
func (s *Scan) openField(spec string, key float64) (source array.Source, index []int, err error) {
	in, err := formats.Find(spec)
	if err != nil {
		return nil, nil, err
	}
	s.files = append(s.files, in.Files...)
	if in.Format == formats.HDF5 && !in.Series {
		source, index, err = s.openHDF5Field(in.Path, in.Name, key)
		return source, index, named(in.Path, err)
	}
	o := s.options.File
	o.Axes = ""
	if source, err = in.Open(o); err != nil {
		return nil, nil, err
	}
	s.closers = append(s.closers, source)
	return s.likeData(source), nil, nil
}

// likeData applies the projections' stated order of axes to flats or darks, where it fits them.
func (s *Scan) likeData(source array.Source) array.Source {
	shape := source.Info().Shape
	rows, columns := s.stored()
	axes, err := formats.ParseAxes(s.options.File.Axes)
	switch {
	case err != nil: // no order is stated
	case len(shape) == 2 && len(axes) == 3 && axes[1] > axes[2] && shape[0] == columns && shape[1] == rows:
		return array.Reverse(source)
	case len(shape) == len(axes):
		if ordered := array.Permute(source, axes); slices.Equal(ordered.Info().Shape[1:], s.Stored.Shape[1:]) {
			return ordered
		}
	}
	return source
}

// Unreadable reports whether an error from Open means that data are missing or
// damaged, and not merely that the file is no scan.
func Unreadable(err error) bool {
	return errors.Is(err, array.ErrTruncated) || errors.Is(err, hdf5.ErrUnavailable) || errors.As(err, new(unreadable))
}
