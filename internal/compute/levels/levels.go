// Package levels arranges a matrix's rows for sweeps. Rows that share no column
// commute. Each row goes in the level after the last one that holds an earlier row
// which it overlaps, so a level's rows can run in parallel with the sequential result.
package levels

import (
	"context"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Piece is some consecutive rows of a sweep, sorted by level. Empty rows are left out.
type Piece[T float32 | float64] struct {
	Row    []int32 // each row's number in the matrix
	Start  []int32 // row k's entries are from Start[k] to Start[k+1]
	Index  []int32
	Value  []T
	Stages []Stage
}

// Stage is the piece's rows from From to To: one level, whose rows can run in
// parallel, or a run of levels too narrow for that to pay, whose rows run in turn.
type Stage struct {
	From, To int
	Parallel bool
}

// Limits shape the pieces and their stages.
type Limits struct {
	Entries int // a piece ends with the row that takes it to this many
	// A level runs in parallel if it has at least this many rows and entries.
	WideRows, WideEntries int
}

// Build passes the pieces of a sweep to emit, in order. emit may keep them.
func Build[T float32 | float64](ctx context.Context, m backend.Matrix, order []int, limits Limits, emit func(*Piece[T]) error) error {
	_, cols := m.Dims()
	b := builder[T]{limits: limits, next: make([]int, cols)}
	const batch, grain = 1024, 16
	index, value := make([][]int32, batch), make([][]float64, batch)
	for rows := range slices.Chunk(order, batch) {
		if err := ctx.Err(); err != nil {
			return err
		}
		parallel.Ranges(len(rows), grain, func(_, from, to int) {
			for k := from; k < to; k++ {
				index[k], value[k] = m.AppendRow(rows[k], index[k][:0], value[k][:0])
			}
		})
		for k, row := range rows {
			if b.add(row, index[k], value[k]); len(b.index) >= limits.Entries {
				if err := emit(b.finish()); err != nil {
					return err
				}
			}
		}
	}
	if len(b.rows) == 0 {
		return nil
	}
	return emit(b.finish())
}

type builder[T float32 | float64] struct {
	limits     Limits
	next       []int // for each column, the level after the last that touched it
	first, end int   // this piece's levels
	rows       []row
	index      []int32
	value      []T
}

type row struct{ number, level, from, to int }

func (b *builder[T]) add(number int, index []int32, value []float64) {
	if len(index) == 0 {
		return
	}
	level := b.first
	for _, j := range index {
		level = max(level, b.next[j])
	}
	for _, j := range index {
		b.next[j] = level + 1
	}
	b.end = max(b.end, level+1)
	b.rows = append(b.rows, row{number, level, len(b.index), len(b.index) + len(index)})
	b.index = append(b.index, index...)
	for _, v := range value {
		b.value = append(b.value, T(v))
	}
}

func (b *builder[T]) finish() *Piece[T] {
	slices.SortStableFunc(b.rows, func(p, q row) int { return p.level - q.level })
	p := &Piece[T]{Start: []int32{0}, Index: make([]int32, 0, len(b.index)), Value: make([]T, 0, len(b.index))}
	from := 0
	for k, r := range b.rows {
		p.Row = append(p.Row, int32(r.number))
		p.Index, p.Value = append(p.Index, b.index[r.from:r.to]...), append(p.Value, b.value[r.from:r.to]...)
		p.Start = append(p.Start, int32(len(p.Index)))
		if k+1 == len(b.rows) || b.rows[k+1].level != r.level {
			p.addLevel(from, k+1, b.limits)
			from = k + 1
		}
	}
	b.first, b.rows, b.index, b.value = b.end, b.rows[:0], b.index[:0], b.value[:0]
	return p
}

func (p *Piece[T]) addLevel(from, to int, limits Limits) {
	wide := to-from >= limits.WideRows && int(p.Start[to]-p.Start[from]) >= limits.WideEntries
	if last := len(p.Stages) - 1; !wide && last >= 0 && !p.Stages[last].Parallel {
		p.Stages[last].To = to
		return
	}
	p.Stages = append(p.Stages, Stage{from, to, wide})
}
