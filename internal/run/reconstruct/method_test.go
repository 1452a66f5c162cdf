package reconstruct

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
)

const rodViews, rodColumns, rodValue = 120, 64, 0.03

// rodScan returns noisy line integrals of a rod off the axis, and one slice of it. change may alter each value.
func rodScan(rows int, change func(row int, b float64, random *rand.Rand) float64) (Job, []float64) {
	const radius, x0, middle = 20.0, 6.0, (rodColumns - 1) / 2.0
	random, degrees := rand.New(rand.NewPCG(3, 1)), evenViews(rodViews, 180)
	scan := &array.Array{Shape: []int{rodViews, rows, rodColumns}}
	for _, angle := range degrees {
		for i := range rows * rodColumns {
			u := float64(i%rodColumns) - middle - x0*math.Cos(angle*math.Pi/180)
			b := 2*rodValue*math.Sqrt(max(radius*radius-u*u, 0)) + 0.03*random.NormFloat64()
			scan.Data = append(scan.Data, change(i/rodColumns, b, random))
		}
	}
	truth := make([]float64, rodColumns*rodColumns)
	for j := range truth {
		truth[j] = rodValue * min(max(radius+0.5-math.Hypot(float64(j%rodColumns)-middle-x0, float64(j/rodColumns)-middle), 0), 1)
	}
	return Job{Projections: scan, Geometry: geometry.Geometry{Degrees: degrees}}, truth
}

func reportOf(t *testing.T, job Job) *run.Report {
	t.Helper()
	report, err := Run(t.Context(), job, onGo)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestTheDefaultBeatsFBPAndBearsOutliers(t *testing.T) {
	testenv.Long(t)
	errorOf := func(method, filter string, outliers float64) float64 {
		job, truth := rodScan(1, func(_ int, b float64, random *rand.Rand) float64 {
			if share := random.Float64(); share < outliers {
				return 50 * math.Round(share/outliers) // a ray of 0, or a wild one
			}
			return b
		})
		job.Settings.Method, job.Filter = method, filter
		return floats.Distance(reportOf(t, job).Values.Data, truth, 2) / floats.Norm(truth, 2)
	}
	plain, spoilt, filtered := errorOf("", "", 0), errorOf("", "", 0.005), min(errorOf("FBP", "", 0), errorOf(FBP, "hann", 0))
	if !(plain < 0.6*filtered && spoilt < 1.15*plain) {
		t.Errorf("errors of %.3f, and %.3f with outliers; the better FBP has %.3f", plain, spoilt, filtered)
	}
}

// The rows differ in their noise and in their offset, so that each would choose otherwise by itself.
func TestASliceIsTheSameWhateverIsSelected(t *testing.T) {
	const rows, size = 12, rodColumns * rodColumns
	job, _ := rodScan(rows, func(row int, b float64, random *rand.Rand) float64 {
		return b + 0.005*float64(row)*(random.NormFloat64()-2)
	})
	for _, method := range []string{"", "fista"} {
		job.Settings.Method, job.FirstSlice, job.EndSlice = method, 0, 0
		whole := reportOf(t, job)
		for _, slice := range []int{0, rows - 1} {
			job.FirstSlice, job.EndSlice = slice, slice+1
			one, want := reportOf(t, job), whole.Values.Data[slice*size:][:size]
			if d := floats.Distance(one.Values.Data, want, 2) / floats.Norm(want, 2); !(d < 1e-4) || one.NonNegative != whole.NonNegative {
				t.Errorf("%s: slice %d alone is %.2g away", whole.Method, slice, d)
			}
		}
	}
}

func TestTheDefaultGivesWayToOptionsThatItCannotHonour(t *testing.T) {
	testenv.Long(t)
	job, _ := rodScan(1, func(_ int, b float64, _ *rand.Rand) float64 { return b })
	stop := func(rule solvers.Rule) []solvers.Stop { return []solvers.Stop{{Rule: rule, Value: 0.1}} }
	for want, list := range map[string][]solvers.Settings{
		"pwls": {{Blocks: 1}, {Order: "random", Relax: 0.5}, {Max: []float64{0.01}}, {Start: []float64{0.01}}, {Reduce: true},
			{Stop: stop(solvers.Step)}, {Weight: 2, Stop: stop(solvers.Residual)}, {Unpenalised: true}},
		"fista":   {{Stop: stop(solvers.Residual)}, {Stop: stop(solvers.KKT)}, {Damp: 1}},
		"cimmino": {{RowWeights: slices.Repeat([]float64{1}, rodViews*rodColumns)}},
	} {
		for i, set := range list {
			job.Settings, job.Settings.Iterations = set, 2
			if report := reportOf(t, job); report.Method != want || (report.Smoothing != nil) != (want == pwls && !set.Unpenalised) {
				t.Errorf("settings %d for %s ran %s, with the smoothing %v", i, want, report.Method, report.Smoothing)
			}
		}
	}
}
