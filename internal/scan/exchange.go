package scan

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"gonum.org/v1/gonum/floats"
)

// container is an HDF5 file that is being opened as a scan.
type container struct {
	*Scan
	file *hdf5.File
	path string
}

// openHDF5 reads NeXus if the file has image keys for the data, and otherwise
// takes a dataset with whichever of Data Exchange's neighbours it has.
func (s *Scan) openHDF5(file, name string) (err error) {
	c, err := s.container(file)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(c.file.Err(), err) }() // optional items hide the library's failure
	if !c.has("/exchange/data") {
		if found, err := c.openNexus(name); found || err != nil {
			return err
		}
	}
	return c.openExchange(name)
}

func (s *Scan) container(file string) (container, error) {
	f, err := hdf5.Open(file)
	if err == nil {
		s.closers = append(s.closers, f)
	}
	return container{s, f, file}, err
}

// has reports whether the file has an item, or a broken link in its place.
func (c container) has(name string) bool {
	_, err := c.file.Find(name)
	return !errors.Is(err, hdf5.ErrAbsent)
}

// openHDF5Field is openField for a file that may be a whole scan: its projections must not pass for flats.
func (s *Scan) openHDF5Field(file, name string, key float64) (source array.Source, index []int, err error) {
	c, err := s.container(file)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = cmp.Or(c.file.Err(), err) }()
	var d *hdf5.Dataset
	if own := map[float64]string{keyFlat: "/exchange/data_white", keyDark: "/exchange/data_dark"}[key]; name == "" && c.has(own) {
		name = own
	} else {
		d, index, err = c.keyedField(name, key)
	}
	if d == nil && err == nil {
		d, err = c.dataset(name)
	}
	if err != nil {
		return nil, nil, err
	}
	source = s.likeData(d)
	if shape := source.Info().Shape; index == nil && len(shape) == 3 && shape[0] <= maxViews {
		index = upTo(shape[0])
	}
	kept, err := c.writtenField(d, index, key)
	switch {
	case len(kept) > 0:
		index = kept
	case index != nil && key == keyFlat:
		err = cmp.Or(err, errors.New("none of its flats was written"))
	}
	return source, index, err
}

// dataset opens an array that lasts as long as the scan.
func (c container) dataset(name string) (*hdf5.Dataset, error) {
	d, err := c.file.Dataset(name)
	if err == nil {
		c.closers, c.files = append(c.closers, d), append(c.files, d.Files...)
	}
	return d, err
}

// ordered returns a dataset as (view, row, column), by the user's order of axes or else its own.
func (c container) ordered(d *hdf5.Dataset) (array.Source, error) {
	if c.options.File.Axes != "" {
		return c.reorder(d)
	}
	return array.Permute(d, c.axesOf(d)), nil
}

// axesOf returns the stored axes of view, row and column, or nil if no order is stated that fits.
func (c container) axesOf(d *hdf5.Dataset) []int {
	names := strings.Split(strings.ToLower(d.Object().TextAttribute("axes")), ":")
	view := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, "theta") })
	axes := []int{view, slices.Index(names, "y"), slices.Index(names, "x")}
	if c.options.File.Axes != "" {
		axes, _ = formats.ParseAxes(c.options.File.Axes)
	} else if len(names) != 3 || slices.Min(axes) < 0 {
		return nil
	}
	if len(axes) != len(d.Info().Shape) {
		return nil
	}
	return axes
}

func (c container) openExchange(name string) error {
	d, err := c.dataset(name)
	if err != nil {
		return err
	}
	data, err := c.ordered(d)
	if err == nil {
		err = c.setData(data, nil)
	}
	if err != nil {
		return err
	}
	at := d.Object().Path
	group := path.Dir(at)
	isExchange := strings.HasPrefix(group, "/exchange")
	missing, err := c.unwritten(d)
	if err = cmp.Or(err, c.checkWritten(d, missing, isExchange)); err != nil {
		return err
	}
	if c.Layout = "an HDF5 array, " + at; isExchange {
		c.Layout = "Data Exchange, " + at
	}
	for _, name := range []string{"theta", "rotation_angle", "angles"} {
		if angles, err := c.file.Find(path.Join(group, name)); !errors.Is(err, hdf5.ErrAbsent) {
			c.takeAngles(angles, err, c.Stored.Shape[0], c.data.index)
			break
		}
	}
	const instrument = "/measurement/instrument/"
	c.Hints.Energy = max(0, c.measure(units.Energies, instrument+"monochromator/energy"))
	c.Hints.Distance = math.Abs(c.measure(units.Lengths, instrument+"sample/detector_distance", instrument+"detector/distance",
		instrument+"camera_motor_stack/setup/camera_distance", instrument+"detector_motor_stack/setup/z"))
	if base := path.Base(at); c.options.Data == Attenuation || base == "data_white" || base == "data_dark" {
		return nil
	}
	if c.options.Flat == "" {
		c.flats, err = c.exchangeField(group, "white", keyFlat)
	}
	if c.options.Dark == "" && err == nil {
		c.darks, err = c.exchangeField(group, "dark", keyDark)
	}
	return err
}

