package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// pieceLen is how many numbers pass between the host and the backend at a time.
const pieceLen = 1 << 18

// load fills v with the source's elements in the given spans. Lanes past the last
// slice repeat it, so that they behave no worse than it does.
func (s *solver) load(v Vector, spans []span, source problem.Source, slices int) Vector {
	switch {
	case !s.computing():
	case s.info.Double:
		loadAs(s, v, spans, source, slices, backend.Backend.Write)
	default:
		loadAs(s, v, spans, source, slices, backend.Write32)
	}
	return v
}

func loadAs[T float32 | float64](s *solver, v Vector, spans []span, source problem.Source, slices int,
	write func(backend.Backend, Vector, int, []T)) {
	w := v.Width()
	slices = min(slices, w)
	one := make([]float64, min(v.Len(), pieceLen/w))
	piece := make([]T, 0, len(one)*w)
	written := 0
	for _, sp := range spans {
		for at := sp.from; at < sp.to && s.ok(); {
			n := min(sp.to-at, len(one)-len(piece)/w)
			piece = piece[:len(piece)+n*w]
			dst := piece[len(piece)-n*w:]
			for lane := range w {
				if lane < slices {
					source(lane, at, one[:n])
				}
				for i, value := range one[:n] {
					dst[i*w+lane] = T(value)
				}
			}
			at += n
			if len(piece) == cap(piece) || written+len(piece) == v.Len()*w {
				write(s.be, v, written, piece)
				written, piece = written+len(piece), piece[:0]
			}
		}
	}
}

// whole is the one span of all of v.
func whole(v Vector) []span { return []span{{0, v.Len()}} }

// unload passes the slices of v that want accepts to a sink. It works after a cancellation too.
func (s *solver) unload(v Vector, sink problem.Sink, want func(slice int) bool) error {
	if s.info.Double {
		return unloadAs(s.be, v, sink, want, backend.Backend.Read)
	}
	return unloadAs(s.be, v, sink, want, backend.Read32)
}

func unloadAs[T float32 | float64](be backend.Backend, v Vector, sink problem.Sink, want func(slice int) bool,
	read func(backend.Backend, Vector, int, []T) error) error {
	w := v.Width()
	one := make([]float64, min(v.Len(), pieceLen/w))
	piece := make([]T, len(one)*w)
	for at := 0; at < v.Len(); at += len(one) {
		n := min(len(one), v.Len()-at)
		if err := read(be, v, at*w, piece[:n*w]); err != nil {
			return err
		}
		for lane := range w {
			if want(lane) {
				for i := range n {
					one[i] = float64(piece[i*w+lane])
				}
				sink(lane, at, one[:n])
			}
		}
	}
	return nil
}
