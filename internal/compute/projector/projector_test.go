package projector_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

func scan(t testing.TB, format string, args ...any) *projector.Projector {
	t.Helper()
	g, err := geometry.Parse([]byte("{" + fmt.Sprintf(format, args...) + "}"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// dense returns row i in full, and checks that its entries are positive and in distinct columns.
func dense(t *testing.T, p *projector.Projector, i int) []float64 {
	t.Helper()
	_, cols := p.Dims()
	row := make([]float64, cols)
	index, value := p.AppendRow(i, []int32{-1}, []float64{-1})
	for k := 1; k < len(index); k++ {
		if row[index[k]] != 0 || !(value[k] > 0) {
			t.Fatalf("row %d has %v in column %d, after %v", i, value[k], index[k], row[index[k]])
		}
		row[index[k]] = value[k]
	}
	return row
}

func wantRow(t *testing.T, p *projector.Projector, i int, tolerance float64, want func(j int) float64) {
	t.Helper()
	for j, got := range dense(t, p, i) {
		if w := want(j); !(math.Abs(got-w) <= tolerance) || w == 0 && got != 0 {
			t.Fatalf("row %d, column %d: got %.15g, want %.15g", i, j, got, w)
		}
	}
}

func TestReferenceMatrix(t *testing.T) {
	g, err := geometry.Load(testenv.Data(t, "fan/geometry.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	want, err := formats.ReadMatrix(testenv.Data(t, "fan/A.mtx"), formats.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if rows, cols := p.Dims(); rows != want.Rows || cols != want.Cols || p.Entries() != int64(len(want.Value)) {
		t.Fatalf("%d x %d with %d entries", rows, cols, p.Entries())
	}
	for i := range want.Rows {
		wantRow(t, p, i, 1e-12, func(j int) float64 { return want.At(i, j) })
	}
}

// oblique are scans with no ray along a border, whose rays take each axis as their main one.
var oblique = []string{
	"degrees: [13, 77, 131], detector: {columns: 9, spacing: 0.4, center: 3.7}, volume: {size: [5, 6], spacing: 0.55}",
	"beam: cone, degrees: [20, 44, 250], detector: {columns: 7, rows: 5, tilt: 9, center_row: 1.1}, source_to_axis: " +
		"7, source_to_detector: 9, volume: {size: [4, 5, 6], spacing: 0.8, slice_spacing: 0.6}",
	"vectors: [[1,2,9, 0,0,-3, 1,0.1,0, 0,1.2,0.2], [5,-4,6, -2,1,-1, 0.7,0.9,0, -0.5,0.3,0.8]], detector: {columns: 6, rows: " +
		"5}, volume: {size: [3, 4, 5], spacing: 1}",
}

// offset returns cell j's centre, seen from a point.
func offset(p *projector.Projector, j int, from projector.Vec) (v projector.Vec) {
	for a, stride := range p.Strides() {
		v[a] = (float64(j/stride%p.Size[a]) - float64(p.Size[a]-1)/2) * p.Spacing[a]
	}
	return projector.Vec{v[0] - from[0], -v[1] - from[1], v[2] - from[2]}
}

// Each model's definition, applied to one cell at the offset c from a point on the ray.
var definitions = map[string]func(c, d, spacing projector.Vec) float64{
	"line": func(c, d, spacing projector.Vec) float64 {
		enter, leave := math.Inf(-1), math.Inf(1)
		for a := range 3 {
			low, high := (c[a]-spacing[a]/2)/d[a], (c[a]+spacing[a]/2)/d[a]
			enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
		}
		return max(leave-enter, 0)
	},
	"joseph": func(c, d, spacing projector.Vec) float64 {
		main := 0
		for a := range 3 {
			if math.Abs(d[a]/spacing[a]) > math.Abs(d[main]/spacing[main]) {
				main = a
			}
		}
		weight := math.Abs(spacing[main] / d[main])
		for _, a := range projector.Across(main) {
			weight *= max(0, 1-math.Abs(c[a]-c[main]/d[main]*d[a])/spacing[a])
		}
		return weight
	},
	"blob": func(c, d, spacing projector.Vec) (sum float64) {
		const steps = 2000
		sigma, along := 0.6*spacing[0], c[0]*d[0]+c[1]*d[1]+c[2]*d[2]
		square := c[0]*c[0] + c[1]*c[1] + c[2]*c[2] - along*along
		half := math.Sqrt(max(3.5*3.5*sigma*sigma-square, 0))
		for k := 0; k < steps && half > 0; k++ {
			s := (float64(k) + 0.5) / steps * half
			sum += 2 * half / steps * math.Exp(-(square+s*s)/(2*sigma*sigma))
		}
		return sum
	},
}

func TestWeightsFollowTheirDefinitions(t *testing.T) {
	for model, weight := range definitions {
		for k, text := range oblique {
			t.Run(fmt.Sprint(model, k), func(t *testing.T) {
				p := scan(t, "model: %s, %s", model, text)
				rows, _ := p.Dims()
				for i := range rows {
					view, row, column := p.Pixel(i)
					point, d := p.Ray(view, float64(row), float64(column))
					wantRow(t, p, i, 1e-8, func(j int) float64 { return weight(offset(p, j, point), d, p.Spacing) })
				}
			})
		}
	}
}

func TestBordersAreShared(t *testing.T) {
	// A quarter turn stored as a float32, and spacings that binary numbers cannot hold.
	p := scan(t, "radians: [0, %v], detector: {columns: 7, spacing: 0.1}, volume: {size: [2, 2], spacing: 0.3}",
		float64(float32(math.Pi/2)))
	for i, want := range map[int][]float64{0: {0.15, 0, 0.15, 0}, 1: {0.3, 0, 0.3, 0}, 3: {0.15, 0.15, 0.15, 0.15}, 7: {0, 0, 0.15, 0.15}, 10: {0.15, 0.15, 0.15, 0.15}} {
		wantRow(t, p, i, 1e-15, func(j int) float64 { return want[j] })
	}
	edge := scan(t, "beam: cone, degrees: [90], detector: {columns: 1, rows: 1}, source_to_axis: 9, source_to_detector: 20, volume: "+
		"{size: [2, 2, 2], spacing: 1}")
	wantRow(t, edge, 0, 0, func(int) float64 { return 0.25 })
}

func TestWeightsHaveTheSquaresSymmetries(t *testing.T) {
	const n, columns = 6, 9
	for model := range definitions {
		for _, angle := range []float64{0, 30, 45, 11.25} {
			p := scan(t, "model: %s, degrees: [%v, %v, %v], detector: {columns: %d}, volume: {size: %d}",
				model, angle, angle+90, -angle, columns, n)
			for c := range columns {
				row := dense(t, p, c)
				wantRow(t, p, columns+c, 1e-13, func(j int) float64 { return row[j%n*n+n-1-j/n] })
				wantRow(t, p, 3*columns-1-c, 1e-13, func(j int) float64 { return row[j/n*n+n-1-j%n] })
				nx, ny, distance, ok := p.Line(c)
				point, d := p.Ray(0, 0, float64(c))
				if !ok || math.Abs(nx*d[0]+ny*d[1])+math.Abs(nx*point[0]+ny*point[1]-distance) > 1e-13 {
					t.Fatalf("the line of column %d at %v degrees is not its ray", c, angle)
				}
			}
		}
	}
}

// The vectors are those that ASTRA's geom_2vec gives for a circular scan.
func TestVectorsEqualTheCircularBeams(t *testing.T) {
	const sizes = "detector: {columns: 7, rows: 3%s}, volume: {size: [3, 5, 6], spacing: 0.9}"
	rows := map[string][]string{}
	for _, degrees := range []float64{0, 35, 90, 200} {
		sin, cos := math.Sincos(degrees * math.Pi / 180)
		for beam, row := range map[string][]float64{
			"cone":     {20 * sin, -20 * cos, 0, -10 * sin, 10 * cos, 0, 1.2 * cos, 1.2 * sin, 0, 0, 0, 1.2},
			"fan":      {20 * sin, -20 * cos, -10 * sin, 10 * cos, 1.2 * cos, 1.2 * sin},
			"parallel": {sin, -cos, 0, 0, 1.2 * cos, 1.2 * sin},
		} {
			rows[beam] = append(rows[beam], strings.ReplaceAll(fmt.Sprint(row), " ", ","))
		}
	}
	for beam, list := range rows {
		source := "source_to_axis: 20, source_to_detector: 30, "
		if beam == "parallel" {
			source = ""
		}
		circular := scan(t, "beam: %s, degrees: [0, 35, 90, 200], %s"+sizes, beam, source, ", spacing: 1.2")
		vectors := scan(t, "vectors: [%s], "+sizes, strings.Join(list, ","), "")
		for i := range 4 * circular.RaysPerView() {
			want := dense(t, circular, i)
			wantRow(t, vectors, i, 1e-12, func(j int) float64 { return want[j] })
		}
	}
}

func TestDirections(t *testing.T) {
	p := scan(t, "beam: cone, degrees: [90], detector: {columns: 9, rows: 5, spacing: 2, center: 3, center_row: 1, tilt: "+
		"30}, source_to_axis: 10, source_to_detector: 20")
	// The source is at (10, 0, 0). One column on, the pixel has moved along +y and, with the tilt, up.
	point, d := p.Ray(0, 1, 4)
	for a, want := range (projector.Vec{-10, math.Sqrt(3), 1}) {
		if got := point[a] + (-10-point[0])/d[0]*d[a]; math.Abs(got-want) > 1e-12 {
			t.Errorf("on the detector, coordinate %d is %v, not %v", a, got, want)
		}
	}
}

func TestProjectionsConvergeToTheExactOnes(t *testing.T) {
	for name, text := range map[string]string{
		"parallel": "degrees: 3:183:7, detector: {columns: 41, spacing: 0.8}, volume: {size: [%[1]d, %[1]d], spacing: %[2]v}",
		"fan": "beam: fan, degrees: 3:363:7, detector: {columns: 41, spacing: 1.3}, source_to_axis: 70, source_to_detector: " +
			"100, volume: {size: [%[1]d, %[1]d], spacing: %[2]v}",
		"cone": "beam: cone, degrees: 3:363:3, detector: {columns: 15, rows: 13, spacing: 3, tilt: 3}, source_to_axis: " +
			"70, source_to_detector: 100, volume: {size: [%[1]d, %[1]d, %[1]d], spacing: %[2]v}",
	} {
		for _, model := range []string{"line", "joseph"} {
			var errors []float64
			for _, n := range []int{16, 32, 64} {
				p := scan(t, "model: "+model+", "+text, n, 32/float64(n))
				grid := phantom.GridOf(p.Geometry())
				object := phantom.Asymmetric(grid)
				volume := phantom.Sample[float64](object, grid, 2)
				exact, err := phantom.Project[float64](object, p.Geometry())
				if err != nil {
					t.Fatal(err)
				}
				got := make([]float64, len(exact))
				for i := range got {
					index, value := p.AppendRow(i, nil, nil)
					for k, j := range index {
						got[i] += value[k] * volume[j]
					}
				}
				errors = append(errors, metrics.RelativeNorm(got, exact))
			}
			if !(errors[1] < 0.7*errors[0] && errors[2] < 0.7*errors[1] && errors[2] < 0.04) {
				t.Errorf("%s, %s: the errors are %.3g", name, model, errors)
			}
		}
	}
}

// A flat field of blobs must have the attenuation that its projections show.
func TestSampledBlobsMatchTheirProjections(t *testing.T) {
	for _, text := range []string{"volume: {size: [2, 15, 15], spacing: 0.5}",
		"beam: cone, source_to_axis: 900, source_to_detector: 900, volume: {size: [9, 15, 15], spacing: 0.5}"} {
		p := scan(t, "model: blob, degrees: [0], %s", text)
		nz, _, _ := p.Geometry().Grid()
		ones := make([]float64, nz*15*15)
		for j := range ones {
			ones[j] = 1
		}
		_, value := p.AppendRow(p.Rows/2*p.Columns+p.Columns/2, nil, nil)
		integral := 0.0
		for _, v := range value {
			integral += v
		}
		if got, want := projector.Sample(p, ones)[nz/2*225+112], integral/7.5; math.Abs(got/want-1) > 0.01 {
			t.Errorf("%s: the samples give %v, and the projection %v", text, got, want)
		}
	}
}

func TestEntriesAndLimits(t *testing.T) {
	p := scan(t, "beam: cone, degrees: 0:360:30, detector: {columns: 40, rows: 32}, source_to_axis: 70, source_to_detector: 100")
	rows, _ := p.Dims()
	index, value, exact := make([]int32, 0, 200), make([]float64, 0, 200), 0
	allocations := testing.AllocsPerRun(1, func() {
		exact = 0
		for i := range rows {
			index, value = p.AppendRow(i, index[:0], value[:0])
			exact += len(index)
		}
	})
	if math.Abs(float64(p.Entries())/float64(exact)-1) > 0.02 || allocations > 0 || p.Storable() != nil {
		t.Errorf("%d entries are estimated as %d, with %v allocations", exact, p.Entries(), allocations)
	}
	if huge := scan(t, "beam: cone, degrees: [0], volume: {size: [1300, 1300, 1300]}, source_to_axis: "+
		"5000, source_to_detector: 6000"); huge.Storable() == nil {
		t.Error("columns past 2^31 can be stored")
	}
}

func BenchmarkAppendRow(b *testing.B) {
	for _, model := range []string{"line", "joseph", "blob"} {
		for name, text := range map[string]string{
			"slice": "degrees: 0:180:360, detector: {columns: 512}",
			"cone":  "beam: cone, degrees: 0:360:180, detector: {columns: 128, rows: 128}, source_to_axis: 256, source_to_detector: 512",
		} {
			b.Run(model+"-"+name, func(b *testing.B) {
				p := scan(b, "model: %s, %s", model, text)
				rows, _ := p.Dims()
				var index []int32
				var value []float64
				entries := 0
				for i := 0; b.Loop(); i += 7919 {
					index, value = p.AppendRow(i%rows, index[:0], value[:0])
					entries += len(index)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(entries), "ns/entry")
			})
		}
	}
}
