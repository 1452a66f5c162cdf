package mpi

import "context"

// Signal is an interruption, which reaches the ranks at different moments.
type Signal struct {
	Own    context.Context // ends when it reaches this rank
	Shared context.Context // ends in the same collective call on every rank: the first after it reached any

	cancel context.CancelFunc
}

type signalKey struct{}

// Together returns the Shared context of the Signal whose Own is ctx. Ranks that test only that stay in step.
func (w *World) Together(ctx context.Context) context.Context {
	if w.Size() == 1 || SignalOf(ctx) != nil {
		return ctx
	}
	s := &Signal{Own: ctx}
	s.Shared, s.cancel = context.WithCancel(context.WithValue(context.WithoutCancel(ctx), signalKey{}, s))
	w.signal = s
	return s.Shared
}

// SignalOf returns the Signal that ctx descends from, or nil if there is none or ctx cannot end.
func SignalOf(ctx context.Context) *Signal {
	if ctx.Done() == nil {
		return nil
	}
	s, _ := ctx.Value(signalKey{}).(*Signal)
	return s
}
