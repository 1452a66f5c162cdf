package scan

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// field is a run of flats or darks, or with no source one value for every pixel.
type field struct {
	frames
	value float64
	view  float64 // when it was taken, among the file's views
}

const (
	beforeAll = -0.5
	fromAir   = "air"
)

// fieldOf returns all of a source as one run, if its frames fit the projections'.
func (s *Scan) fieldOf(name string, source array.Source, view float64) ([]field, error) {
	shape := source.Info().Shape
	rows, columns := s.stored()
	f := field{frames: frames{name: name, source: source, index: []int{0}}, view: view}
	switch axes := len(shape); {
	case array.Len(shape) == 1:
		value := []float64{0}
		err := source.ReadFloat64(array.Whole(shape), value)
		if err == nil && (math.IsNaN(value[0]) || math.IsInf(value[0], 0)) {
			err = fmt.Errorf("%s is %v: give a finite value", name, value[0])
		}
		return []field{{frames: frames{name: name}, value: value[0], view: view}}, err
	case axes == 3 && shape[1] == rows && shape[2] == columns:
		f.stacked, f.hasRows = true, true
	case axes == 2 && shape[0] == rows && shape[1] == columns:
		f.hasRows = true
	case axes == 2 && rows == 1 && shape[1] == columns:
		f.stacked = true
	case axes != 1 || rows != 1 || shape[0] != columns:
		return nil, fmt.Errorf("%s has the shape %s, but each view of %s is %d x %d: "+
			"give frames of that size, and check the order of the axes", name, array.ShapeString(shape), s.Name, rows, columns)
	}
	if f.stacked {
		if shape[0] > maxSinogram/columns {
			return nil, fmt.Errorf("%s has %d frames, which is beyond the limit of 2^30 values in a row of all frames", name, shape[0])
		}
		f.index = upTo(shape[0])
	}
	return []field{f}, nil
}

// overrideFields replaces the file's flats and darks by those that the options give.
func (s *Scan) overrideFields() (err error) {
	if flat := s.options.Flat; flat == fromAir {
		s.flats = nil
	} else if flat != "" {
		if s.flats, err = s.statedField("--flat", flat, keyFlat); err != nil {
			return err
		}
	}
	if dark := s.options.Dark; dark != "" {
		s.darks, err = s.statedField("--dark", dark, keyDark)
	}
	return err
}

// statedField opens a value, a file, or two files with a comma between them.
func (s *Scan) statedField(flag, spec string, key float64) (fields []field, err error) {
	if source := s.options.Arrays[spec]; source != nil {
		return s.fieldOf(spec, s.likeData(source), beforeAll)
	}
	if value, err := text.ParseFloat(spec); err == nil {
		return []field{{frames: frames{name: flag + " " + spec}, value: value, view: beforeAll}}, nil
	}
	specs := beforeAndAfter(spec)
	for i, spec := range specs {
		if _, err := text.ParseFloat(spec); err == nil || spec == "" {
			return nil, usage.Errorf("%s takes a number with a point for decimals, a file, or two files as BEFORE,AFTER", flag)
		}
		source, index, err := s.openField(spec, key)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		run, err := s.fieldOf(spec, source, beforeAll+float64(i*s.Stored.Shape[0]))
		if err != nil {
			return nil, err
		}
		if index != nil && run[0].stacked {
			run[0].index = index
		}
		fields = append(fields, run...)
	}
	return fields, nil
}

// beforeAndAfter cuts a pair of files at the comma between them. Commas may also
// belong to a file's name, to a MATLAB index or to a raw file's layout.
func beforeAndAfter(spec string) []string {
	exists := func(spec string) bool {
		_, err := formats.Files(spec)
		return err == nil
	}
	for i, c := range spec {
		if c == ',' && exists(spec[:i]) && exists(spec[i+1:]) {
			return []string{spec[:i], spec[i+1:]}
		}
	}
	// One of two is missing, and the error should name that one.
	path, name := formats.Split(spec)
	before, after, _ := strings.Cut(spec, ",")
	if strings.Count(spec, ",") == 1 && (!exists(path) || strings.Contains(name, ",") && formats.Detect(after) != formats.Unknown) {
		return []string{before, after}
	}
	return []string{spec}
}

// readFields returns, for each of the detector's rows [from, to), the mean of each run.
func (s *Scan) readFields(ctx context.Context, fields []field, from, to int) ([]correct.Fields, error) {
	_, columns := s.stored()
	rows := make([]correct.Fields, to-from)
	for _, f := range fields {
		means := slices.Repeat([][]float64{slices.Repeat([]float64{f.value}, columns)}, to-from)
		if f.source != nil {
			if err := s.meanOfRun(ctx, f.frames, from, means); err != nil {
				return nil, err
			}
		}
		for i, values := range means {
			rows[i] = append(rows[i], correct.Field{View: f.view, Values: values})
		}
	}
	return rows, nil
}

