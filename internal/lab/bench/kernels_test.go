package bench_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/lab/bench"
)

func TestAJobCountsTheLaunchesOfItsIterationsOnly(t *testing.T) {
	be := backendtest.Open(t, "gpu", false)
	for _, job := range bench.Jobs(true, 16, 12) {
		if err := job.Run(t.Context(), be); err != nil {
			t.Fatal(job.Name, err)
		}
		want := map[string]string{"slice": "slicedProduct", "stack": "forwardStack", "cone": "forward"}[job.Name]
		i := slices.IndexFunc(job.Kernels, func(k bench.Kernel) bool {
			return strings.Contains(strings.ToLower(k.Name),
				strings.ToLower(want))
		})
		if i < 0 {
			t.Fatalf("the %s has no %s among %+v", job.Name, want, job.Kernels)
		}
		k, updates := job.Kernels[i], float64(16*16*job.Slices*12)
		if whole := float64(int(k.Launches)); k.Launches != whole || whole < 1 || job.Name == "stack" && whole != 1 {
			t.Errorf("the %s launches %s %g times an iteration", job.Name, k.Name, k.Launches)
		}
		if got := k.Rate * 1e6 * k.Milliseconds; got < 0.999*updates || got > 1.001*updates {
			t.Errorf("the rate and time of %s give %g updates, not %g", k.Name, got, updates)
		}
	}
}
