package fourier

import "github.com/gpurecon/gpurecon/internal/base/fft"

func partAVX2(to *fft.Sample, even, odd *float32, terms *term, p *phases, n int)
func spreadAVX2(strip *fft.Sample, values, table *float32, u, v, stepU, stepV fixed, n, ahead int)
func addAVX2(line, more *fft.Sample, n int)
func mirrorAVX2(line, first, second *fft.Sample, places *[2]int32, n int)
func writeAVX2(image *float32, stride int, line, gainX *fft.Sample, gainY *float32, n int)