// exchangeField opens data_white or data_dark, if it is there. Frames that
// theta_white or theta_dark puts at different angles are different runs.
func (c container) exchangeField(group, kind string, key float64) ([]field, error) {
	name := path.Join(group, "data_"+kind)
	if item, err := c.file.Find(name); errors.Is(err, hdf5.ErrAbsent) {
		return nil, nil
	} else if err == nil {
		if shape, _, _ := item.Describe(); slices.Contains(shape, 0) {
			return nil, nil
		}
	}
	d, err := c.dataset(name)
	if err != nil {
		return nil, err
	}
	source, err := c.ordered(d)
	if len(d.Info().Shape) != len(c.Stored.Shape) {
		source, err = d, nil
	}
	if err != nil {
		return nil, err
	}
	all, err := c.fieldOf(c.path+":"+name, source, beforeAll)
	if err != nil {
		return nil, err
	}
	count := len(all[0].index)
	if all[0].source != nil {
		if all[0].index, err = c.writtenField(d, all[0].index, key); err != nil || len(all[0].index) == 0 {
			return nil, err
		}
	}
	taken, theta := c.numbers(path.Join(group, "theta_"+kind)), c.numbers(path.Join(group, "theta"))
	if len(taken) != count || len(taken) < 2 || len(theta) != c.Stored.Shape[0] {
		return all, nil
	}
	var views []float64
	for _, frame := range all[0].index {
		views = append(views, float64(floats.NearestIdx(theta, taken[frame])))
	}
	if !slices.IsSorted(views) {
		return all, nil
	}
	return runs(all[0].frames, views), nil
}

// runs splits frames where the view at which they were taken changes.
func runs(all frames, views []float64) (fields []field) {
	for i, frame := range all.index {
		if i == 0 || views[i] != views[i-1] {
			fields = append(fields, field{frames: all, view: views[i]})
			fields[len(fields)-1].index = nil
		}
		last := &fields[len(fields)-1]
		last.index = append(last.index, frame)
	}
	return fields
}

// numbers returns an optional dataset's values, or nil.
func (c container) numbers(name string) []float64 {
	item, err := c.file.Find(name)
	if err != nil {
		return nil
	}
	values, _ := item.Floats()
	return values
}

// takeAngles takes the given frames' angles from a dataset that has one for
// each of all frames. Angles that cannot be used give only a warning, since the user may state others.
func (c container) takeAngles(item *hdf5.Object, err error, all int, frames []int) {
	var values []float64
	if err == nil {
		values, err = item.Floats()
	}
	if err == nil && len(values) != all {
		err = fmt.Errorf("%s has %d angles for %d frames", item.Path, len(values), all)
	}
	var angles []float64
	for i := 0; i < len(frames) && err == nil; i++ {
		if angles = append(angles, values[frames[i]]); math.IsNaN(angles[i]) || math.IsInf(angles[i], 0) {
			err = fmt.Errorf("%s has %v for frame %d", item.Path, angles[i], frames[i])
		}
	}
	if err != nil {
		c.warnf("the angles in %s cannot be used: %v", c.path, err)
		return
	}
	unit, known := c.unitOf(units.Angles, item, "the angles' range decides between degrees and radians: --degrees states others")
	if span := floats.Max(angles) - floats.Min(angles); !known && span > 2.8 && span < 2*math.Pi*1.02 && len(angles) > 7 {
		unit, known = units.Angles.Find("rad")
		c.warnf("%s:%s has no unit and covers only %.4g, so it is taken as radians: if that is wrong, give the angles with --degrees",
			c.path, item.Path, span)
	}
	if known {
		floats.Scale(unit.Size, angles)
	}
	c.Metadata.Degrees, c.AnglesFrom = angles, item.Path
	if d, err := item.Array(); err == nil {
		c.closers, c.files = append(c.closers, d), append(c.files, d.Files...)
	}
}
