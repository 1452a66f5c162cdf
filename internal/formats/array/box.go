package array

import (
	"fmt"
	"iter"
	"slices"
)

// Box is a part of an array: Count[k] elements from Start[k] along each axis k.
type Box struct{ Start, Count []int }

// Whole returns the box that covers a shape.
func Whole(shape []int) Box {
	return Box{Start: make([]int, len(shape)), Count: slices.Clone(shape)}
}

// Slab returns the box that covers [from, to) along one axis, and all of the others.
func Slab(shape []int, axis, from, to int) Box { return Whole(shape).With(axis, from, to) }

// With returns a copy of b that covers [from, to) along one axis.
func (b Box) With(axis, from, to int) Box {
	b = Box{Start: slices.Clone(b.Start), Count: slices.Clone(b.Count)}
	b.Start[axis], b.Count[axis] = from, to-from
	return b
}

// Len returns the number of elements.
func (b Box) Len() int { return Len(b.Count) }

// PieceElements is a size of piece that costs little memory, and few calls.
const PieceElements = 1 << 17

// Pieces cuts b into boxes of at most limit elements, which follow one another in b's C order.
func (b Box) Pieces(limit int) iter.Seq[Box] {
	return func(yield func(Box) bool) { b.pieces(0, limit, yield) }
}

func (b Box) pieces(axis, limit int, yield func(Box) bool) bool {
	if b.Len() <= limit {
		return yield(b)
	}
	step, end := max(1, limit/Len(b.Count[axis+1:])), b.Start[axis]+b.Count[axis]
	for from := b.Start[axis]; from < end; from += step {
		if !b.With(axis, from, min(end, from+step)).pieces(axis+1, limit, yield) {
			return false
		}
	}
	return true
}

// Check reports whether b lies within shape and has n elements.
func (b Box) Check(shape []int, n int) error {
	inside := len(b.Start) == len(shape) && len(b.Count) == len(shape)
	for k := 0; inside && k < len(shape); k++ {
		inside = b.Start[k] >= 0 && b.Count[k] >= 0 && b.Count[k] <= shape[k]-b.Start[k]
	}
	if !inside {
		return fmt.Errorf("the part of size %v at %v is outside the array of %s", b.Count, b.Start, ShapeString(shape))
	}
	if n != b.Len() {
		return fmt.Errorf("a buffer of %d values is given for a part of %s", n, ShapeString(b.Count))
	}
	return nil
}

// Runs checks b as Check does, then calls visit for each longest stretch of b
// that is contiguous in the whole array: its n elements begin at position from
// in the array, and at position at in the box. Positions ascend.
func (b Box) Runs(shape []int, total int, visit func(from, at, n int) error) error {
	if err := b.Check(shape, total); err != nil {
		return err
	}
	outer, n := b.run(shape)
	strides := Strides(shape)
	from := 0
	for k, start := range b.Start {
		from += start * strides[k]
	}
	index := make([]int, outer)
	for at := 0; at < total; at += n {
		if err := visit(from, at, n); err != nil {
			return err
		}
		from += advance(index, b.Count, strides)
	}
	return nil
}

// run returns the length of the box's contiguous stretches, and how many axes lie outside them.
func (b Box) run(shape []int) (outer, n int) {
	outer, n = len(shape), 1
	for outer > 0 {
		outer--
		n *= b.Count[outer]
		if b.Count[outer] != shape[outer] {
			break
		}
	}
	return outer, n
}

// advance steps index to the next position below count, and returns the change of offset.
func advance(index, count, strides []int) int {
	change := 0
	for k := len(index) - 1; k >= 0; k-- {
		index[k]++
		change += strides[k]
		if index[k] < count[k] {
			break
		}
		change -= index[k] * strides[k]
		index[k] = 0
	}
	return change
}

// Strides returns the number of elements between neighbours along each axis.
func Strides(shape []int) []int {
	strides := make([]int, len(shape))
	n := 1
	for k := len(shape) - 1; k >= 0; k-- {
		strides[k] = n
		n *= shape[k]
	}
	return strides
}
