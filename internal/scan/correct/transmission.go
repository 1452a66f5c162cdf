package correct

// Beam is what one detector row sees without the object.
type Beam struct {
	Flats, Darks Fields
	Air          float64 // the open beam's counts, where there are no flats
	Taken        []int   // each view's number in the scan
}

// Repairs counts what was wrong with a detector row.
type Repairs struct {
	Dead, Outliers int
	Blank          int  // views with no count at all
	Unlit          bool // no pixel is live
}

// Transmission turns a row's counts into transmission, and mends its faulty pixels. It sets
// open to the dark-corrected flat, for which one view is enough if neither field changes.
func (b Beam) Transmission(row, open Sinogram, keepOutliers bool) Repairs {
	steady, blank := Steady(row), Blank(row)
	Subtract(row, b.Darks, b.Taken)
	if b.Flats == nil {
		FlatFromAir(open, row, b.Air)
	} else {
		b.Flats.Fill(open, b.Taken)
		Subtract(open, b.Darks, b.Taken)
	}
	dead := Unlit(open)
	Divide(row, open)
	if !keepOutliers {
		MarkStuck(dead, steady, row)
		MarkLone(dead, row, open)
	}
	Bridge(open, dead)
	repairs := Repairs{Dead: Bridge(row, dead), Blank: blank}
	switch {
	case repairs.Dead == len(dead):
		for _, values := range [][]float64{row.Data, open.Data} {
			for i := range values {
				values[i] = 1
			}
		}
		return Repairs{Unlit: true}
	case !keepOutliers:
		repairs.Outliers = RemoveOutliers(row)
	}
	return repairs
}
