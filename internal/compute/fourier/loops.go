package fourier

import "github.com/gpurecon/gpurecon/internal/base/fft"

// Each loop here has a twin in assembly, which it runs if fft.Vectorised is set.

// part takes the spectra of the real (half 0) or imaginary (half 1) parts out of a transformed line, and weighs and turns them.
func part(to, line []fft.Sample, terms []term, p *phases, half int) {
	if fft.Vectorised {
		partAVX2(&to[0], &line[0][half*fft.Lanes], &line[0][(1-half)*fft.Lanes], &terms[0], p, len(to))
		return
	}
	for l := range fft.Lanes {
		even, odd := half*fft.Lanes+l, (1-half)*fft.Lanes+l
		cos, sin, stepCos, stepSin := float32(1), float32(0), p.step[l], p.step[fft.Lanes+l]
		for k, t := range terms {
			a, b := &line[t.place], &line[t.opposite]
			re, im := (a[even]+b[even])*t.gain, (a[odd]-b[odd])*t.gain*p.sign[l]
			to[k][l], to[k][fft.Lanes+l] = re*cos-im*sin, im*cos+re*sin
			cos, sin = cos*stepCos-sin*stepSin, sin*stepCos+cos*stepSin
		}
	}
}

// spreadLine adds one lane's values to a strip, the first at a place and each next one a step further.
// The values that are wanted next lie so many samples ahead.
func spreadLine(strip, values []fft.Sample, lane int, at, step [2]fixed, ahead int) {
	if fft.Vectorised {
		_, _ = strip[at[0].cell():][kernelWidth-1], strip[(at[0] + fixed(len(values)-1)*step[0]).cell():][kernelWidth-1]
		spreadAVX2(&strip[0], &values[0][lane], &kernelTable[fft.Lanes], at[0], at[1], step[0], step[1], len(values), ahead)
		return
	}
	u, v := at[0], at[1]
	for k := range values {
		across, up := kernelTable[u.row()+fft.Lanes:][:kernelWidth], kernelTable[v.row()+fft.Lanes-v.cell():][:fft.Lanes]
		cells, re, im := strip[u.cell():][:kernelWidth], values[k][lane], values[k][fft.Lanes+lane]
		for row := max(v.cell(), 0); row < min(v.cell()+kernelWidth, fft.Lanes); row++ {
			re, im := re*up[row], im*up[row]
			for i, weight := range across {
				cells[i][row] += weight * re
				cells[i][fft.Lanes+row] += weight * im
			}
		}
		u, v = u+step[0], v+step[1]
	}
}

// add adds more, which is not empty, to the start of a line.
func add(line, more []fft.Sample) {
	line = line[:len(more)]
	if fft.Vectorised {
		addAVX2(&line[0], &more[0], len(more))
		return
	}
	for i := range more {
		for l, v := range &more[i] {
			line[i][l] += v
		}
	}
}

// mirror adds two half spectra, one after the other in halves, and their mirror images to a line.
// Its transform then has twice the real part of the first's as its real part, and of the second's as its imaginary part.
func mirror(line, halves []fft.Sample, places [][2]int32) {
	first, second := halves[:len(places)], halves[len(places):]
	if fft.Vectorised {
		mirrorAVX2(&line[0], &first[0], &second[0], &places[0], len(places))
		return
	}
	for row, place := range places {
		a, b, up, down := &first[row], &second[row], &line[place[0]], &line[place[1]]
		for re := range fft.Lanes {
			im := fft.Lanes + re
			up[re], up[im] = up[re]+(a[re]-b[im]), up[im]+(b[re]+a[im])
			down[re], down[im] = down[re]+(a[re]+b[im]), down[im]+(b[re]-a[im])
		}
	}
}

// writeColumns fills some columns of an image, whose rows are stride apart, from a line times the gains of both axes.
func writeColumns(image []float32, stride, columns int, line []fft.Sample, gainX *fft.Sample, gainY []float32) {
	if fft.Vectorised && columns == len(gainX) {
		_, _ = image[(len(line)-1)*stride+columns-1], gainY[len(line)-1]
		writeAVX2(&image[0], stride, &line[0], gainX, &gainY[0], len(line))
		return
	}
	for y := range line {
		for x, v := range line[y][:columns] {
			image[y*stride+x] = v * gainX[x] * gainY[y]
		}
	}
}
