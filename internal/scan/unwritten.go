package scan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

// unwritten returns the frames of a dataset that were never written, ascending.
func (c container) unwritten(d *hdf5.Dataset) ([]int, error) {
	return d.Unwritten(append(c.axesOf(d), 0)[0])
}

func among(sorted []int, frame int) bool {
	_, found := slices.BinarySearch(sorted, frame)
	return found
}

// checkWritten refuses selected views that were never written. Leaving them out
// unasked would spread a stated range of angles over the others.
func (c container) checkWritten(d *hdf5.Dataset, missing []int) error {
	var lost []int
	o, views := c.options, c.data.index
	for view, frame := range views {
		if view >= o.FirstView && view < cmp.Or(o.EndView, len(views)) && among(missing, frame) {
			lost = append(lost, view)
		}
	}
	if lost == nil {
		return nil
	}
	remedy := "select others with --views"
	if lost[0] > o.FirstView {
		remedy = fmt.Sprintf("--views %d:%d takes those before", o.FirstView, lost[0])
	}
	return unreadable{fmt.Errorf("%d of the %d views in %s were never written, the first being view %d: the scan may have been cut short; %s",
		len(lost), len(views), d.Object().Path, lost[0], remedy)}
}

// unreadable marks an error as one of missing data.
type unreadable struct{ error }

// written returns the flats or darks of index that were written. Darks that are all zero
// look unwritten, and as leaving them all out changes nothing, that needs no warning.
func (c container) written(d *hdf5.Dataset, index, missing []int, key float64) []int {
	kept := slices.DeleteFunc(slices.Clone(index), func(frame int) bool { return among(missing, frame) })
	if len(kept) < len(index) && (key == keyFlat || len(kept) > 0) {
		c.warnf("%d of the %d %s in %s:%s were never written, and are left out",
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
