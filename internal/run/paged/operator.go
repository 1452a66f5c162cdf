package paged

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// transferBytes is the size of a transfer to or from a device. Each read waits for it, so they are few.
func transferBytes(info backend.Info) int {
	if info.GPU {
		return 32 << 20
	}
	return 512 << 10
}

// operator is some whole views. It makes a device's operator for each tile when it comes
// to it, since their tables together might take as much room as a slab.
type operator struct {
	b      *Backend
	groups []group
	stats  backend.Stats
}

// group is consecutive views that pass through a device together.
type group struct {
	*matrixfree.Part
	first int // view
}

// tile is a group of views, and the band of them that sees a slab.
type tile struct {
	*matrixfree.Part
	at, stride int // the first view's band starts at this row of the matrix, and the next one's so many later
}

func (g group) tile(first, count int) tile {
	part, firstRow := g.Slab(first, count)
	return tile{part, (g.first*g.Rows + firstRow) * g.Columns, g.RaysPerView()}
}

// groupsOf cuts views into equal groups of at most so many.
func groupsOf(whole *matrixfree.Part, most int) (groups []group) {
	views := make([]int, len(whole.Views))
	for i := range views {
		views[i] = i
	}
	for some := range slices.Chunk(views, equalParts(len(views), most)) {
		groups = append(groups, group{whole.OfViews(some), some[0]})
	}
	return groups
}

// equalParts returns the size of the fewest equal parts of n that have at most so many each.
func equalParts(n, most int) int {
	parts := (n + most - 1) / most
	return (n + parts - 1) / parts
}

// NewOperator implements backend.Backend.
func (b *Backend) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if err := cmp.Or(b.err, b.ctx.Err()); err != nil {
		return nil, err
	}
	block, err := matrixfree.NewBlock(m, rows)
	if err != nil {
		return nil, err
	}
	if !o.MatrixFree || block.Smear || block.Size[0]*block.Size[1] != b.plane {
		return nil, errors.New("only a volume's own matrix-free operator can pass through a device in slabs")
	}
	return &operator{b, groupsOf(matrixfree.Whole(block.Rays(), block.Entries()), b.cut.Views), block.Stats(0)}, nil
}

func (op *operator) NewRows(width int) backend.Vector { return op.b.NewVector(op.stats.Rows, width) }
func (op *operator) Stats() backend.Stats             { return op.stats }
func (op *operator) Close()                           {}

func (op *operator) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	op.multiply(of, x, op.stats.Cols, op.stats.Rows, true, assigns, (*pass).forward)
}

func (op *operator) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	op.multiply(of, y, op.stats.Rows, op.stats.Cols, false, assigns, (*pass).back)
}

// pass is one device's part in a product.
type pass struct {
	*operator
	device  backend.Backend
	of      backend.Entries
	in, out *vector
	buffers [2][]byte
	// added[k][g] is closed when this rank's k-th slab has added to the views of group g.
	added [][]chan struct{}
}

// multiply gathers the whole product, and only then assigns, so that a cancelled one changes nothing.
// If adds is set, the slabs add to the product, and otherwise each writes its own part.
func (op *operator) multiply(of backend.Entries, input backend.Vector, inputs, outputs int, adds bool, assigns []expr.Assign,
	onSlab func(p *pass, turn, first, count int) error) {
	b := op.b
	if b.idle() || b.failed(backend.CheckOperand(input, inputs, 1)) {
		return
	}
	product := b.productOf(outputs)
	if adds || b.world.Size() > 1 {
		b.Map(expr.Set(product, expr.Zero))
	}
	shared := pass{operator: op, of: of, in: b.own(input), out: product}
	if b.err != nil {
		return
	}
	err := shared.onAllSlabs(onSlab)
	if b.work.Err() != nil {
		return
	}
	b.settle(err)
	b.addRanks(shared.out)
	b.Map(expr.Replace(assigns, func(e expr.Expr) expr.Expr {
		if e == expr.Product {
			return product
		}
		return e
	})...)
}

// productOf returns room for a product, with whatever the last one left. A new file for each would cost more than its writing.
func (b *Backend) productOf(n int) *vector {
	if b.product == nil || b.product.N < n {
		b.Free(b.product)
		b.product = b.NewVector(n, 1).(*vector)
	}
	return &vector{expr.Shape{N: n, W: 1}, b.product.data}
}

// onAllSlabs deals the slabs to the ranks in turn, and this rank's to its devices.
func (p pass) onAllSlabs(onSlab func(p *pass, turn, first, count int) error) error {
	b, nz := p.b, p.stats.Cols/p.b.plane
	var firsts []int
	for first := b.world.Rank() * b.cut.Slices; first < nz; first += b.world.Size() * b.cut.Slices {
		turns := make([]chan struct{}, len(p.groups))
		for g := range turns {
			turns[g] = make(chan struct{})
		}
		firsts, p.added = append(firsts, first), append(p.added, turns)
	}
	errs := make([]error, len(b.devices))
	var working sync.WaitGroup
	for d, device := range b.devices {
		working.Go(func() {
			own := p
			own.device, own.buffers = device, b.buffers[d]
			for k := d; k < len(firsts); k += len(b.devices) {
				if errs[d] == nil && b.work.Err() == nil {
					errs[d] = onSlab(&own, k, firsts[k], min(b.cut.Slices, nz-firsts[k]))
				}
				for g := range p.groups {
					own.passOn(k, g)
				}
			}
		})
	}
	working.Wait()
	return cmp.Or(errs...)
}

