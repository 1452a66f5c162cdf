package devices

import (
	"cmp"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// Stored is what a matrix is expected to need as stored operators.
type Stored struct {
	Bytes      int64 // on the backend, with tables and scratch space
	Buffer     int64 // the largest part that must lie in one buffer
	HostBytes  int64 // on the host as well, during set-up
	Entries    int64 // stored entries
	Symmetries int   // rays that a stored ray stands for, at most
	// Rough times on two cores, for comparing operators.
	SetupSeconds     float64
	IterationSeconds float64 // a forward and a back product of the whole batch
}

// Measured on machine B of docs/performance.md, for each stored entry.
const (
	setupSeconds     = 10e-9
	iterationSeconds = 0.65e-9
)

// sampledBlocks is how many blocks are examined. The others are taken to be like them.
const sampledBlocks = 3

// Estimate returns what a stored operator for each block of m's rows would
// need, and builds nothing. No blocks means one of all the rows.
func Estimate(m backend.Matrix, blocks [][]int, o backend.Options, info backend.Info) (Stored, error) {
	if len(blocks) == 0 {
		blocks = [][]int{nil}
	}
	var s Stored
	var shared int64
	samples := min(sampledBlocks, len(blocks))
	each := float64(len(blocks)) / float64(samples)
	target := layout.Target{GPU: info.Layout == "gpu", Double: info.Double, Scalar: info.Backend == "go" && !layout.Vectorised(info.Double)}
	estimates, errs := make([]layout.Estimate, samples), make([]error, samples)
	parallel.For(samples, func(_, i int) {
		// Block 0 is often more symmetric than the rest, so the sample starts at the end.
		estimates[i], errs[i] = layout.NewEstimate(m, blocks[len(blocks)-1-i], o, target)
	})
	if err := cmp.Or(errs...); err != nil {
		return s, err
	}
	for _, e := range estimates {
		s.Bytes += int64(each * float64(e.Bytes))
		s.Entries += int64(each * float64(e.Entries))
		s.IterationSeconds += each * e.Cost * iterationSeconds
		s.HostBytes, s.Symmetries = max(s.HostBytes, e.Host), max(s.Symmetries, e.Symmetries)
		shared, s.Buffer = max(shared, e.Shared), max(s.Buffer, e.Buffer)
	}
	s.Bytes += shared
	s.SetupSeconds = float64(s.Entries) * setupSeconds
	return s, nil
}
