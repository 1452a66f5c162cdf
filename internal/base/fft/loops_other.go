//go:build !amd64

package fft

// Vectorised says that the loops run in assembly. This processor has none, so the functions below are never called.
var Vectorised = false

func (s *stage) passAVX2([]Sample, bool)                         {}
func scaleAVX2(*Sample, *float32, int)                           {}
func addShapesAVX2(*Sample, *float32, *float32, *[2]Sample, int) {}
func multiplyAVX2(_, _, _ *float32, _ float32, _ int)            {}
func transposeAVX2(*float32, int, int, *float32, int, int, int)  {}
func transposePickedAVX2(*Sample, int, *Sample, *int32, int)     {}
