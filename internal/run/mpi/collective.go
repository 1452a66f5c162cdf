package mpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// purpose is the call that a meeting opens.
type purpose int64

const (
	checking purpose = iota + 1
	summing
	broadcasting
	leaving
)

// piece is the most elements in one MPI call, whose counts are 32-bit.
const piece = 1 << 27

// Number is what MPI can add.
type Number interface{ float32 | float64 | int64 }

// Check returns nil if err is nil on every rank, and otherwise one rank's error, on all.
func (w *World) Check(err error) error { return w.meet(checking, 0, err) }

// Sum checks err as Check does, then adds the ranks' values element by element, in place.
func Sum[T Number](w *World, values []T, err error) error {
	if err := w.meet(summing, len(values), err); err != nil || w.Size() == 1 {
		return err
	}
	return inPieces(w, values, allSum)
}

// Broadcast checks err as Check does, then replaces each rank's values by rank 0's.
func Broadcast[T Number | byte](w *World, values []T, err error) error {
	if err := w.meet(broadcasting, len(values), err); err != nil || w.Size() == 1 {
		return err
	}
	return inPieces(w, values, func(part []T) error { return broadcast(part, 0) })
}

// Gather checks err as Check does, then returns all the ranks' values, rank after
// rank. Every rank gives as many.
func Gather[T Number](w *World, values []T, err error) ([]T, error) {
	all := make([]T, w.Size()*len(values))
	copy(all[w.Rank()*len(values):], values)
	return all, Sum(w, all, err)
}

// BroadcastBytes is Broadcast where only rank 0 knows the length.
func (w *World) BroadcastBytes(data []byte, err error) ([]byte, error) {
	if err := w.meet(broadcasting, 0, err); err != nil || w.Size() == 1 {
		return data, err
	}
	return w.bytesOf(0, data)
}

func (w *World) bytesOf(root int, data []byte) ([]byte, error) {
	length := []int64{int64(len(data))}
	if err := w.do(func() error { return broadcast(length, root) }); err != nil {
		return nil, err
	}
	if w.rank != root {
		data = make([]byte, length[0])
	}
	return data, inPieces(w, data, func(part []byte) error { return broadcast(part, root) })
}

func inPieces[T any](w *World, values []T, call func([]T) error) error {
	return w.do(func() error {
		for part := range slices.Chunk(values, piece) {
			if err := call(part); err != nil {
				return err
			}
		}
		return nil
	})
}

// meet waits for every rank, and returns the gravest of their errors. If they
// came for different calls, they have parted, and every later meeting fails at once.
func (w *World) meet(p purpose, length int, own error) error {
	if w.Size() == 1 {
		return own
	}
	if w.parted != nil {
		return w.parted
	}
	var interrupted, failure int64
	if w.signal != nil && w.signal.Own.Err() != nil {
		interrupted = 1
	}
	size, call := int64(w.size), int64(length)<<3|int64(p)
	if own != nil {
		failure = int64(kindOf(own))*size + size - 1 - int64(w.rank) // the lowest rank wins a tie
	}
	most := []int64{call, -call, interrupted, failure, -failure}
	if w.parted = w.complete(&most[0], func() (*request, error) { return startMax(most) }); w.parted != nil {
		return w.parted
	}
	inStep, interrupted, failure := most[0] == -most[1], most[2], most[3]
	if interrupted != 0 && w.signal != nil {
		w.signal.cancel()
	}
	var err error
	if failure != 0 {
		gravest, mildest := kind(failure/size), kind(-most[4]/size)
		err = w.errorOf(int(size-1-failure%size), gravest, own, mildest == gravest)
	}
	if !inStep {
		err = cmp.Or(err, errOutOfStep)
		w.parted = err
	}
	return err
}

var errOutOfStep = errors.New("the ranks are out of step: give them all the same command, files and version of the program")

// kind is a class of errors, the gravest last.
type kind int64

const (
	consequence kind = iota + 1
	interruption
	failure
	wrongUse
)

func kindOf(err error) kind {
	switch {
	case errors.Is(err, context.Canceled):
		return interruption
	case errors.Is(err, errOutOfStep):
		return consequence
	case usage.Is(err):
		return wrongUse
	}
	return failure
}

// sharedError is an error that all the ranks know of.
type sharedError struct {
	text string
	kind kind
}

func (e sharedError) Error() string { return e.text }

func (e sharedError) Is(target error) bool {
	return e.kind == interruption && target == context.Canceled
}

// errorOf hands one rank's error to all. It names that rank, unless every rank has an error of its kind.
func (w *World) errorOf(rank int, k kind, own error, everyRank bool) error {
	var text []byte
	if w.rank == rank {
		if text = []byte(own.Error()); !everyRank && k > interruption && rank != 0 {
			text = fmt.Appendf(nil, "rank %d: %s", rank, text)
		}
	}
	text, err := w.bytesOf(rank, text)
	switch {
	case err != nil:
		return err
	case k == wrongUse:
		return usage.Errorf("%s", text)
	}
	return sharedError{string(text), k}
}
