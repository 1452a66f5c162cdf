package matrixfree

import (
	"context"
	"errors"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Split returns a block for each part of a pixel. Their matrices add up to that of b.
func (b *Block) Split() []*Block {
	parts := make([]*Block, b.Parts[0]*b.Parts[1])
	for k := range parts {
		part := &Block{RaySet: b.Part(k), Maps: b.Maps, entries: b.entries}
		for _, v := range part.Views {
			part.Axes = append(part.Axes, part.axesOf(v))
		}
		parts[k] = part
	}
	return parts
}

// NeedsRows reports whether a product must be taken by AddByRows. A wide
// pixel's entries are sums over its rays, and their squares and counts are not.
func (b *Block) NeedsRows(of backend.Entries) bool {
	return b.Wide() && (of == backend.Squared || of == backend.Pattern)
}

var errTooManyCells = errors.New("this method weighs by the squares or the count of the entries, which the wide model gives for at most " +
	"2147483647 cells: use --model joseph, or a method such as sirt or pwls")

// AddByRows adds a product to out from the matrix's rows, which is slow. Methods take such products once, for their weights.
func AddByRows[T float32 | float64](ctx context.Context, b *Block, forward bool, of backend.Entries, in, out []T, width int) error {
	if err := b.Storable(); err != nil {
		return errTooManyCells
	}
	const rowsForEachWorker = 64
	rows, _ := b.Dims()
	batch := make([]struct {
		index []int32
		value []float64
	}, rowsForEachWorker*parallel.Workers())
	for first := 0; first < rows && ctx.Err() == nil; first += len(batch) {
		batch = batch[:min(len(batch), rows-first)]
		parallel.For(len(batch), func(_, i int) {
			row := &batch[i]
			row.index, row.value = b.AppendRow(first+i, row.index[:0], row.value[:0])
			for k, a := range row.value {
				row.value[k] = of.Of(a)
			}
			for s := 0; forward && s < width; s++ {
				sum := 0.0
				for k, j := range row.index {
					sum += row.value[k] * float64(in[int(j)*width+s])
				}
				out[(first+i)*width+s] += T(sum)
			}
		})
		if forward {
			continue
		}
		// Each worker adds to cells of its own, so the sums do not depend on their number.
		workers := parallel.Workers()
		parallel.For(workers, func(_, worker int) {
			from, to := len(out)/width*worker/workers, len(out)/width*(worker+1)/workers
			for i, row := range batch {
				ray := in[(first+i)*width:][:width]
				for k, j := range row.index {
					if int(j) < from || int(j) >= to {
						continue
					}
					for s, v := range ray {
						out[int(j)*width+s] += T(row.value[k]) * v
					}
				}
			}
		})
	}
	return nil
}
