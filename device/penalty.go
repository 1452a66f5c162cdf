package device

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

var penaltySource = source{"penalty.cl"}

// penaltyWindow is the most positions in a launch. It also bounds the copies that a vector in segments needs.
const penaltyWindow = 1 << 22

// PenaltyGradient implements backend.Penalised.
func (b *clBackend) PenaltyGradient(to, x backend.Vector, p backend.Penalty) {
	out, in := b.own(to), b.own(x)
	if b.Stopped() != nil || b.Failed(p.Check(to, x)) {
		return
	}
	nz, ny, size, length := p.Grid[0], p.Grid[1], in.N*in.W, p.Grid[2]*in.W
	window, span := penaltyWindow, 8192
	if len(in.segments) > 1 {
		window = min(window, b.segmentLength()/4)
	}
	if b.target.GPU {
		span = 1
	}
	for first := 0; first < size; first += window {
		n, line, reach := min(window, size-first), first/length, length+in.W
		target, targetAt := b.locate(out, first)
		below, belowAt := b.stretch("slice below", in, first-ny*length, n, 0)
		here, hereAt := b.stretch("own slice", in, first, n, reach)
		above, aboveAt := b.stretch("slice above", in, first+ny*length, n, 0)
		b.launch(b.kernel(penaltySource, "penalty_gradient"), (n+span-1)/span, 10*int64(n), target, targetAt, below, belowAt, here, hereAt,
			above, aboveAt, n, span, first%length, line%ny, line/ny, in.W, length, ny, nz, float64(backend.Diagonal), p.Across, p.Delta)
	}
}

// stretch returns a buffer that holds n positions of v from first, and margin more on either side, as far as v has them.
// It also returns the place of first there. A stretch that crosses segments is copied to the named scratch.
func (b *clBackend) stretch(name string, v *vector, first, n, margin int) (*cl.Buffer, int) {
	from, to := max(first-margin, 0), min(first+n+margin, v.N*v.W)
	if from >= to {
		return v.segments[0], 0
	}
	buffer, at := b.locate(v, from)
	if last, _ := b.locate(v, to-1); last != buffer {
		buffer, at = b.borrow(name, int64(to-from)*b.realBytes()), 0
		b.copyOut(buffer, 0, v, from, to-from)
	}
	return buffer, at + first - from
}
