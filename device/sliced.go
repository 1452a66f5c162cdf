package device

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// slicedPieces is a stored operator's entries in the gpu layout. Its arrays
// hold what the forward product uses, then what the back product uses.
type slicedPieces struct {
	*stored
	turns [2]*cl.Buffer
	lists [2][]slicedPiece
}

type slicedPiece struct {
	layout.Sliced
	buffer *cl.Buffer
}

func (s *stored) buildSliced(builder *layout.Builder) (layout.Totals, error) {
	b, p := s.b, &slicedPieces{stored: s}
	s.pieces = p
	for i, turns := range []layout.Turns{builder.Forward, builder.Back} {
		var nibbles [8]uint32
		for h, turn := range turns {
			for k, from := range turn {
				nibbles[k] |= uint32(from) << (4 * h)
			}
		}
		p.turns[i] = s.hold(b.upload(cl.Bytes(nibbles[:])))
	}
	build := layout.BuildSliced[float32]
	if b.target.Double {
		build = layout.BuildSliced[float64]
	}
	return build(b.Context(), builder, func(piece *layout.Sliced) error {
		buffer, list := s.hold(b.adopt(piece.Memory)), &p.lists[flag(piece.Transposed)]
		piece.Memory = nil
		*list = append(*list, slicedPiece{*piece, buffer})
		return b.Err()
	})
}

// trialEntries returns the least piece whose time says anything about work-group
// sizes. Where buffers are too small for that, a well-filled one must do.
func (b *clBackend) trialEntries() int { return int(min(1<<20, b.target.MaxBuffer/32)) }

func (s *slicedPieces) multiply(forward bool, of backend.Entries, in, out *packedVector) {
	b, lanes, direction := s.b, s.arranged.Lanes, flag(!forward)
	k := b.coreKernel(fmt.Sprint("slicedProduct", lanes.Size/lanes.Items()))
	for _, p := range s.lists[direction] {
		entries := (p.Index.To - p.Index.From) / 4
		partial := b.borrow("partial sums", int64(p.Partials*lanes.Size)*b.realBytes())
		sizes := ints(p.Starts.From, p.Targets.From, p.CutRows.From, p.Index.From, p.Value.From, p.Parts, p.Cuts,
			log2(lanes.Items()), log2(lanes.Items()/lanes.Symmetries), lanes.SymmetryBits())
		run := func(group int, to *cl.Buffer) {
			b.launchInGroups(k, p.Parts*lanes.Items(), group, int64(entries*lanes.Size),
				p.buffer, sizes, int(of), s.turns[direction], in.buffer, to, partial)
		}
		group := b.groupSize(k)
		if entries >= b.trialEntries() && b.Err() == nil {
			var spare *cl.Buffer // takes the trial's sums
			group = b.trialGroupSize(k, fmt.Sprint(lanes.Items(), forward, b.trialEntries()), func(group int) {
				if spare == nil {
					spare = b.alloc(out.buffer.Size())
				}
				run(group, spare)
			})
			b.release(spare)
		}
		run(group, out.buffer)
		b.launch(b.coreKernel("slicedJoin"), p.Cuts*lanes.Size, int64(p.Partials*lanes.Size),
			p.buffer, sizes, log2(lanes.Size), partial, out.buffer)
	}
}
