package fourier

import (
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
	stripPlaces    []int32      // of each cell of a strip
	rowPlaces      [][2]int32   // of each row, and of its mirror image
	halfway        []fft.Sample // (fft.Lanes columns of the image, row of the spectrum)
	workers        []scratch
}

type scratch struct{ strip, line []fft.Sample }

func newGrid(s sizes, lines []viewLine, memory []fft.Sample) *grid {
	g := &grid{
		sizes: s, alongX: fft.New(s.x.period), alongY: fft.New(s.y.period), gainX: s.x.gains(), gainY: s.y.gains(),
		halfway: memory, workers: make([]scratch, parallel.Workers()),
	}
	for _, line := range lines {
		g.steps = append(g.steps, [2]fixed{toFixed(line.u), toFixed(line.v)})
	}
	for cell := range s.stripSamples() {
		g.stripPlaces = append(g.stripPlaces, g.alongX.Place(cell-s.x.reach-overhang))
	}
	for row := range s.gridRows() {
		g.rowPlaces = append(g.rowPlaces, [2]int32{g.alongY.Place(row - overhang), g.alongY.Place(overhang - row)})
	}
	return g
}

// scratchOf returns a worker's strip, which holds zeros between uses, and a line of zeros.
func (g *grid) scratchOf(worker int, along axis) (strip, line []fft.Sample) {
	s := &g.workers[worker]
	if s.line == nil {
		s.strip, s.line = make([]fft.Sample, g.stripSamples()), make([]fft.Sample, max(g.x.period, g.y.period))
	}
	clear(s.line[:along.period])
	return s.strip, s.line[:along.period]
}

// spread grids the views' spectra, and transforms the rows.
func (g *grid) spread(spectra []fft.Sample) {
	rows := g.gridRows()
	parallel.For(rows/fft.Lanes, func(worker, n int) {
		strip, line := g.scratchOf(worker, g.x)
		start := [2]fixed{zeroFrequency + fixed(g.x.reach)*fixedOne, zeroFrequency - fixed(n*fft.Lanes)*fixedOne}
		for i, step := range g.steps {
			first, end := within(start[1], step[1], g.frequencies)
			if first < end {
				at := [2]fixed{start[0] + fixed(first)*step[0], start[1] + fixed(first)*step[1]}
				spreadLine(strip, spectra[i/fft.Lanes*g.frequencies:][first:end], i%fft.Lanes, at, step, g.frequencies)
			}
		}
		fold(line, strip, g.stripPlaces)
		g.alongX.Backward(line)
		// The image's left half is at the line's end.
		half := g.x.padded / 2
		for side, cells := range [][]fft.Sample{line[len(line)-half:], line[:half]} {
			out := fft.Floats(g.halfway[side*half/fft.Lanes*rows+n*fft.Lanes:])
			for part := range 2 {
				to := fft.Squares{Numbers: out[part*fft.Lanes:], Row: len(fft.Sample{}), Next: rows * len(fft.Sample{})}
				fft.Transpose(to, fft.Part(cells, part), half/fft.Lanes)
			}
		}
	})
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
		_, line := g.scratchOf(worker, g.y)
		mirror(line, g.halfway[from/fft.Lanes*rows:][:2*rows], g.rowPlaces)
		g.alongY.Backward(line)
		gains, top := (*fft.Sample)(g.gainX[from:]), min(half, g.y.cells)
		writeColumns(image[from:], nx, to-from, line[len(line)-half:][:top], gains, g.gainY)
		if top < g.y.cells {
			writeColumns(image[top*nx+from:], nx, to-from, line[:g.y.cells-top], gains, g.gainY[top:])
		}
	})
}
