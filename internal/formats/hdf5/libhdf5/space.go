package libhdf5

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The ways to change a selection, H5S_seloper_t.
const (
	selectOnly   = 0
	selectAlso   = 1
	selectExcept = 4
)

// The kinds of selection, H5S_sel_type.
const (
	selectsNone = 0
	selectsAll  = 3
)

const (
	unlimited = -1 // H5S_UNLIMITED
	mostAxes  = 32
)

// shape returns a dataspace's sizes: none for a scalar, and a 0 if it is null.
func (l *library) shape(space id) []int {
	const null = 2
	if l.status("H5Sget_simple_extent_type", space) == null {
		return []int{0}
	}
	var sizes [mostAxes]int
	return slices.Clone(sizes[:l.status("H5Sget_simple_extent_dims", space, uintptr(first(sizes[:])), 0)])
}

func (l *library) space(shape []int) id {
	return l.temporary("H5Screate_simple", uintptr(len(shape)), uintptr(first(shape)), 0)
}

func (l *library) selectBox(space id, how uintptr, box array.Box) {
	l.status("H5Sselect_hyperslab", space, how, uintptr(first(box.Start)), 0, uintptr(first(box.Count)), 0)
}

// choose selects a box of a dataspace, and returns a space for it in memory.
func (l *library) choose(space id, box array.Box) id {
	if len(box.Count) == 0 {
		return space
	}
	l.selectBox(space, selectOnly, box)
	return l.space(box.Count)
}

func (l *library) points(space id) int { return l.long("H5Sget_select_npoints", space) }

// bounds returns the least box around a selection that is not empty.
func (l *library) bounds(space id) array.Box {
	n := l.status("H5Sget_simple_extent_ndims", space)
	box := array.Box{Start: make([]int, n), Count: make([]int, n)}
	if n > 0 {
		l.status("H5Sget_select_bounds", space, uintptr(first(box.Start)), uintptr(first(box.Count)))
	}
	for k, last := range box.Count {
		box.Count[k] = last + 1 - box.Start[k]
	}
	return box
}

// project returns the part of the selection to that corresponds to the part of from which lies within a third.
func (l *library) project(from, to, within id) id {
	return l.temporary("H5Sselect_project_intersection", from, to, within)
}

// pattern is a regular selection: along each axis, count blocks from start, one every stride.
type pattern struct {
	start, stride, count, block []int
	endless                     int // the axis along which it has no end, or -1
}

// pattern returns a selection's pattern if it is regular and has no end.
func (l *library) pattern(space id) pattern {
	const hyperslab = 2
	p := pattern{endless: -1}
	if l.status("H5Sget_select_type", space) != hyperslab || l.status("H5Sis_regular_hyperslab", space) == 0 {
		return p
	}
	n := l.status("H5Sget_simple_extent_ndims", space)
	p.start, p.stride, p.count, p.block = make([]int, n), make([]int, n), make([]int, n), make([]int, n)
	l.status("H5Sget_regular_hyperslab", space, uintptr(first(p.start)), uintptr(first(p.stride)),
		uintptr(first(p.count)), uintptr(first(p.block)))
	for k := range n {
		if p.count[k] == unlimited && p.stride[k] > 0 && p.block[k] > 0 || p.block[k] == unlimited {
			p.endless = k
		}
	}
	return p
}

// below returns how many places along the endless axis the pattern selects below end.
func (p pattern) below(end int) int {
	k := p.endless
	length := max(0, end-p.start[k])
	if p.block[k] == unlimited {
		return length
	}
	return length/p.stride[k]*p.block[k] + min(length%p.stride[k], p.block[k])
}

// selectPart selects the pattern's places [from, to) along its endless axis. from is the start of a block.
func (l *library) selectPart(space id, p pattern, from, to int) {
	k := p.endless
	start, stride, count, block := slices.Clone(p.start), slices.Clone(p.stride), slices.Clone(p.count), slices.Clone(p.block)
	if block[k] == unlimited {
		stride[k], block[k] = 1, 1
	}
	apply := func(how uintptr) {
		l.status("H5Sselect_hyperslab", space, how, uintptr(first(start)), uintptr(first(stride)), uintptr(first(count)),
			uintptr(first(block)))
	}
	start[k], count[k] = start[k]+from/block[k]*stride[k], (to-from)/block[k]
	apply(selectOnly)
	if rest := (to - from) % block[k]; rest > 0 {
		start[k], count[k], block[k] = start[k]+count[k]*stride[k], 1, rest
		apply(selectAlso)
	}
}
