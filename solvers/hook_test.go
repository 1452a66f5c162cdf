package solvers_test

import (
	"context"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
)

func TestEveryMethodButSimbiGoesOnFromAHooksImage(t *testing.T) {
	s, be := newScan(t, tinyScan), goDouble(t)
	cells := everyButEach(len(s.truth), 50)
	s.VolumeMask = problem.From(cells, len(cells))
	data := times(s.Matrix, s.truth)
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, data, 2)
		set.Iterations = 5
		with := func(change func(x backend.Vector) expr.Expr) ([]float64, error) {
			x, _, err := try(context.Background(), be, s.System, set, b, func(b *problem.Batch) {
				b.Between = func(iteration int, x backend.Vector) error {
					if iteration == 3 {
						be.Map(expr.Set(x, change(x)))
					}
					return nil
				}
			})
			return x, err
		}
		same, err := with(func(x backend.Vector) expr.Expr { return x })
		if (err != nil) != (m.Name == "simbi") {
			t.Fatal(err)
		} else if err != nil {
			return
		}
		plain, _ := solve(t, be, s.System, set, b)
		if d := distance(same, plain); d > 1e-9 {
			t.Errorf("a hook that changes nothing moved the result by %.2g", d)
		}
		set.Iterations = 40
		plain, _ = solve(t, be, s.System, set, b)
		// The image is then far too bright. A method that kept its old state would ignore that, or never notice it.
		raised := must(with(func(x backend.Vector) expr.Expr { return expr.Add(x, expr.Const(0.5)) }))(t)
		misfit, most := distance(times(s.Matrix, raised), data), distance(times(s.Matrix, plain), data)+0.15
		if slices.Equal(raised, plain) || misfit > most || slices.ContainsFunc(natural(len(cells)), func(j int) bool {
			return cells[j] == 0 && raised[j] != 0
		}) {
			t.Errorf("after a change it is %.2g away, with a misfit of %.2g (at most %.2g): %v",
				distance(raised, plain), misfit, most, raised)
		}
	})
}

func natural(n int) []int {
	list := make([]int, n)
	for i := range list {
		list[i] = i
	}
	return list
}
