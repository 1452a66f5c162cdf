package scan

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"gonum.org/v1/gonum/floats"
)

// The values of image_key. Any other marks a frame to leave out.
const (
	keyProjection = 0
	keyFlat       = 1
	keyDark       = 2
)

// detector is a stack of frames, and the keys that say what each one is.
type detector struct{ data, keys string }

// openNexus opens the detector with the given name, or within the group with that name.
// It reports whether the file has one.
func (c container) openNexus(name string) (found bool, err error) {
	entries, d, data, err := c.findDetector(name)
	if data == nil {
		return false, err
	}
	c.warnOfOthers(entries, d, name)
	return true, c.takeDetector(entries, d, data)
}

// findDetector returns the file's items, and the first detector whose frames can be read, if there is one.
func (c container) findDetector(name string) (entries []array.Entry, _ detector, _ *hdf5.Dataset, failure error) {
	if entries, failure = c.file.Entries(false); failure != nil && name != "" {
		return nil, detector{}, nil, nil // a file too large to search can still be read by name
	}
	for _, d := range detectors(entries, path.Join("/", name)) {
		data, err := c.dataset(d.data)
		if err == nil && len(data.Info().Shape) >= 2 {
			return entries, d, data, nil
		}
		failure = cmp.Or(failure, err)
	}
	return entries, detector{}, nil, failure
}

// keyedField returns a detector's frames that have a key, or if none has, its projections.
// It returns nil if the file has no detector.
func (c container) keyedField(name string, key float64) (*hdf5.Dataset, []int, error) {
	_, d, data, err := c.findDetector(name)
	if data == nil {
		return nil, nil, err
	}
	keys, err := c.imageKeys(d, c.likeData(data).Info().Shape[0])
	if err != nil {
		return nil, nil, err
	}
	for _, wanted := range []float64{key, keyProjection} {
		if index, _ := floats.Find(nil, func(k float64) bool { return k == wanted }, keys, -1); len(index) > 0 {
			return data, index, nil
		}
	}
	return nil, nil, fmt.Errorf("%s marks no frame with the key %g: check that --flat and --dark are not swapped", d.keys, key)
}

// detectors pairs each image_key with data, the likeliest first. The data lie
// beside the keys, or else elsewhere in the same entry with as many frames.
func detectors(entries []array.Entry, under string) []detector {
	var beside, elsewhere []detector
	for _, keys := range entries {
		if path.Base(keys.Name) != "image_key" {
			continue
		}
		for _, data := range entries {
			broken := data.Kind == hdf5.KindBroken
			switch {
			case data.Name != under && !within(data.Name, under):
			case data.Name == path.Join(path.Dir(keys.Name), "data"):
				beside = append(beside, detector{data.Name, keys.Name})
			case entryOf(data.Name) != entryOf(keys.Name):
			case len(data.Shape) == 3 && slices.Contains(data.Shape, array.Len(keys.Shape)), broken && path.Base(data.Name) == "data":
				elsewhere = append(elsewhere, detector{data.Name, keys.Name})
			}
		}
	}
	rank := func(d detector) int {
		for i, usual := range []string{"/instrument/detector/data", "/data"} {
			if strings.HasSuffix(d.data, usual) {
				return i
			}
		}
		return 2
	}
	slices.SortStableFunc(beside, func(a, b detector) int { return rank(a) - rank(b) })
	slices.SortStableFunc(elsewhere, func(a, b detector) int { return kinship(b) - kinship(a) })
	if len(beside) > 0 {
		return beside
	}
	return elsewhere
}

// kinship ranks keys whose detector has the name of the data's group above others.
func kinship(d detector) int {
	if path.Base(path.Dir(d.data)) == path.Base(path.Dir(d.keys)) {
		return 1
	}
	return 0
}

func within(name, group string) bool {
	return strings.HasPrefix(name, strings.TrimSuffix(group, "/")+"/")
}

// entryOf returns the top group of a path, or the root for an item that lies in it.
func entryOf(name string) string {
	if top, _, nested := strings.Cut(name[1:], "/"); nested {
		return "/" + top
	}
	return "/"
}

