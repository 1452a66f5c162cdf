package svh

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	lapack "gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

const (
	oversampling    = 10
	powerIterations = 4
)

// sketchSize is the number of directions that a randomised SVD follows, to find rank values and the next.
func sketchSize(rows, cols, rank int) int { return min(rows, cols, min(rank, rows)+1+oversampling) }

// sketch is the randomised SVD of Halko, Martinsson and Tropp. Random directions
// are multiplied by A and Aᵀ in turn until they span the leading singular vectors Q,
// and the small matrix Qᵀ A is then decomposed. Directions are rows here.
func (t *Transform) sketch(ctx context.Context, be backend.Backend, rank int) error {
	l := sketchSize(t.m, t.n, rank)
	width := 8
	op, err := be.NewOperator(t.a, nil, backend.Options{Width: width, Plain: true})
	if err != nil {
		return err
	}
	defer op.Close()
	x, y := be.NewVector(t.n, width), op.NewRows(width)
	defer be.Free(x, y)
	forward := func() { op.Forward(backend.Plain, x, expr.Set(y, expr.Product)) }
	back := func() { op.Back(backend.Plain, y, expr.Set(x, expr.Product)) }

	right, left := mat.NewDense(l, t.n, normal(l*t.n)), mat.NewDense(l, t.m, nil)
	for k := range powerIterations + 1 {
		if k > 0 {
			if err := orthonormalise(ctx, right); err != nil {
				return err
			}
		}
		if err := multiplyRows(be, right, x, forward, y, left); err != nil {
			return err
		}
		if err := orthonormalise(ctx, left); err != nil {
			return err
		}
		if err := multiplyRows(be, left, y, back, x, right); err != nil {
			return err
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return t.decompose(ctx, right)
}

// normal returns the same n normal deviates in every run.
func normal(n int) []float64 {
	random, values := rand.New(rand.NewPCG(2016, 1)), make([]float64, n)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return values
}

// multiplyRows passes each row of from through a product, which reads in and assigns out, a batch at a time.
func multiplyRows(be backend.Backend, from *mat.Dense, in backend.Vector, product func(), out backend.Vector, to *mat.Dense) error {
	count, width := from.RawMatrix().Rows, in.Width()
	batch := make([]float64, max(in.Len(), out.Len())*width)
	for first := 0; first < count; first += width {
		lanes := min(width, count-first)
		for s := range lanes {
			for i, v := range from.RawRowView(first + s) {
				batch[i*width+s] = v
			}
		}
		be.Write(in, 0, batch[:in.Len()*width])
		product()
		if err := be.Read(out, 0, batch[:out.Len()*width]); err != nil {
			return err
		}
		for s := range lanes {
			row := to.RawRowView(first + s)
			for i := range row {
				row[i] = batch[i*width+s]
			}
		}
	}
	return nil
}

func orthonormalise(ctx context.Context, m *mat.Dense) error {
	return Interruptible(ctx, func() { orthonormalRows(m) })
}

// orthonormalRows replaces the rows of m by an orthonormal basis that spans them, by Householder reflections.
func orthonormalRows(m *mat.Dense) {
	g, impl := m.RawMatrix(), lapack.Implementation{}
	tau, work := make([]float64, g.Rows), make([]float64, 64*g.Rows)
	impl.Dgelqf(g.Rows, g.Cols, g.Data, g.Stride, tau, work, len(work))
	impl.Dorglq(g.Rows, g.Cols, g.Rows, g.Data, g.Stride, tau, work, len(work))
}

// estimateConditions bounds the condition numbers from below, by the extreme
// eigenvalues of the tridiagonal matrix that conjugate gradients on ÃᵀÃ build.
func (t *Transform) estimateConditions(ctx context.Context, be backend.Backend) error {
	op, err := t.NewOperator(be)
	if err != nil {
		return err
	}
	defer op.Close()
	x, y := be.NewVector(t.n, 1), op.NewRows(1)
	defer be.Free(x, y)
	normalProduct := func(dst, src []float64) error {
		be.Write(x, 0, src)
		op.Forward(backend.Plain, x, expr.Set(y, expr.Product))
		op.Back(backend.Plain, y, expr.Set(x, expr.Product))
		return be.Read(x, 0, dst)
	}
	residual, product := make([]float64, t.n), make([]float64, t.n)
	be.Write(y, 0, normal(t.m))
	op.Back(backend.Plain, y, expr.Set(x, expr.Product))
	if err := be.Read(x, 0, residual); err != nil {
		return err
	}
	direction, square := append([]float64(nil), residual...), floats.Dot(residual, residual)
	// Below this, rounding would bring in the null space.
	least := square * math.Pow(be.Info().Epsilon(), 1.25)
	var diagonal, beside []float64
	carried := 0.0
	for steps := min(2000, max(30, 3e8/(op.Stats().Entries+1))); steps > 0 && square > least && ctx.Err() == nil; steps-- {
		if err := normalProduct(product, direction); err != nil {
			return err
		}
		alpha := square / floats.Dot(direction, product)
		floats.AddScaled(residual, -alpha, product)
		beta := floats.Dot(residual, residual) / square
		diagonal, beside = append(diagonal, 1/alpha+carried), append(beside, math.Sqrt(beta)/alpha)
		square, carried = square*beta, beta/alpha
		floats.AddScaledTo(direction, residual, beta, direction)
	}
	if n := len(diagonal); ctx.Err() == nil && n > 0 && (lapack.Implementation{}).Dsterf(n, diagonal, beside) && diagonal[0] > 0 {
		smallest := math.Sqrt(diagonal[0])
		t.Report.ConditionAfter = math.Sqrt(diagonal[n-1]) / smallest
		t.Report.ConditionBefore = max(t.Report.ConditionBefore, t.Values[0]*t.rest/smallest)
	}
	return ctx.Err()
}
