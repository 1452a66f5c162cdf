package backend

import (
	"fmt"
	"slices"
)

// Correlating is what a Backend offers to cross-correlate particle volumes. A backend spread over several devices lacks it.
type Correlating interface {
	// NewCorrelator prepares correlations with the volume that has a value for each member of the set, and is 0 elsewhere.
	NewCorrelator(set *VoxelSet, values []float32) (Correlator, error)
}

// Probe is a place in a volume, in voxels, and a weight. It may lie outside the volume.
type Probe struct{ X, Y, Z, Weight float32 }

// MaxReach is the longest lag of a correlation along an axis, in voxels.
const MaxReach = 5

// Lags returns the number of lags from −reach to reach along three axes.
func Lags(reach int) int { return (2*reach + 1) * (2*reach + 1) * (2*reach + 1) }

// Correlator correlates groups of probes with a volume V, in single precision. The probes
// are the bright voxels of another volume, each moved by its own guess of the displacement.
type Correlator interface {
	// Correlate sets, for each group and each lag, the sum over the group's probes of
	// Weight·V(place + lag), with V interpolated trilinearly. Group g is probes[starts[g]:starts[g+1]].
	// Its Lags(reach) sums follow each other in (z, y, x) order.
	Correlate(sums []float32, probes []Probe, starts []int32, reach int) error
	Close()
}

// CheckCorrelate reports what is wrong with the arguments in a call of Correlate.
func CheckCorrelate(sums []float32, probes []Probe, starts []int32, reach int) error {
	groups := len(starts) - 1
	if reach < 1 || reach > MaxReach || groups < 0 || len(sums) != groups*Lags(reach) ||
		starts[0] < 0 || int(starts[groups]) > len(probes) || !slices.IsSorted(starts) {
		return fmt.Errorf("%d groups of %d probes, with a reach of %d, do not fill %d sums", groups, len(probes), reach, len(sums))
	}
	return nil
}
