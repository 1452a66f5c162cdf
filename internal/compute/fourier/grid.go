package fourier

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/fft"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// grid is the upper half of a slice's spectrum. It is made in strips of fft.Lanes rows, each
// transformed along x while it is still in the cache. Frequencies past the grid's own fold back,
// so coarse cells sample the image at their centres, as fbp's do.
type grid struct {
	sizes
	steps          [][2]fixed // of each line, along u and v
	alongX, alongY *fft.Transform
	gainX, gainY   []float32
	columnPlaces   []int32      // of each column of the image, in a transformed strip
	rowPlaces      [][2]int32   // of each row of the spectrum, and of its mirror image
	halfway        []fft.Sample // (fft.Lanes columns of the image, row of the spectrum)
	scratch        [][]fft.Sample
}

func newGrid(s sizes, lines []viewLine, memory []fft.Sample) *grid {
	g := &grid{
		sizes: s, alongX: fft.New(s.x.period), alongY: fft.New(s.y.period), gainX: s.x.gains(), gainY: s.y.gains(),
		halfway: memory, scratch: make([][]fft.Sample, parallel.Workers()),
	}
	for _, line := range lines {
		g.steps = append(g.steps, [2]fixed{toFixed(line.u), toFixed(line.v)})
	}
	// A strip is transformed where it lies, by Forward, which mirrors x. Its frequency 0 is half a period in, which negates the
	// odd columns.
	for x := range s.x.padded {
		g.columnPlaces = append(g.columnPlaces, g.alongX.Place(s.x.padded/2-x))
		if x%2 == 1 {
			g.gainX[x] *= -1
		}
	}
	for row := range s.gridRows() {
		g.rowPlaces = append(g.rowPlaces, [2]int32{g.alongY.Place(row - overhang), g.alongY.Place(overhang - row)})
	}
	return g
}

// zeros returns n samples of a worker's own.
func (g *grid) zeros(worker, n int) []fft.Sample {
	if g.scratch[worker] == nil {
		g.scratch[worker] = make([]fft.Sample, max(g.stripSamples(), g.y.period))
	}
	clear(g.scratch[worker][:n])
	return g.scratch[worker][:n]
}

// spread grids the views' spectra, and transforms the rows.
func (g *grid) spread(spectra []fft.Sample) {
	rows, reach, period := g.gridRows(), g.stripReach(), g.x.period
	parallel.For(rows/fft.Lanes, func(worker, n int) {
		strip := g.zeros(worker, g.stripSamples())
		start := [2]fixed{zeroFrequency + fixed(reach-overhang)*fixedOne, zeroFrequency - fixed(n*fft.Lanes)*fixedOne}
		for i, step := range g.steps {
			first, end := within(start[1], step[1], g.frequencies)
			if first < end {
				at := [2]fixed{start[0] + fixed(first)*step[0], start[1] + fixed(first)*step[1]}
				spreadLine(strip, spectra[i/fft.Lanes*g.frequencies:][first:end], i%fft.Lanes, at, step, g.frequencies)
			}
		}
		line := fold(strip, reach-period/2, period)
		g.alongX.Forward(line)
		fft.TransposePicked(g.halfway[n*fft.Lanes:], rows, line, g.columnPlaces)
	})
}

// fold returns one period of a strip, from first on, with all the rest added to it.
func fold(strip []fft.Sample, first, period int) []fft.Sample {
	line := strip[first:][:period]
	for before := strip[:first]; len(before) > 0; before = before[:max(len(before)-period, 0)] {
		n := min(len(before), period)
		add(line[period-n:], before[len(before)-n:])
	}
	for after := range slices.Chunk(strip[first+period:], period) {
		add(line, after)
	}
	return line
}

// within returns the frequencies, out of count, whose kernels meet a strip. Their places count from its first row.
func within(start, step fixed, count int) (first, end int) {
	reaching := func(place fixed) int {
		switch {
		case place <= start:
			return 0
		case place > start+fixed(count-1)*step:
			return count
		}
		return int((place - start + step - 1) / step)
	}
	return reaching((1 - kernelWidth) * fixedOne), reaching(fft.Lanes * fixedOne)
}

// finish transforms the columns, two real ones in each lane.
func (g *grid) finish(image []float32) {
	rows, nx, half := g.gridRows(), g.x.cells, g.y.padded/2
	parallel.Ranges(nx, 2*fft.Lanes, func(worker, from, to int) {
		line := g.zeros(worker, g.y.period)
		mirror(line, g.halfway[from/fft.Lanes*rows:][:2*rows], g.rowPlaces)
		g.alongY.Backward(line)
		gains, top := (*fft.Sample)(g.gainX[from:]), min(half, g.y.cells)
		writeColumns(image[from:], nx, to-from, line[len(line)-half:][:top], gains, g.gainY)
		if top < g.y.cells {
			writeColumns(image[top*nx+from:], nx, to-from, line[:g.y.cells-top], gains, g.gainY[top:])
		}
	})
}
