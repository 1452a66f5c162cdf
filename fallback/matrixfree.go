package fallback

import (
	"errors"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// freeState is what a backend's matrix-free operators share.
type freeState struct {
	matrixfree.Scratch
	tiles        []backend.Vector // one for each worker
	strip, piece backend.Vector   // of a cone
}

// borrow returns the numbers of a scratch vector, grown to at least n. They are undefined.
func (b *goBackend[T]) borrow(v *backend.Vector, n int) []T {
	if *v == nil || (*v).Len() < n {
		b.Free(*v)
		*v = b.NewVector(n, 1)
	}
	return b.data(*v)
}

// matrixFree is some views of a scan, whose entries are computed in each product.
type matrixFree[T real] struct {
	*matrixfree.Block
	b       *goBackend[T]
	steps   *steps[T]
	cone    *matrixfree.Cone // nil unless the weights are factored
	options backend.Options
}

func (b *goBackend[T]) newMatrixFree(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	block, err := matrixfree.NewBlock(m, rows)
	if err != nil {
		return nil, err
	}
	f := &matrixFree[T]{Block: block, b: b, steps: plainSteps[T](), options: o}
	f.cone = matrixfree.NewCone(block, b.Info(), o.Width)
	if b.loops.vectorised != "" {
		accelerateSteps(f.steps)
	}
	b.closers[f] = true
	b.free.Users++
	return f, nil
}

func (f *matrixFree[T]) NewRows(width int) backend.Vector {
	rows, _ := f.Dims()
	return f.b.NewVector(rows, width)
}

func (f *matrixFree[T]) Stats() backend.Stats {
	return f.Block.Stats(int64(len(f.Views)) * 2 * int64(unsafe.Sizeof(matrixfree.Map{})))
}

func (f *matrixFree[T]) Close() {
	b := f.b
	if !b.closers[f] {
		return
	}
	delete(b.closers, f)
	if b.free.Leave(b); b.free.Users == 0 {
		b.Free(append(b.free.tiles, b.free.strip, b.free.piece)...)
		b.free = freeState{}
	}
}

func (f *matrixFree[T]) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	if f.Smear {
		f.b.Failed(matrixfree.ErrNoForward)
	}
	f.product(true, of, x, assigns)
}

func (f *matrixFree[T]) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	f.product(false, of, y, assigns)
}

// product sums a product of v, and runs the assignments on it.
func (f *matrixFree[T]) product(forward bool, of backend.Entries, v backend.Vector, assigns []expr.Assign) {
	b := f.b
	if !b.closers[f] {
		b.Failed(errors.New("an operator is used after Close"))
	}
	in := b.data(v)
	inputs, outputs := f.Sides(forward)
	if b.Stopped() != nil || b.Failed(backend.CheckOperand(v, inputs, max(f.options.Width, 1))) {
		return
	}
	shape := expr.Shape{N: outputs, W: v.Width()}
	add := func(sum backend.Vector) {
		out := b.data(sum)
		if b.Stopped() == nil {
			f.add(forward, of, in, out, shape.W)
		}
	}
	b.Failed(b.free.Product(b, f.options, forward, shape, assigns, add))
}

// add adds a product to out, in the fastest way that serves it.
func (f *matrixFree[T]) add(forward bool, of backend.Entries, in, out []T, width int) {
	switch {
	case f.NeedsRows(of):
		f.b.Failed(matrixfree.AddByRows(f.b.Context(), f.Block, forward, of, in, out, width))
	case f.cone != nil:
		f.addCone(forward, of, in, out)
	case f.Smear:
		f.smear(out, in, width)
	case f.Wide():
		for _, part := range f.Split() {
			(&matrixFree[T]{Block: part, b: f.b, steps: f.steps}).add(forward, of, in, out, width)
		}
	case forward:
		f.forward(of, in, out, width)
	default:
		f.back(of, out, in, width)
	}
}

