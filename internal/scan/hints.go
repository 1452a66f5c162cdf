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
	// Energy is the beam's, in keV, and Distance that from the sample to the detector, in mm. 0 is unknown.
	Energy, Distance float64
}

// Move takes a pixel (column, row) of the aligned view to its place in the stored one:
// column' = m[0]·column + m[1]·row + m[2], and row' = m[3]·column + m[4]·row + m[5].
// Both count unbinned pixels from the detector's middle.
type Move [6]float64
