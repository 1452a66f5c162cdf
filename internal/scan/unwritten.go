package scan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

// frameAxis returns the stored axis along which a dataset's frames lie.
func (c container) frameAxis(d *hdf5.Dataset) int { return append(c.axesOf(d), 0)[0] }

// unwritten returns the frames of a dataset that seem never to have been written, ascending.
func (c container) unwritten(d *hdf5.Dataset) ([]int, error) { return d.Unwritten(c.frameAxis(d)) }

func among(sorted []int, frame int) bool {
	_, found := slices.BinarySearch(sorted, frame)
	return found
}

// checkWritten refuses selected views that have no storage. Leaving them out unasked would spread a stated range
// of angles over the others. Views that are only blank may have been written so, and get a warning.
// An array that the file does not mark as a scan may be a mask, which is whole although it stores little.
func (c container) checkWritten(d *hdf5.Dataset, missing []int, marked bool) error {
	var lost []int
	o, views := c.options, c.data.index
	for view, frame := range views {
		holds := func(span [2]int) bool { return view >= span[0] && view < cmp.Or(span[1], len(views)) }
		if among(missing, frame) && holds([2]int{o.FirstView, o.EndView}) && !slices.ContainsFunc(o.SkipViews, holds) {
			lost = append(lost, view)
		}
	}
	if lost == nil {
		return nil
	}
	absent, err := d.Absent(c.frameAxis(d))
	if err != nil {
		return err
	}
	which := fmt.Sprintf("%d of the %d views in %s", len(lost), len(views), d.Object().Path)
	remedy := fmt.Sprintf("--skip-views %s leaves them out", ranges(lost))
	if lost[0] > o.FirstView && lost[0]+len(lost) == cmp.Or(o.EndView, len(views)) {
		remedy = fmt.Sprintf("--views %d:%d takes those before", o.FirstView, lost[0])
	}
	if !slices.ContainsFunc(lost, func(view int) bool { return among(absent, views[view]) }) {
		c.warnf("%s: %s are blank, as if they were never written: if the scan was cut short, %s", c.path, which, remedy)
		return nil
	}
	if !marked {
		return fmt.Errorf("%s were never written, the first being view %d: if it is a scan that was cut short, %s", which, lost[0], remedy)
	}
	return unreadable{fmt.Errorf("%s were never written, the first being view %d: the scan may have been cut short; %s",
		which, lost[0], remedy)}
}

// unreadable marks an error as one of missing data.
type unreadable struct{ error }

// written returns the flats or darks of index that were written. Darks that are all zero
// look unwritten, and as leaving them all out changes nothing, that needs no warning.
func (c container) written(d *hdf5.Dataset, index, missing []int, key float64) []int {
	kept := slices.DeleteFunc(slices.Clone(index), func(frame int) bool { return among(missing, frame) })
	if len(kept) < len(index) && (key == keyFlat || len(kept) > 0) {
		c.warnf("%d of the %d %s in %s:%s are blank or were never written, and are left out",
			len(index)-len(kept), len(index), map[float64]string{keyFlat: "flats", keyDark: "darks"}[key], c.path, d.Object().Path)
	}
	return kept
}

// writtenField is written for a dataset of its own. A single frame is taken as it is.
func (c container) writtenField(d *hdf5.Dataset, index []int, key float64) ([]int, error) {
	if len(d.Info().Shape) != 3 {
		return index, nil
	}
	missing, err := c.unwritten(d)
	return c.written(d, index, missing, key), err
}
