package device

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// tiledPieces is a stored operator's entries in the cpu layout.
type tiledPieces struct {
	*stored
	turns *cl.Buffer // the forward product's, then the back product's
	list  []tiledPiece
}

type tiledPiece struct {
	layout.Tiled
	buffer, shares *cl.Buffer
	shareCount     int
}

func (s *stored) buildTiled(builder *layout.Builder) (layout.Totals, error) {
	b := s.b
	turns := []layout.Turns{*builder.Lanes.InPack(&builder.Forward), *builder.Lanes.InPack(&builder.Back)}
	t := &tiledPieces{stored: s, turns: s.hold(b.upload(cl.Bytes(turns)))}
	s.pieces = t
	build := layout.BuildTiled[float32]
	if b.target.Double {
		build = layout.BuildTiled[float64]
	}
	return build(b.Context(), builder, func(piece *layout.Tiled) error {
		shares := piece.Shares(b.device.ComputeUnits)
		buffer := s.hold(b.adopt(piece.Memory))
		piece.Memory = nil
		t.list = append(t.list, tiledPiece{*piece, buffer, s.hold(b.upload(cl.Bytes(shares))), len(shares) - 1})
		return b.Err()
	})
}

func (t *tiledPieces) multiply(forward bool, of backend.Entries, in, out *packedVector) {
	name, columns, rows := "tiledForward", in, out
	if !forward {
		name, columns, rows = "tiledBack", out, in
	}
	lanes, tiles := t.arranged.Lanes, t.arranged.Columns.Tiles()
	passes := lanes.Passes(in.width)
	k := t.b.coreKernel(fmt.Sprint(name, lanes.Size, "_", t.arranged.StepIndices()))
	for _, p := range t.list {
		sizes := ints(p.Cells.From, p.Heads.From, p.Index.From, p.Value.From, p.Chunks, tiles,
			lanes.Symmetries, passes, columns.order.Slots, rows.order.Slots)
		items, args := tiles, []any{p.buffer, sizes, int(of), t.columns.tileStart, t.turns, columns.buffer, rows.buffer}
		if forward {
			items, args = p.shareCount, append(args, p.shares)
		}
		t.b.launch(k, items, int64((p.Value.To-p.Value.From)/2*passes), args...)
	}
}
