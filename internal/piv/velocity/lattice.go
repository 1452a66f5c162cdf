package velocity

import (
	"math"
)

// Lattice is evenly spaced nodes. The first axis runs fastest.
type Lattice struct {
	Size         [3]int
	Origin, Step [3]float64
}

// Nodes returns their number.
func (l *Lattice) Nodes() int { return l.Size[0] * l.Size[1] * l.Size[2] }

func (l *Lattice) strides() [3]int { return [3]int{1, l.Size[0], l.Size[0] * l.Size[1]} }

func (l *Lattice) indices(node int) [3]int {
	return [3]int{node % l.Size[0], node / l.Size[0] % l.Size[1], node / l.Size[0] / l.Size[1]}
}

func (l *Lattice) node(at [3]int) int { return (at[2]*l.Size[1]+at[1])*l.Size[0] + at[0] }

func (l *Lattice) along(axis, i int) float64 { return l.Origin[axis] + float64(i)*l.Step[axis] }

// Place returns where a node lies.
func (l *Lattice) Place(node int) [3]float64 {
	at := l.indices(node)
	return [3]float64{l.along(0, at[0]), l.along(1, at[1]), l.along(2, at[2])}
}

// within visits the nodes that lie within the given distance of a place, along every axis.
func (l *Lattice) within(place [3]float64, distance float64, visit func(node int)) {
	var from, to [3]int
	for axis, at := range place {
		from[axis] = max(0, int(math.Ceil((at-distance-l.Origin[axis])/l.Step[axis])))
		to[axis] = min(l.Size[axis]-1, int(math.Floor((at+distance-l.Origin[axis])/l.Step[axis])))
	}
	l.block(from, to, visit)
}

// around visits a node's neighbours, of which there are 26 at most.
func (l *Lattice) around(node int, visit func(neighbour int)) {
	var from, to [3]int
	for axis, i := range l.indices(node) {
		from[axis], to[axis] = max(0, i-1), min(l.Size[axis]-1, i+1)
	}
	l.block(from, to, func(other int) {
		if other != node {
			visit(other)
		}
	})
}

func (l *Lattice) block(from, to [3]int, visit func(node int)) {
	for z := from[2]; z <= to[2]; z++ {
		for y := from[1]; y <= to[1]; y++ {
			for x := from[0]; x <= to[0]; x++ {
				visit(l.node([3]int{x, y, z}))
			}
		}
	}
}

// interpolate returns the vector at a place, trilinearly. Beyond the outer nodes it stays the same.
func (l *Lattice) interpolate(vectors [][3]float32, place [3]float64) (v [3]float64) {
	node, next := 0, l.strides()
	var beyond [3]float32
	for axis := range place {
		at := max(0, min((place[axis]-l.Origin[axis])/l.Step[axis], float64(l.Size[axis]-1)))
		i := int(at)
		node, beyond[axis] = node+i*next[axis], float32(at-float64(i))
		if i == l.Size[axis]-1 {
			next[axis] = 0
		}
	}
	var sum [3]float32
	for k, offset := range [4]int{0, next[1], next[2], next[1] + next[2]} {
		weight := [2]float32{1 - beyond[1], beyond[1]}[k&1] * [2]float32{1 - beyond[2], beyond[2]}[k>>1]
		a, b, wa, wb := &vectors[node+offset], &vectors[node+offset+next[0]], weight*(1-beyond[0]), weight*beyond[0]
		sum = [3]float32{sum[0] + wa*a[0] + wb*b[0], sum[1] + wa*a[1] + wb*b[1], sum[2] + wa*a[2] + wb*b[2]}
	}
	return [3]float64{float64(sum[0]), float64(sum[1]), float64(sum[2])}
}

// windows returns the centres of the windows that fit into a volume, or of one along an axis that is too short.
func windows(size [3]int, window, overlap float64) (l Lattice) {
	step := max(1, math.Round(window*(1-overlap)))
	for axis, n := range size {
		l.Size[axis], l.Step[axis] = max(0, int((float64(n)-window)/step))+1, step
		l.Origin[axis] = (float64(n-1) - float64(l.Size[axis]-1)*step) / 2
	}
	return l
}

// refined returns a lattice that holds these nodes, has at most the given step, and reaches to the sides of the volume.
func (l Lattice) refined(longest float64) Lattice {
	for axis := range l.Size {
		parts := math.Ceil(l.Step[axis] / longest)
		l.Step[axis] /= parts
		more := int(l.Origin[axis] / l.Step[axis])
		l.Size[axis], l.Origin[axis] = (l.Size[axis]-1)*int(parts)+1+2*more, l.along(axis, -more)
	}
	return l
}