// meanOfRun sets means[i] to the mean of the frames in row from+i.
func (s *Scan) meanOfRun(ctx context.Context, f frames, from int, means [][]float64) error {
	_, columns := s.stored()
	row := correct.NewSinogram(len(f.index), columns)
	height := min(len(means), max(1, blockBytes/8/len(row.Data)))
	raw := make([]float64, height*len(row.Data))
	for first := 0; first < len(means); first += height {
		n := min(height, len(means)-first)
		if err := readFrames(ctx, s, f, from+first, from+first+n, raw[:n*len(row.Data)]); err != nil {
			return err
		}
		for i := range n {
			gather(row, raw[:n*len(row.Data)], i)
			if err := checkFinite(row, f, from+first+i); err != nil {
				return err
			}
			means[first+i] = correct.MeanOfFrames(row)
		}
	}
	return nil
}

// checkBeam looks at a few rows. It refuses a flat that is no brighter than the
// dark, and where there is no flat it measures the air.
func (s *Scan) checkBeam() error {
	ctx := context.Background()
	rows, columns := s.stored()
	data, taken, lit := s.plain.data, s.plain.taken, 0
	for _, row := range slices.Compact([]int{rows / 8, rows / 2, rows - 1 - rows/8}) {
		flats, darks, err := s.readBothFields(ctx, row, row+1)
		if err != nil {
			return err
		}
		open := correct.NewSinogram(1, columns)
		flats[0].Fill(open, taken)
		correct.Subtract(open, darks[0], taken)
		lit = max(lit, len(slices.DeleteFunc(open.Data, func(x float64) bool { return x <= 0 })))
		if s.flats != nil {
			continue
		}
		counts := correct.NewSinogram(s.Views, columns)
		if err := readFrames(ctx, s, data, row, row+1, counts.Data); err != nil {
			return err
		}
		if err := checkFinite(counts, data, row); err != nil {
			return err
		}
		correct.Subtract(counts, darks[0], taken)
		s.air = max(s.air, correct.AirLevel(counts))
		if row == rows/2 && calibrate.LooksLikeAttenuation(counts) {
			s.warnf("%s is read as counts, %s, but is darkest at the detector's edges: "+
				"if it holds line integrals, give --data attenuation", s.Name, s.Why)
		}
	}
	switch {
	case s.flats == nil && s.air <= 0:
		return fmt.Errorf("%s is read as counts, %s, but has no flat, and no beam at the detector's edges to take one from: "+
			"give --flat, or --data attenuation if it holds line integrals", s.Name, s.Why)
	case s.flats == nil && s.options.Flat != fromAir:
		s.warnf("%s has no flat, so one is taken from the air at the detector's edges, about %.5g counts: "+
			"give --flat if there is one, or if the object covers both edges", s.Name, s.air)
	case s.flats != nil && lit <= columns/10:
		return fmt.Errorf("the flat (%s) is no brighter than the dark over most of the detector: "+
			"check that the two are not swapped, or give --flat and --dark", s.flats[0].name)
	}
	return nil
}

func (s *Scan) readBothFields(ctx context.Context, from, to int) (flats, darks []correct.Fields, err error) {
	if flats, err = s.readFields(ctx, s.flats, from, to); err == nil {
		darks, err = s.readFields(ctx, s.darks, from, to)
	}
	return flats, darks, err
}

// Flats says where the flat comes from, as in "10 frames (scan.h5:/exchange/data_white)".
func (s *Scan) Flats() string {
	if s.Counts && s.flats == nil {
		return fmt.Sprintf("from the air at the detector's edges, about %.5g counts", s.air)
	}
	return s.describe(s.flats)
}

// Darks says where the dark comes from.
func (s *Scan) Darks() string { return s.describe(s.darks) }

func (s *Scan) describe(fields []field) string {
	var parts, names []string
	for _, f := range fields {
		if f.source == nil {
			return fmt.Sprintf("%g in every pixel", f.value)
		}
		part := units.Count(len(f.index), "frame")
		switch {
		case len(fields) == 1:
		case f.view <= 0:
			part += " before"
		case f.view >= float64(s.Stored.Shape[0]-1):
			part += " after"
		default:
			part += fmt.Sprintf(" at view %.0f", math.Ceil(f.view))
		}
		parts, names = append(parts, part), append(names, f.name)
	}
	if len(parts) > 4 {
		parts = []string{fmt.Sprintf("%d runs through the scan", len(fields))}
	} else if parts == nil {
		return "none"
	}
	return fmt.Sprintf("%s (%s)", strings.Join(parts, ", "), strings.Join(slices.Compact(names), ", "))
}
