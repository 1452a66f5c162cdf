package scan

// Hints is what a file says of its scan, besides the geometry.
type Hints struct {
	// Maker names the scanner's maker, where its settings were read.
	Maker string
	// Guessed says that the metadata's direction of turning, centre and tilt are only
	// first guesses, since the maker's conventions are unconfirmed: the data decide them.
	Guessed bool
	// Moves holds a map for each stored view, or is nil. The corrected view is resampled by it.
	Moves []Move
	// AlignedRows and AlignedColumns are a view's size after Moves and before binning. 0 is the stored size.
	// The metadata's geometry describes the aligned views.
	AlignedRows, AlignedColumns int
	// Energy is the beam's, in keV, and Distance that from the sample to the detector, in mm. 0 is unknown.
	// Where a magnifying beam is read as parallel, Distance is divided by the magnification, as the pitch is.
	Energy, Distance float64
	// Notes say what else was taken from the file or passed over, in a line each. They are no warnings.
	Notes []string
}

// Move takes a pixel (column, row) of the aligned view to its place in the stored one:
// column' = (m[0]·column + m[1]·row + m[2]) / w and row' = (m[3]·column + m[4]·row + m[5]) / w,
// where w = 1 + m[6]·column + m[7]·row differs from 1 only for a detector that leans.
// Both count unbinned pixels from the middle of their own view.
type Move [8]float64
