package fallback

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// The products' assembly meets the plain Go in the conformance suite. Here exp and log do, over their whole range.
func TestAssemblyEqualsPlainGo(t *testing.T) {
	plain, fast := plainLoops[float32](), plainLoops[float32]()
	if accelerate(fast); fast.vectorised == "" {
		t.Skip("skipped: this processor has no assembly")
	}
	random := rand.New(rand.NewPCG(1, 2))
	a := make([]float32, 20003)
	for i := range a {
		switch i % 3 {
		case 0:
			a[i] = float32(240*random.Float64() - 120)
		case 1:
			a[i] = float32(1 + 1e-3*random.NormFloat64())
		default:
			a[i] = float32(math.Exp(170*random.Float64() - 85))
		}
	}
	got, want := make([]float32, len(a)), make([]float32, len(a))
	for _, op := range []expr.Op{expr.OpExp, expr.OpLog, expr.OpSqrt, expr.OpAbs} {
		fast.unary[op](got, a)
		plain.unary[op](want, a)
		for i := range a {
			g, w := float64(got[i]), float64(want[i])
			// Three units in the last place, or a denormal number that was flushed.
			if g != w && !(math.IsNaN(g) && math.IsNaN(w)) && !(math.Abs(g-w) <= 0x3p-23*math.Abs(w)+0x1p-126) {
				t.Fatalf("operation %d on %g gives %g, not %g", op, a[i], g, w)
			}
		}
	}
}
