//go:build !amd64

package fourier

import "github.com/gpurecon/gpurecon/internal/base/fft"

// fft.Vectorised is never set on this processor, so these are never called.

func partAVX2(*fft.Sample, *float32, *float32, *term, *phases, int)                    {}
func spreadAVX2(*fft.Sample, *float32, *float32, fixed, fixed, fixed, fixed, int, int) {}
func addAVX2(*fft.Sample, *fft.Sample, int)                                            {}
func mirrorAVX2(*fft.Sample, *fft.Sample, *fft.Sample, *[2]int32, int)                 {}
func writeAVX2(*float32, int, *fft.Sample, *fft.Sample, *float32, int)                 {}