// forward gives each worker a share of the rays, which it takes through every tile.
func (f *matrixFree[T]) forward(of backend.Entries, x, y []T, width int) {
	teams, bands := f.Teams(len(f.Views), parallel.Workers())
	f.eachTiling(of, x, y, width, func(tiling matrixfree.Tiling, walkers []*walker[T]) {
		parallel.For(teams*bands, func(worker, item int) {
			for n := range tiling.Len() {
				walkers[worker].forward(n, item/bands, teams, item%bands, bands)
			}
		})
	})
}

// back gives each worker whole tiles, which gather from every view.
func (f *matrixFree[T]) back(of backend.Entries, x, y []T, width int) {
	f.eachTiling(of, x, y, width, func(tiling matrixfree.Tiling, walkers []*walker[T]) {
		parallel.For(tiling.Len(), func(worker, n int) { walkers[worker].back(n) })
	})
}

// eachTiling calls visit for each main axis, with a walker for each worker.
func (f *matrixFree[T]) eachTiling(of backend.Entries, x, y []T, width int, visit func(matrixfree.Tiling, []*walker[T])) {
	b := f.b
	b.free.tiles = append(b.free.tiles, make([]backend.Vector, max(0, parallel.Workers()-len(b.free.tiles)))...)
	for _, tiling := range f.Tilings(tileShape(f.Flat, width)) {
		walkers := make([]*walker[T], parallel.Workers())
		for i := range walkers {
			w := newWalker(f, tiling, of, x, y, width)
			w.slots, walkers[i] = b.borrow(&b.free.tiles[i], w.tileSize()), w
		}
		if b.Stopped() != nil {
			return
		}
		visit(tiling, walkers)
	}
}

// smearViews is how many views a worker adds to its lines before it moves on: few enough to stay in the cache.
const smearViews = 16

// smear adds the back product of a matrixfree.Smear to x.
func (f *matrixFree[T]) smear(x, y []T, width int) {
	nx, perView := f.Size[0], f.RaysPerView()*width
	padded := roundUp(nx)
	parallel.Ranges(f.Size[1]*f.Size[2], 16, func(_, from, to int) {
		at, shares, sums := make([]uint32, padded), make([]T, 4*padded), make([]T, (to-from)*padded*width)
		for first := 0; first < len(f.Views) && f.b.Stopped() == nil; first += smearViews {
			for line := from; line < to; line++ {
				sum := sums[(line-from)*padded*width:][:padded*width]
				for v := first; v < min(first+smearViews, len(f.Views)); v++ {
					image := f.imageOf(v, line)
					f.steps.locate(&image, at, shares)
					pixels := y[v*perView:][:perView]
					f.steps.smear(width, sum, pixels, at, shares)
					if !f.Flat {
						f.steps.smear(width, sum, pixels[f.Columns*width:], at, shares[2*padded:])
					}
				}
			}
		}
		for line := from; line < to; line++ {
			cells := x[line*nx*width:][:nx*width]
			f.b.loops.binary[expr.OpAdd](cells, cells, sums[(line-from)*padded*width:])
		}
	})
}

// imageOf returns the image of one of the grid's lines in a view.
func (f *matrixFree[T]) imageOf(view, line int) lineImage[T] {
	m := &f.Maps[view]
	c, r, w := m.At(-float64(f.Size[0]-1)/2, float64(line%f.Size[1])-float64(f.Size[1]-1)/2, float64(line/f.Size[1])-float64(f.Size[2]-1)/2)
	return lineImage[T]{
		start: [3]T{T(c), T(r), T(w)}, step: [3]T{T(m[0][0]), T(m[1][0]), T(m[2][0])},
		origin: [2]T{T(f.Column0), T(f.Row0)}, last: [2]T{T(f.Columns - 1), T(f.Rows - 1)},
		nearest: matrixfree.NearestDepth, columns: uint32(f.Columns),
	}
}