func (c container) warnOfOthers(entries []array.Entry, chosen detector, name string) {
	for _, other := range detectors(entries, path.Join("/", name)) {
		if entryOf(other.data) != entryOf(chosen.data) {
			c.warnf("%s holds several scans, and %s is read: pick another as in %s:%s", c.path, entryOf(chosen.data), c.path,
				entryOf(other.data))
			return
		}
	}
}

func (c container) takeDetector(entries []array.Entry, d detector, dataset *hdf5.Dataset) error {
	data, err := c.ordered(dataset)
	if err != nil {
		return err
	}
	count := data.Info().Shape[0]
	keys, err := c.imageKeys(d, count)
	if err != nil {
		return err
	}
	index := map[float64][]int{}
	for frame, key := range keys {
		index[key] = append(index[key], frame)
	}
	views := index[keyProjection]
	if views == nil {
		return fmt.Errorf("%s marks none of the %d frames as a projection; if these are flats or darks, give the file to --flat or --dark",
			d.keys, count)
	}
	if err := c.setData(data, views); err != nil {
		return err
	}
	missing, err := c.unwritten(dataset)
	if err = cmp.Or(err, c.checkWritten(dataset, missing, true)); err != nil {
		return err
	}
	c.Layout = "NeXus, " + d.data
	fields := func(key float64) []field {
		all := c.data
		all.index = c.written(dataset, index[key], missing, key)
		var places []float64
		for _, frame := range all.index {
			before, _ := slices.BinarySearch(views, frame)
			places = append(places, float64(before)+beforeAll)
		}
		return runs(all, places)
	}
	c.flats, c.darks = fields(keyFlat), fields(keyDark)
	if name := c.rotation(entries, d, count); name != "" {
		item, err := c.file.Find(name)
		c.takeAngles(item, err, count, views)
	}
	c.takeNexusGeometry(entries, path.Dir(d.keys), count)
	return nil
}

// imageKeys reads the keys. Frames that were taken only to check the alignment get a key of their own.
func (c container) imageKeys(d detector, count int) ([]float64, error) {
	item, err := c.file.Find(d.keys)
	if err != nil {
		return nil, err
	}
	keys, err := item.Floats()
	if err != nil {
		return nil, err
	}
	if len(keys) != count {
		return nil, fmt.Errorf("%s has %d keys, but %s has %d frames; the scan may have been cut short, "+
			"or the order of the axes may be wrong",
			d.keys, len(keys), d.data, count)
	}
	if floats.HasNaN(keys) {
		return nil, errors.New(d.keys + " has NaN among its keys, which must be 0 for a projection, 1 for a flat and 2 for a dark")
	}
	if control := c.numbers(d.keys + "_control"); len(control) == count {
		for i, key := range control {
			if key < 0 {
				keys[i] = key
			}
		}
	}
	return keys, nil
}

var rotationName = regexp.MustCompile(`(?i)theta|omega|angle|(^|_)(rot|phi)`)

// rotation returns the dataset with each frame's angle: NXtomo's rotation_angle
// that lies nearest the detector, or else the motor with such a name that moves most.
func (c container) rotation(entries []array.Entry, d detector, count int) string {
	best, widest := "", 0.0
	for group := path.Dir(d.data); ; group = path.Dir(group) {
		for _, entry := range entries {
			fits := array.Len(entry.Shape) == count || entry.Kind == hdf5.KindBroken
			if fits && within(entry.Name, group) && path.Base(entry.Name) == "rotation_angle" {
				return entry.Name
			}
		}
		if group == entryOf(d.data) {
			break
		}
	}
	for _, entry := range entries {
		if within(entry.Name, entryOf(d.data)) && array.Len(entry.Shape) == count && rotationName.MatchString(path.Base(entry.Name)) {
			if values := c.numbers(entry.Name); values != nil && floats.Max(values)-floats.Min(values) > 1.05*widest {
				best, widest = entry.Name, floats.Max(values)-floats.Min(values)
			}
		}
	}
	return best
}
