package split

import (
	"errors"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// PenaltyGradient implements backend.Penalised. Every part holds the whole volume, so it needs no exchange.
func (b *Backend) PenaltyGradient(to, x backend.Vector, p backend.Penalty) {
	out, in := b.own(to), b.own(x)
	if b.idle() {
		return
	}
	if out.split != nil || in.split != nil {
		b.fail(errors.New("a penalty was given a vector over an operator's rows"))
		return
	}
	b.each(func(i int) { b.parts[i].(backend.Penalised).PenaltyGradient(out.parts[i], in.parts[i], p) })
}
