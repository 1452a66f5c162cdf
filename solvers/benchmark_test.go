package solvers_test

import (
	"context"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/problem"
	"github.com/gpurecon/gpurecon/internal/testenv"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
)

// BenchmarkIteration gives each method's time for an iteration at 255 x 255 with 180
// views, with its default blocks, and its ratio to the baseline's from the same run.
// Run it with -benchtime 1x: each method is timed over the quickest of a few iterations.
func BenchmarkIteration(b *testing.B) {
	printed := must(exec.Command(testenv.Shared(b, "bench/baseline"), "255", "180", "361", "1").Output())(b)
	baseline := must(strconv.ParseFloat(regexp.MustCompile(`\d+\.\d+`).FindString(string(printed)), 64))(b)
	s := newScan(b, "{degrees: {start: 0, step: 1, count: 180}, detector: {columns: 361}, volume: {size: [255, 255]}}")
	floats.Scale(0.01, s.b)
	for _, layout := range []string{"cpu", "go"} {
		for _, m := range solvers.Methods() {
			b.Run(layout+"/"+m.Name, func(b *testing.B) {
				be := backendtest.Open(b, layout, false)
				set, data := byName(m, s.b, 0.02)
				set.Iterations = 4 * b.N
				quickest, last := time.Hour, time.Now()
				if _, _, err := try(context.Background(), be, s.System, set, data, func(batch *problem.Batch) {
					batch.Progress = func(done, _ int) {
						if be.Wait() == nil && done > 1 {
							quickest = min(quickest, time.Since(last))
						}
						last = time.Now()
					}
				}); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(quickest), "ns/op")
				b.ReportMetric(baseline*1e6, "ns/baseline")
				b.ReportMetric(quickest.Seconds()*1e3/baseline, "baselines/op")
			})
		}
	}
}
