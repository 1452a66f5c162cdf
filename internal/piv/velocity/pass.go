package velocity

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas32"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/peak"
)

// pass is one round of correlation. The backend sums the probes of small cubic
// cells, and a window's correlation is the sum of its cells', with Gaussian weights.
type pass struct {
	bin     float64 // voxels to a lag
	reach   int     // in lags
	window  float64
	cell    float64
	outlier float64
	locking [3]float64 // see peakLocking
}

// improve adds to the guess what the correlation finds of the rest of the displacement.
func (m *measurement) improve(correlator backend.Correlator, from blobs, p pass) error {
	m.guess.smooth()
	var cells Lattice
	for axis, n := range m.size {
		cells.Size[axis] = int(math.Ceil(float64(n) / p.cell))
		cells.Step[axis] = float64(n) / float64(cells.Size[axis])
		cells.Origin[axis] = (cells.Step[axis] - 1) / 2
	}
	moved, starts := m.deform(from, &cells, p)
	guess, lags := m.guess, backend.Lags(p.reach)
	across, down, deep := p.taps(&cells, guess, 0), p.taps(&cells, guess, 1), p.taps(&cells, guess, 2)
	perLayer, nodes := cells.Size[0]*cells.Size[1], len(across)*len(down)
	sums, rows := make([]float32, perLayer*lags), make([]float32, cells.Size[1]*len(across)*lags)
	layers, windows := make([][]float32, 0, cells.Size[2]), make([]float32, nodes*lags)
	// Only the layers of cells that one layer of windows needs are held, each already summed across and down.
	for z, t := range deep {
		for len(layers) < t.from+len(t.weights) {
			if err := m.ctx.Err(); err != nil {
				return err
			}
			if err := correlator.Correlate(sums, moved, starts[len(layers)*perLayer:][:perLayer+1], p.reach); err != nil {
				return err
			}
			layer := make([]float32, nodes*lags)
			filter(rows, sums, across, lags, cells.Size[0])
			filter(layer, rows, down, len(across)*lags, cells.Size[1])
			layers = append(layers, layer)
		}
		clear(layers[:t.from])
		parallel.Ranges(nodes, 64, func(_, from, to int) {
			part := windows[from*lags : to*lags]
			clear(part)
			for k, w := range t.weights {
				addScaled(part, w, layers[t.from+k][from*lags:])
			}
			for i := from; i < to; i++ {
				guess.add(z*nodes+i, windows[i*lags:][:lags], p)
			}
		})
	}
	guess.rejectOutliers(p.outlier, p.bin)
	guess.fill()
	return nil
}

// deform returns the probes moved by the guess, in lags, and sorted by the cell that holds the middle of their blob's path.
func (m *measurement) deform(from blobs, cells *Lattice, p pass) (sorted []backend.Probe, starts []int32) {
	shifts, cell := make([][3]float64, len(from.tops)), make([]int32, len(from.tops))
	parallel.Ranges(len(from.tops), 4096, func(_, first, last int) {
		for i := first; i < last; i++ {
			top := placeOf(from.tops[i])
			middle, end := m.guess.path(top)
			var at [3]int
			for axis := range at {
				at[axis] = max(0, min(int((middle[axis]+0.5)/cells.Step[axis]), cells.Size[axis]-1))
				f := end[axis] - math.Floor(end[axis])
				shifts[i][axis] = end[axis] - top[axis] + p.locking[axis]*f*(1-f)*(1-2*f)
			}
			cell[i] = int32(cells.node(at))
		}
	})
	sorted, starts = make([]backend.Probe, len(from.probes)), make([]int32, cells.Nodes()+1)
	for _, blob := range from.owners {
		starts[cell[blob]]++
	}
	for c := range cells.Nodes() {
		starts[c+1] += starts[c]
	}
	for i, blob := range slices.Backward(from.owners) {
		place := placeOf(from.probes[i])
		for axis, shift := range shifts[blob] {
			place[axis] = (place[axis] + shift) / p.bin
		}
		starts[cell[blob]]--
		sorted[starts[cell[blob]]] = probeAt(place, from.probes[i].Weight)
	}
	return sorted, starts
}

