package backend

import (
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/units"
)

// State is what every backend keeps: its description, its account of memory,
// its first failure and the context that it watches. Backends embed it.
type State struct {
	info Info
	ctx  context.Context
	err  error
}

// NewState returns the state of a backend that has done nothing yet.
func NewState(info Info) State { return State{info: info, ctx: context.Background()} }

// Info describes the backend.
func (s *State) Info() Info { return s.info }

// Watch sets the context whose end makes the backend drop work.
func (s *State) Watch(ctx context.Context) { s.ctx = ctx }

// Context returns the watched context.
func (s *State) Context() context.Context { return s.ctx }

// Err returns the first failure.
func (s *State) Err() error { return s.err }

// Failed records err, if it is the first failure, and reports whether it is one at all.
func (s *State) Failed(err error) bool {
	if s.err == nil {
		s.err = err
	}
	return err != nil
}

// Stopped returns why work must be dropped: a failure or a cancelled context.
func (s *State) Stopped() error {
	if s.err != nil {
		return s.err
	}
	return s.ctx.Err()
}

// Fits refuses bytes that would pass the memory limit.
func (s *State) Fits(bytes int64) error {
	if bytes < 0 || bytes > s.info.Memory-s.info.Used {
		return fmt.Errorf("out of memory on %s: %s more is needed, and %s of %s is in use; raise --memory, or make the problem smaller",
			s.info.Device, units.Bytes(bytes), units.Bytes(s.info.Used), units.Bytes(s.info.Memory))
	}
	return nil
}

// Reserve counts bytes that are about to be allocated, if they fit.
func (s *State) Reserve(bytes int64) error {
	if err := s.Fits(bytes); err != nil {
		return err
	}
	s.info.Used += bytes
	s.info.Peak = max(s.info.Peak, s.info.Used)
	return nil
}

// Release undoes Reserve.
func (s *State) Release(bytes int64) { s.info.Used -= bytes }

// CheckShape refuses a vector that no backend can hold.
func CheckShape(n, width int) error {
	if n < 0 || n > 1<<48 || width < 1 || width > MaxWidth || width&(width-1) != 0 {
		return fmt.Errorf("a vector of %d x %d: the width must be 1, 2, 4, 8 or 16", n, width)
	}
	return nil
}

// CheckRange refuses a Read or Write of count numbers that does not lie within v.
func CheckRange(v Vector, at, count int) error {
	if size := v.Len() * v.Width(); at < 0 || at+count > size {
		return fmt.Errorf("positions %d to %d are outside a vector of %d", at, at+count, size)
	}
	return nil
}

// CheckOperand refuses a vector that a product of n inputs, prepared for the given width, cannot take.
func CheckOperand(v Vector, n, width int) error {
	if v == nil {
		return fmt.Errorf("a product of %d inputs was given no vector", n)
	}
	if v.Len() != n || v.Width() > width {
		return fmt.Errorf("a product prepared for %d x %d was given a vector of %d x %d", n, width, v.Len(), v.Width())
	}
	return nil
}
