package dots

import "golang.org/x/sys/cpu"

// quickTile is plainTile for as many leading numbers as it returns.
func quickTile(sums *[8]float64, a, b []float64, stride, n int) int {
	if n &^= 3; n == 0 || !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return 0
	}
	var parts [8][4]float64
	tileAVX2(&parts, &a[0], &b[0], stride, n)
	for k, p := range parts {
		sums[k] += (p[0] + p[1]) + (p[2] + p[3])
	}
	return n
}

// tileAVX2 leaves each sum in four parts. n is a positive multiple of 4.
//
//go:noescape
func tileAVX2(parts *[8][4]float64, a, b *float64, stride, n int)
