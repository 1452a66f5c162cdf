package scan

import (
	"github.com/gpurecon/gpurecon/internal/scan/scanners"
)

// openScanner opens the images that a scanner's settings name.
func (s *Scan) openScanner(settings *scanners.Settings) error {
	data, err := settings.Open(s.options.File)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, data.Projections)
	s.Layout, s.files = settings.Maker+", "+settings.File, settings.Files
	s.Metadata, s.Unit, s.AnglesFrom = settings.Geometry, settings.Unit, settings.AnglesFrom
	s.Hints = Hints{
		Maker: settings.Maker, Guessed: settings.Guessed, Energy: settings.Energy, Notes: settings.Notes,
		AlignedRows: data.AlignedRows, AlignedColumns: data.AlignedColumns,
	}
	for _, move := range data.Moves {
		s.Hints.Moves = append(s.Hints.Moves, move)
	}
	for _, warning := range settings.Warnings {
		s.warnf("%s", warning)
	}
	if err := s.setData(data.Projections, nil); err != nil {
		return err
	}
	if data.White > 0 {
		s.flats = []field{{frames: frames{name: "the white level in " + settings.File}, value: data.White, view: beforeAll}}
	}
	for _, flat := range data.Flats {
		run, err := s.fieldOf(flat.Name, flat.Frames, flat.View)
		if err != nil {
			return err
		}
		s.flats = append(s.flats, run...)
	}
	if data.Counts && s.flats == nil && s.options.Data == "" && !s.Stored.Type.Integer() {
		s.options.Data = Counts
	}
	if s.Metadata.Detector.Spacing == 0 {
		s.takeSpacing()
	}
	return nil
}

// Input returns the settings file of a scanner's folder, and any other input as it is. Only
// the images that the settings name are read from such a folder, so an output may be written there.
func Input(spec string) string {
	if settings, _ := scanners.Read(spec); settings != nil {
		return settings.File
	}
	return spec
}