// peakLocking returns, for each axis, the k that makes up for linear interpolation, which pulls a displacement
// towards half voxels. A Gaussian correlation whose top is f beyond a lag looks balanced from f + k f (1−f) (1−2f).
// Its width is that of the volume's correlation with itself.
func peakLocking(v *grid.Volume, voxels []backend.Probe) (k [3]float64) {
	const f = 0.25
	var own float64
	var next [3]float64
	for _, p := range voxels {
		x, y, z := int(p.X), int(p.Y), int(p.Z)
		own += float64(p.Weight * p.Weight)
		for axis, neighbour := range [3]float32{v.At(x+1, y, z), v.At(x, y+1, z), v.At(x, y, z+1)} {
			next[axis] += float64(p.Weight * neighbour)
		}
	}
	for axis := range k {
		if ratio := next[axis] / own; ratio > 0.1 && ratio < 1 {
			at := func(lag float64) float64 { return math.Pow(ratio, (lag-f)*(lag-f)) }
			balanced := (at(1) - at(-1)) / (at(1) - at(-1) + at(0) - at(2))
			k[axis] = (balanced - f) / (f * (1 - f) * (1 - 2*f))
		}
	}
	return k
}

// taps give a window as a weighted sum of consecutive cells.
type taps struct {
	from    int
	weights []float32
}

// taps returns those of each node along an axis. The Gaussian's standard deviation is a third of the window.
func (p pass) taps(cells *Lattice, nodes *displacement, axis int) []taps {
	all := make([]taps, nodes.Size[axis])
	for i := range all {
		for c := range cells.Size[axis] {
			d := (cells.along(axis, c) - nodes.along(axis, i)) / p.window
			// A cell that the window's edge cuts counts in part.
			inside := min(1, (0.5-math.Abs(d))*p.window/cells.Step[axis]+0.5)
			if inside > 0 {
				all[i].weights = append(all[i].weights, float32(inside*math.Exp(-9*d*d/2)))
			} else if d < 0 {
				all[i].from = c + 1
			}
		}
	}
	return all
}

// filter applies the taps to each run of count blocks in from. A block has the given size.
func filter(to, from []float32, all []taps, size, count int) {
	parallel.Ranges(len(to)/size, 1+4096/size, func(_, first, last int) {
		for block := first; block < last; block++ {
			out, t := to[block*size:][:size], all[block%len(all)]
			clear(out)
			for k, w := range t.weights {
				addScaled(out, w, from[(block/len(all)*count+t.from+k)*size:])
			}
		}
	})
}

func addScaled(to []float32, w float32, from []float32) {
	blas32.Implementation().Saxpy(len(to), w, from, 1, to, 1)
}

// add moves a node's vector to the peak of its window's correlation. A window with no peak is invalid.
func (d *displacement) add(node int, correlation []float32, p pass) {
	side := 2*p.reach + 1
	best := len(correlation) / 2
	for z := 1; z < side-1; z++ {
		for y := 1; y < side-1; y++ {
			for i := (z*side+y)*side + 1; i < (z*side+y+1)*side-1; i++ {
				if correlation[i] > correlation[best] {
					best = i
				}
			}
		}
	}
	top := correlation[best]
	d.valid[node] = top > 0
	if top <= 0 {
		return
	}
	for axis, stride := range [3]int{1, side, side * side} {
		before, after := correlation[best-stride], correlation[best+stride]
		offset := peak.Offset(before, top, after)
		if before*after >= top*top { // a slope, with its peak further on
			offset = float64(cmp.Compare(after, before))
		}
		d.vectors[node][axis] += float32(p.bin * (float64(best/stride%side-p.reach) + max(-1, min(offset, 1))))
	}
}
