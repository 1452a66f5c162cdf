package problem

// Levels are what is decided once for a whole scan, so that all its slices are treated alike. Package noise measures them.
type Levels struct {
	Noise       float64 // the standard deviation of a line integral through the object
	Attenuation float64 // the object's typical value, per unit of length
	// Expected is the misfit of a ray that a right image leaves: the noise, or on clean data what the cells' size causes.
	Expected float64
	// Outliers is the root mean square, over all rays, of the misfit that outliers leave on top of that.
	Outliers float64
	// Signed says that the data are more negative than noise would make them, so that x is not kept at 0 or above.
	Signed bool
}

// SignedShare is the share of the positive data's sum by which the negative data make a scan Signed.
const SignedShare = 0.05
