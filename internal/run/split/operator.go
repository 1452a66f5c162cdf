package split

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

type operator struct {
	b     *Backend
	split *split
	parts []backend.Operator // nil for an empty share
	stats backend.Stats
}

// NewOperator implements backend.Backend.
func (b *Backend) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if err := cmp.Or(b.err, b.ctx.Err()); err != nil {
		return nil, err
	}
	height, width := m.Dims()
	if rows == nil {
		rows = make([]int, height)
		for i := range rows {
			rows[i] = i
		}
	} else if i := slices.IndexFunc(rows, func(row int) bool { return row < 0 || row >= height }); i >= 0 {
		return nil, fmt.Errorf("row %d is outside a matrix of %d rows", rows[i], height)
	}
	op := &operator{b: b, parts: make([]backend.Operator, len(b.parts)), stats: backend.Stats{Rows: len(rows), Cols: width}}
	owners, m := b.deal(m, rows)
	op.split = newSplit(owners, b.first, len(b.parts))
	err := b.try(func(i int) error {
		if !op.split.holds(i) {
			return nil
		}
		b.parts[i].Watch(b.setUp)
		defer b.parts[i].Watch(b.work)
		part, err := b.parts[i].NewOperator(m, op.split.pick(i, rows), o)
		if err == nil {
			op.parts[i] = part
		}
		return err
	})
	if err := op.sumStats(err); err != nil {
		op.Close()
		return nil, err
	}
	return op, nil
}

// sumStats gives every rank the same figures: those of the whole, but the Bytes of the fullest rank.
func (op *operator) sumStats(err error) error {
	var entries, traffic, negative, bytes, symmetries int64
	for _, part := range op.parts {
		if part != nil {
			s := part.Stats()
			entries, traffic, bytes, symmetries = entries+s.Entries, traffic+s.Traffic, bytes+s.Bytes, max(symmetries, int64(s.Symmetries))
			if s.Negative {
				negative = 1
			}
		}
	}
	all, err := mpi.Gather(op.b.world, []int64{entries, traffic, negative, bytes, symmetries}, err)
	for rank := range slices.Chunk(all, 5) {
		s := &op.stats
		s.Entries, s.Traffic, s.Negative = s.Entries+rank[0], s.Traffic+rank[1], s.Negative || rank[2] != 0
		s.Bytes, s.Symmetries = max(s.Bytes, rank[3]), max(s.Symmetries, int(rank[4]))
	}
	return err
}

func (op *operator) Stats() backend.Stats { return op.stats }

func (op *operator) Close() {
	for _, part := range op.parts {
		if part != nil {
			part.Close()
		}
	}
}

func (op *operator) NewRows(width int) backend.Vector {
	v := &vector{shape: shape{N: op.stats.Rows, W: width}, split: op.split, parts: make([]backend.Vector, len(op.parts))}
	op.b.each(func(i int) {
		if op.parts[i] != nil {
			v.parts[i] = op.parts[i].NewRows(width)
		}
	})
	return v
}

// accepts checks a product that takes v, which has n elements that are shared
// out by from, to assignments over length elements that are shared out by to.
func (op *operator) accepts(v backend.Vector, n int, from *split, assigns []expr.Assign, length int, to *split) *vector {
	b := op.b
	if b.idle() {
		return nil
	}
	input := b.own(v)
	if input == nil {
		return nil
	}
	s, ok := b.splitOf(expr.Compile(assigns, shape{N: length, W: input.W}))
	if ok && (input.N != n || !input.split.equal(from) || !s.equal(to)) {
		b.fail(errors.New("a product's vectors are not over its operator's rows and columns"))
	}
	if b.err != nil {
		return nil
	}
	return input
}

func (op *operator) Forward(of backend.Entries, v backend.Vector, assigns ...expr.Assign) {
	if x := op.accepts(v, op.stats.Cols, nil, assigns, op.stats.Rows, op.split); x != nil {
		op.b.each(func(i int) {
			if op.parts[i] != nil {
				op.parts[i].Forward(of, x.parts[i], onPart(i, assigns, nil)...)
			}
		})
	}
}

func (op *operator) Back(of backend.Entries, v backend.Vector, assigns ...expr.Assign) {
	b, y := op.b, op.accepts(v, op.stats.Rows, op.split, assigns, op.stats.Cols, nil)
	if y == nil {
		return
	}
	product := b.scratchOf(shape{N: op.stats.Cols, W: y.W})
	b.each(func(i int) {
		if op.parts[i] != nil {
			op.parts[i].Back(of, y.parts[i], expr.Set(product.parts[i], expr.Product))
		}
	})
	if b.parts[0].Info().Double {
		sum(b, product, op.split, &b.exchange.doubles, backend.Backend.Read, backend.Backend.Write)
	} else {
		sum(b, product, op.split, &b.exchange.singles, backend.Read32, backend.Write32)
	}
	if !b.idle() {
		b.each(func(i int) { b.parts[i].Map(onPart(i, assigns, product)...) })
	}
}

// exchange is the host's memory for summing back products.
type exchange struct {
	singles []float32
	doubles []float64
}

// stageLength bounds the values that a part gives in one transfer.
const stageLength = 1 << 20

// sum replaces every part's v by the total over the parts that hold a share of
// s. The ranks add theirs in one all-reduce, in the backends' own precision.
func sum[T float32 | float64](b *Backend, v *vector, s *split, buffer *[]T,
	read func(backend.Backend, backend.Vector, int, []T) error, write func(backend.Backend, backend.Vector, int, []T)) {
	n := v.N * v.W
	length := min(n, stageLength)
	*buffer = slices.Grow((*buffer)[:0], n+length*(len(b.parts)-1))
	total := (*buffer)[:n]
	var err error
	for at := 0; at < n && err == nil; at += length {
		piece := total[at:min(n, at+length)]
		// The first part reads straight into the total, and each other into a stage behind it.
		stage := func(i int) []T {
			if i == 0 {
				return piece
			}
			return (*buffer)[n+(i-1)*length : n+i*length][:len(piece)]
		}
		err = b.try(func(i int) error {
			if !s.holds(i) {
				clear(stage(i))
				return nil
			}
			return read(b.parts[i], v.parts[i], at, stage(i))
		})
		for i := 1; i < len(b.parts); i++ {
			for k, value := range stage(i) {
				piece[k] += value
			}
		}
	}
	b.err = mpi.Sum(b.world, total, err)
	if !b.idle() {
		b.each(func(i int) { write(b.parts[i], v.parts[i], 0, total) })
	}
}
