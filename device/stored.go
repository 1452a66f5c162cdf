package device

import (
	"errors"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

// stored is a block of a matrix on the device. Its products pack their input,
// multiply piece by piece in one of the two layouts, and run their formulas on the packed result.
type stored struct {
	b        *clBackend
	arranged layout.Arrangement
	rows     orderTables
	columns  *columnTables
	pieces   pieces
	buffers  []*cl.Buffer // those of the pieces
	stats    backend.Stats
}

// pieces is a layout's part of a stored operator.
type pieces interface {
	// multiply queues the launches that add a product to out.
	multiply(forward bool, of backend.Entries, in, out *packedVector)
}

// orderTables is a layout.Order on the device.
type orderTables struct {
	*layout.Order
	source, place *cl.Buffer
}

type columnTables struct {
	orderTables
	tileStart *cl.Buffer
	users     int
}

func (b *clBackend) uploadOrder(o *layout.Order) orderTables {
	return orderTables{o, b.upload(cl.Bytes(o.Source)), b.upload(cl.Bytes(o.Place))}
}

func (b *clBackend) newStored(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	builder, err := layout.NewBuilder(m, rows, o, b.target, &b.columns)
	if err != nil {
		return nil, err
	}
	s := &stored{b: b, arranged: builder.Arrangement, columns: b.tables[builder.Columns]}
	if s.columns == nil {
		s.columns = &columnTables{orderTables: b.uploadOrder(&builder.Columns.Order), tileStart: b.upload(cl.Bytes(builder.Columns.TileStart))}
		b.tables[builder.Columns] = s.columns
	}
	s.columns.users++
	s.rows, b.closers[s] = b.uploadOrder(&s.arranged.Rows), true
	build := s.buildTiled
	if b.target.GPU {
		build = s.buildSliced
	}
	totals, err := build(builder)
	if err == nil {
		var bytes int64
		for _, buffer := range s.buffers {
			bytes += buffer.Size()
		}
		s.stats = builder.Stats(totals, bytes)
		err = s.verify(totals)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// hold makes a buffer the operator's.
func (s *stored) hold(buffer *cl.Buffer) *cl.Buffer {
	if buffer != nil {
		s.buffers = append(s.buffers, buffer)
	}
	return buffer
}

// verify checks that both products, applied to ones, add up to the sum of the
// entries. Drivers have dropped uploads and cut long loops short, with no error.
func (s *stored) verify(want layout.Totals) error {
	b := s.b
	x, y, sum := b.NewVector(s.stats.Cols, 1), s.NewRows(1), b.NewVector(1, 1)
	defer b.Free(x, y, sum)
	for _, p := range []struct {
		name    string
		product func(backend.Entries, backend.Vector, ...expr.Assign)
		in, out backend.Vector
	}{{"forward", s.Forward, x, y}, {"back", s.Back, y, x}} {
		// The scale keeps the sum of very large entries finite.
		scale := 1 / max(want.AbsSum, 1)
		b.Map(expr.Set(p.in, expr.One))
		p.product(backend.Plain, p.in, expr.Set(p.out, expr.Product))
		b.Reduce(sum, backend.FoldSum, expr.Mul(p.out, expr.Const(scale)))
		var got [1]float64
		_ = b.Read(sum, 0, got[:])
		if b.Stopped() != nil {
			return b.Stopped()
		}
		if !(math.Abs(got[0]/scale-want.Sum) <= 0.01*want.AbsSum+1e-30) && !trace.On() {
			return fmt.Errorf("%s gave a wrong %s product: the matrix's entries add up to %.6g, not %.6g; "+
				"try the other --kernels, --precision double or --backend go, and report the output of 'gpurecon devices --check'",
				b.device.Name, p.name, want.Sum, got[0]/scale)
		}
	}
	return nil
}

func (s *stored) NewRows(width int) backend.Vector { return s.b.NewVector(s.arranged.Rows.Len, width) }

func (s *stored) Stats() backend.Stats { return s.stats }

func (s *stored) Close() {
	b := s.b
	if !b.closers[s] {
		return
	}
	delete(b.closers, s)
	b.release(append(s.buffers, s.rows.source, s.rows.place)...)
	s.columns.users--
	if s.columns.users == 0 {
		b.release(s.columns.source, s.columns.place, s.columns.tileStart)
		delete(b.tables, s.arranged.Columns)
	}
}

func (s *stored) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	s.product(true, of, x, s.columns.orderTables, s.rows, assigns)
}

func (s *stored) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	s.product(false, of, y, s.rows, s.columns.orderTables, assigns)
}

func (s *stored) product(forward bool, of backend.Entries, v backend.Vector, from, to orderTables, assigns []expr.Assign) {
	b, lanes := s.b, s.arranged.Lanes
	if !b.closers[s] {
		b.Failed(errors.New("an operator is used after Close"))
	}
	vector := b.whole(v)
	if b.Stopped() != nil || b.Failed(backend.CheckOperand(v, from.Len, s.arranged.Width)) {
		return
	}
	if of == backend.Absolute && !s.stats.Negative {
		of = backend.Plain
	}
	in := &packedVector{buffer: vector, order: from.Order, lanes: lanes, width: v.Width()}
	out := &packedVector{table: to.place, order: to.Order, lanes: lanes, width: v.Width()}
	out.buffer = b.borrow("packed output", int64(out.numbers())*b.realBytes())
	passes, packed := 0, 0
	if from.source != nil || lanes.Size != v.Width() {
		in.buffer = b.borrow("packed input", int64(in.numbers())*b.realBytes())
		passes, packed = lanes.Passes(v.Width()), from.Slots*lanes.Size
	}
	items := max(packed, out.numbers())
	if !b.target.GPU {
		items = (items + packStrip - 1) / packStrip
	}
	b.launch(b.coreKernel("pack"), items, int64(in.numbers()),
		in.buffer, vector, v.Width(), from.source, from.source != nil, in.describe(), passes, out.buffer, out.numbers())
	s.pieces.multiply(forward, of, in, out)
	b.assign(assigns, out)
}

// packStrip is packed.cl's PACK_STRIP in the cpu layout.
const packStrip = 4096

// packedVector is a batch in a stored operator's order.
type packedVector struct {
	buffer *cl.Buffer
	table  *cl.Buffer // the order's Place
	order  *layout.Order
	lanes  layout.Lanes
	width  int
}

func (p *packedVector) numbers() int { return p.lanes.Numbers(p.order.Slots, p.width) }

// describe returns packed.cl's Lanes.
func (p *packedVector) describe() []byte {
	if p.order == nil {
		return ints(0, 0, 0, 0)
	}
	return ints(log2(p.lanes.Symmetries), log2(p.lanes.Run), log2(p.lanes.Size), p.order.Slots*p.lanes.Size)
}