// passOn lets the next slab add to a group's views. The order of the sums is then the same with any number of devices.
func (p *pass) passOn(turn, group int) {
	select {
	case <-p.added[turn][group]:
	default:
		p.awaitTurn(turn, group)
		close(p.added[turn][group])
	}
}

func (p *pass) awaitTurn(turn, group int) {
	if turn > 0 {
		<-p.added[turn-1][group]
	}
}

// onTiles calls body with the operator and a row vector of each of a slab's tiles that has rows.
// The vector holds whatever the last tile left.
func (p *pass) onTiles(first, count int, body func(group int, t tile, op backend.Operator, band backend.Vector) error) error {
	var band backend.Vector
	closeLast := func() {}
	defer func() {
		p.device.Free(band)
		closeLast()
	}()
	for g, group := range p.groups {
		t := group.tile(first, count)
		if t.Rows == 0 || p.b.work.Err() != nil {
			continue
		}
		op, err := p.device.NewOperator(t.Part, nil, backend.Options{MatrixFree: true, InPlace: true})
		if err != nil {
			return err
		}
		closeLast() // only now, since a device gives up its scratch with its last operator
		closeLast = op.Close
		if band == nil || band.Len() != op.Stats().Rows {
			p.device.Free(band)
			band = op.NewRows(1)
		}
		if err := body(g, t, op, band); err != nil {
			return err
		}
	}
	return nil
}

// forward adds a slab's projections to the product.
func (p *pass) forward(turn, first, count int) error {
	slab := p.device.NewVector(count*p.b.plane, 1)
	defer p.device.Free(slab)
	p.b.load(p.device, slab, p.in, first*p.b.plane, p.buffers[0])
	return p.onTiles(first, count, func(group int, t tile, op backend.Operator, band backend.Vector) error {
		op.Forward(p.of, slab, expr.Set(band, expr.Product))
		p.awaitTurn(turn, group)
		defer p.passOn(turn, group)
		return p.inRuns(t, func(at int, data []byte) error {
			err := p.b.download(p.device, band, at, data)
			t.places(at, data, p.b.real, func(row int, part []byte) {
				p.b.add(part, p.out.data.View(p.b.offset(row), p.buffers[1][:len(part)]))
				p.out.data.Write(p.b.offset(row), part)
			})
			return err
		})
	})
}

// back gives the product a slab.
func (p *pass) back(_, first, count int) error {
	slab := p.device.NewVector(count*p.b.plane, 1)
	defer p.device.Free(slab)
	err := p.onTiles(first, count, func(_ int, t tile, op backend.Operator, band backend.Vector) error {
		err := p.inRuns(t, func(at int, data []byte) error {
			t.places(at, data, p.b.real, func(row int, part []byte) { p.in.data.Read(p.b.offset(row), part) })
			p.b.upload(p.device, band, at, data)
			return nil
		})
		op.Back(p.of, band, matrixfree.AddTo(slab))
		return err
	})
	return cmp.Or(err, p.b.save(p.device, slab, 0, slab.Len(), p.out, first*p.b.plane, p.buffers[0]))
}

// inRuns calls transfer with room for each run of a tile's rays, and the run's place among them.
func (p *pass) inRuns(t tile, transfer func(at int, data []byte) error) error {
	rays, _ := t.Dims()
	step := len(p.buffers[0]) / p.b.real
	for at := 0; at < rays; at += step {
		if err := transfer(at, p.buffers[0][:min(step, rays-at)*p.b.real]); err != nil {
			return err
		}
	}
	return nil
}

// places calls visit with each view's part of a run of the tile's rays, and the row of the whole matrix at which it starts.
func (t tile) places(at int, data []byte, real int, visit func(row int, part []byte)) {
	band := t.RaysPerView()
	for len(data) > 0 {
		n := min(len(data)/real, band-at%band)
		visit(t.at+at/band*t.stride+at%band, data[:n*real])
		at, data = at+n, data[n*real:]
	}
}

// add adds numbers of the backends' precision to sum.
func (b *Backend) add(sum, terms []byte) {
	if b.real == 8 {
		floats.Add(hostmem.View[float64](sum), hostmem.View[float64](terms))
		return
	}
	blas32.Implementation().Saxpy(len(sum)/b.real, 1, hostmem.View[float32](terms), 1, hostmem.View[float32](sum), 1)
}

// addRanks replaces each rank's v by the sum over the ranks.
func (b *Backend) addRanks(v *vector) {
	buffer := b.buffers[0][0][:transferBytes(backend.Info{})] // as long on every rank, whatever its devices
	for at := 0; at < v.N && b.world.Size() > 1 && !b.idle(); at += len(buffer) / b.real {
		part := buffer[:min(len(buffer), (v.N-at)*b.real)]
		v.data.Read(b.offset(at), part)
		if b.real == 8 {
			b.err = mpi.Sum(b.world, hostmem.View[float64](part), nil)
		} else {
			b.err = mpi.Sum(b.world, hostmem.View[float32](part), nil)
		}
		v.data.Write(b.offset(at), part)
	}
}
