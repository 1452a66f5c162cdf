package fft

import (
	"math"

	"golang.org/x/sys/cpu"
)

// Vectorised says that the loops run in assembly. Tests clear it, to compare them with plain Go.
var Vectorised = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// factors are those of the butterflies of 3 and 5 legs, in every lane.
var factors = func() (all [6][Lanes]float32) {
	sin1, cos1 := math.Sincos(2 * math.Pi / 5)
	sin2, cos2 := math.Sincos(4 * math.Pi / 5)
	for i, f := range []float64{0.5, math.Sqrt(0.75), cos1, cos2, sin1, sin2} {
		for l := range Lanes {
			all[i][l] = float32(f)
		}
	}
	return all
}()

type passLoop func(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)

var (
	forwardPasses  = [...]passLoop{2: forward2, 3: forward3, 4: forward4, 5: forward5}
	backwardPasses = [...]passLoop{2: backward2, 3: backward3, 4: backward4, 5: backward5}
)

func (s *stage) passAVX2(line []Sample, back bool) {
	loop := forwardPasses[s.radix]
	if back {
		loop = backwardPasses[s.radix]
	}
	loop(&line[0], &s.twiddles[0], s.span, len(line)/(s.radix*s.span), &factors)
}

func forward2(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func forward3(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func forward4(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func forward5(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func backward2(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func backward3(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func backward4(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)
func backward5(line *Sample, twiddles *float32, span, blocks int, factors *[6][Lanes]float32)

func scaleAVX2(line *Sample, by *float32, n int)

//go:noescape
func addShapesAVX2(line *Sample, a, b *float32, sizes *[2]Sample, n int)

func multiplyAVX2(to, a, b *float32, factor float32, n int)
func transposeAVX2(to *float32, toRow, toNext int, from *float32, fromRow, fromNext, count int)
func transposePickedAVX2(to *Sample, next int, line *Sample, places *int32, count int)
