package fft

import "math"

// Each loop here has a twin in assembly, which it runs if Vectorised is set.

// pass runs the stage on each block of a line. Forwards a butterfly's outputs are turned by the twiddles.
// Backwards its inputs are, and the real and imaginary parts trade places, which conjugates every factor.
func (s *stage) pass(line []Sample, back bool) {
	if Vectorised {
		s.passAVX2(line, back)
		return
	}
	re, im := 0, Lanes
	if back {
		re, im = im, re
	}
	var legs [5]parts
	for at := 0; at < len(line); at += s.radix * s.span {
		for j := range s.span {
			for leg := range s.radix {
				x := &line[at+j+leg*s.span]
				legs[leg] = parts{(*[Lanes]float32)(x[re:]), (*[Lanes]float32)(x[im:])}
			}
			twiddles := s.twiddles[2*(s.radix-1)*j:]
			if back && j > 0 {
				turn(legs[1:s.radix], twiddles)
			}
			if s.radix == 4 {
				butterfly4(legs[0], legs[1], legs[2], legs[3])
			} else {
				butterfly(legs[:s.radix])
			}
			if !back && j > 0 {
				turn(legs[1:s.radix], twiddles)
			}
		}
	}
}

// parts points into a Sample.
type parts struct{ re, im *[Lanes]float32 }

func turn(legs []parts, twiddles []float32) {
	for leg, x := range legs {
		cos, sin := twiddles[2*leg], twiddles[2*leg+1]
		for l := range Lanes {
			x.re[l], x.im[l] = x.re[l]*cos-x.im[l]*sin, x.im[l]*cos+x.re[l]*sin
		}
	}
}

func butterfly4(a, b, c, d parts) {
	for l := range Lanes {
		evenRe, evenIm, oddRe, oddIm := a.re[l]+c.re[l], a.im[l]+c.im[l], b.re[l]+d.re[l], b.im[l]+d.im[l]
		stepRe, stepIm, turnRe, turnIm := a.re[l]-c.re[l], a.im[l]-c.im[l], b.im[l]-d.im[l], d.re[l]-b.re[l]
		a.re[l], a.im[l], c.re[l], c.im[l] = evenRe+oddRe, evenIm+oddIm, evenRe-oddRe, evenIm-oddIm
		b.re[l], b.im[l], d.re[l], d.im[l] = stepRe+turnRe, stepIm+turnIm, stepRe-turnRe, stepIm-turnIm
	}
}

// roots[n][k] is the cosine and sine of −2πk/n.
var roots = func() (roots [6][5][2]float32) {
	for n := range roots {
		for k := range n {
			sin, cos := math.Sincos(-2 * math.Pi * float64(k) / float64(n))
			roots[n][k] = [2]float32{float32(cos), float32(sin)}
		}
	}
	return roots
}()

// butterfly is the transform of any few legs, by its definition.
func butterfly(legs []parts) {
	var re, im [5][Lanes]float32
	n := len(legs)
	for k := range legs {
		sumRe, sumIm := &re[k], &im[k]
		*sumRe, *sumIm = *legs[0].re, *legs[0].im
		for j, x := range legs[1:] {
			root := roots[n][(j+1)*k%n]
			for l := range Lanes {
				sumRe[l] += x.re[l]*root[0] - x.im[l]*root[1]
				sumIm[l] += x.im[l]*root[0] + x.re[l]*root[1]
			}
		}
	}
	for k, x := range legs {
		*x.re, *x.im = re[k], im[k]
	}
}

// scale multiplies each sample by its number.
func scale(line []Sample, by []float32) {
	by = by[:len(line)]
	if Vectorised {
		scaleAVX2(&line[0], &by[0], len(line))
		return
	}
	for i, factor := range by {
		for l := range line[i] {
			line[i][l] *= factor
		}
	}
}

// AddShapes adds shapes[0][i] × sizes[0] + shapes[1][i] × sizes[1] to each line[i], of which there is one at least.
func AddShapes(line []Sample, shapes [2][]float32, sizes *[2]Sample) {
	a, b := shapes[0][:len(line)], shapes[1][:len(line)]
	if Vectorised {
		addShapesAVX2(&line[0], &a[0], &b[0], sizes, len(line))
		return
	}
	for i := range line {
		for l := range line[i] {
			line[i][l] += a[i]*sizes[0][l] + b[i]*sizes[1][l]
		}
	}
}

// Multiply sets each to[i] to a[i] × b[i] × factor.
func Multiply(to, a, b []float32, factor float32) {
	a, b = a[:len(to)], b[:len(to)]
	done := 0
	if Vectorised && len(to) >= Lanes {
		done = len(to) / Lanes * Lanes
		multiplyAVX2(&to[0], &a[0], &b[0], factor, done)
	}
	for i := done; i < len(to); i++ {
		to[i] = a[i] * b[i] * factor
	}
}

// Squares is a run of squares of Lanes × Lanes numbers.
type Squares struct {
	Numbers   []float32
	Row, Next int // the steps from a row of a square to its next, and from a square to the next
}

// Transpose copies count squares, at least one, turning the rows of each into columns.
func Transpose(to, from Squares, count int) {
	if Vectorised {
		_ = to.Numbers[(count-1)*to.Next+(Lanes-1)*(to.Row+1)]
		_ = from.Numbers[(count-1)*from.Next+(Lanes-1)*(from.Row+1)]
		transposeAVX2(&to.Numbers[0], to.Row, to.Next, &from.Numbers[0], from.Row, from.Next, count)
		return
	}
	for square := range count {
		for i := range Lanes {
			for j, v := range from.Numbers[square*from.Next+i*from.Row:][:Lanes] {
				to.Numbers[square*to.Next+j*to.Row+i] = v
			}
		}
	}
}

// TransposePicked takes the samples of a line at some places, Lanes at a time, and writes each
// such square of complex numbers transposed. The squares start next samples apart.
func TransposePicked(to []Sample, next int, line []Sample, places []int32) {
	squares := len(places) / Lanes
	if Vectorised {
		_ = to[(squares-1)*next+Lanes-1]
		transposePickedAVX2(&to[0], next, &line[0], &places[0], squares)
		return
	}
	for i, place := range places {
		square, from := to[i/Lanes*next:][:Lanes], &line[place]
		for l := range square {
			square[l][i%Lanes], square[l][Lanes+i%Lanes] = from[l], from[Lanes+l]
		}
	}
}

// Part returns the real (0) or imaginary (1) part of a line as squares, each of Lanes samples.
func Part(line []Sample, part int) Squares {
	return Squares{Floats(line)[part*Lanes:], len(Sample{}), Lanes * len(Sample{})}
}
