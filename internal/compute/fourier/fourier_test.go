package fourier

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/fft"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

func scan(t testing.TB, text string) *projector.Projector {
	t.Helper()
	g, err := geometry.Parse([]byte("{" + text + "}"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// object is discs or Gaussians: their centres, radii and heights.
type object struct {
	parts  [][4]float64
	smooth bool
	noise  float64
}

var (
	discs   = [][4]float64{{1, -2, 54, 1}, {20, 14, 9, 1}, {-22, 12, 12, -1}, {-5, -30, 2, 2}, {30, -21, 1.3, 1}, {4, 3, 4, 0.5}}
	objects = map[string]object{
		"discs":       {parts: discs},
		"noisy discs": {parts: discs, noise: 2},
		"Gaussians":   {parts: [][4]float64{{28, 10, 5, 2}, {-16, -26, 6, 1}, {-4, 8, 12, 0.5}}, smooth: true},
	}
)

// parts are the places over which a pixel or a cell is averaged.
var parts = []float64{-0.375, -0.125, 0.125, 0.375}

func (o object) project(p *projector.Projector) []float32 {
	random, projections := rand.New(rand.NewPCG(1, 2)), make([]float32, len(p.Views)*p.Columns)
	for i := range projections {
		sum := o.noise * random.NormFloat64()
		for _, shift := range parts {
			point, d := p.Ray(i/p.Columns, 0, float64(i%p.Columns)+shift)
			for _, part := range o.parts {
				miss := ((part[0]-point[0])*d[1] - (part[1]-point[1])*d[0]) / part[2]
				chord := 2 * math.Sqrt(max(1-miss*miss, 0))
				if o.smooth {
					chord = math.Sqrt(2*math.Pi) * math.Exp(-miss*miss/2)
				}
				sum += chord * part[2] * part[3] / float64(len(parts))
			}
		}
		projections[i] = float32(sum)
	}
	return projections
}

func (o object) sample(p *projector.Projector) []float32 {
	v, nx, ny := p.Geometry().Volume, p.Size[0], p.Size[1]
	image := make([]float32, nx*ny)
	for i := range image {
		for k := range len(parts) * len(parts) {
			x := v.Middle()[0] + (float64(i%nx)+parts[k%len(parts)]-float64(nx-1)/2)*v.Spacing
			y := v.Middle()[1] - (float64(i/nx)+parts[k/len(parts)]-float64(ny-1)/2)*v.Spacing
			for _, part := range o.parts {
				square := ((x-part[0])*(x-part[0]) + (y-part[1])*(y-part[1])) / (part[2] * part[2])
				if height := part[3] / float64(len(parts)*len(parts)); o.smooth {
					image[i] += float32(height * math.Exp(-square/2))
				} else if square < 1 {
					image[i] += float32(height)
				}
			}
		}
	}
	return image
}

func reconstruct(t *testing.T, p *projector.Projector, o fbp.Options, projections []float32) []float32 {
	t.Helper()
	r, err := New(p, o)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	volume := make([]float32, len(projections)/len(p.Views)/p.Columns*p.Size[0]*p.Size[1])
	if err := r.Reconstruct(t.Context(), projections, volume); err != nil {
		t.Fatal(err)
	}
	return volume
}

func backProject(t *testing.T, p *projector.Projector, o fbp.Options, projections []float32) []float32 {
	t.Helper()
	be := fallback.New(fallback.Config{})
	defer be.Close()
	r, err := fbp.New(be, p, o)
	if err != nil {
		t.Fatal(err)
	}
	image := make([]float32, p.Size[0]*p.Size[1])
	if err := r.Reconstruct(t.Context(), projections, image); err != nil {
		t.Fatal(err)
	}
	return image
}

func irregularAngles() string {
	random, list := rand.New(rand.NewPCG(3, 4)), make([]string, 300)
	for i := range list {
		list[i] = fmt.Sprint(random.Float64()*400 - 100)
	}
	return "degrees: [" + strings.Join(list, ",") + "], "
}

const halfTurn, detector = "degrees: 0:180:200, ", "detector: {columns: 128, center: 62.8}, "

var scans = []struct {
	name, text string
	fbp.Options
}{
	{name: "plain", text: halfTurn + "detector: {columns: 128}"},
	{name: "hann", text: halfTurn + detector, Options: fbp.Options{Filter: "hann"}},
	{name: "cut off", text: halfTurn + detector, Options: fbp.Options{Filter: "shepp-logan", Cutoff: 0.6}},
	{name: "few views, backwards", text: "degrees: 200:20:45, " + detector},
	{name: "irregular", text: irregularAngles() + "detector: {columns: 171, spacing: 0.75, center: 88.1}"},
	{name: "limited angle", text: "degrees: 0:120:150, " + detector},
	{name: "half acquisition", text: "degrees: 0:360:400, detector: {columns: 80, center: 14.3}, volume: {size: 125}"},
	{name: "interior", text: halfTurn + "detector: {columns: 61}"},
	{name: "wide grid", text: halfTurn + detector + "volume: {size: [150, 211]}"},
	{name: "coarse grid", text: halfTurn + detector + "volume: {spacing: 2.3}"},
	{name: "fine region", text: halfTurn + detector + "volume: {size: [90, 70], spacing: 0.4, center: [18, 9]}"},
	{name: "region", text: halfTurn + detector + "volume: {size: [32, 48], center: [-20.3, 14]}"},
	{name: "one row of cells", text: halfTurn + detector + "volume: {size: [1, 100], center: [0, 13]}"},
}

func TestErrorIsWithinATenthOfFBPs(t *testing.T) {
	for _, c := range scans {
		p := scan(t, c.text)
		for name, o := range objects {
			projections, truth := o.project(p), o.sample(p)
			got, peer := reconstruct(t, p, c.Options, projections), backProject(t, p, c.Options, projections)
			own, peers, apart := metrics.RelativeNorm(got, truth), metrics.RelativeNorm(peer, truth), metrics.RelativeNorm(got, peer)
			t.Logf("%-22s%-12s %.3f of %.4f, and %.4f apart", c.name, name, own/peers, peers, apart)
			if !(own < 1.1*peers) || o.smooth && !(apart < 0.005) {
				t.Errorf("%s, %s: the error is %.3g, fbp's is %.3g, and they are %.3g apart", c.name, name, own, peers, apart)
			}
		}
	}
}

func TestAssemblyAgreesWithPlainGo(t *testing.T) {
	if !fft.Vectorised {
		t.Skip("this processor has no assembly")
	}
	defer func() { fft.Vectorised = true }()
	for _, c := range scans {
		p := scan(t, c.text)
		projections := objects["noisy discs"].project(p)
		fft.Vectorised = false
		want := reconstruct(t, p, c.Options, projections)
		fft.Vectorised = true
		if e := metrics.RelativeNorm(reconstruct(t, p, c.Options, projections), want); !(e < 1e-5) {
			t.Errorf("%s: they are %.3g apart", c.name, e)
		}
	}
}

func TestASliceDoesNotDependOnTheOthersOrOnTheCores(t *testing.T) {
	p := scan(t, "degrees: 0:180:37, "+detector)
	wanted, other := objects["discs"].project(p), objects["Gaussians"].project(p)
	var stack []float32
	for view := range slices.Chunk(wanted, p.Columns) {
		stack, other = slices.Concat(stack, other[:p.Columns], view), other[p.Columns:]
	}
	got := reconstruct(t, p, fbp.Options{}, stack)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	if want := reconstruct(t, p, fbp.Options{}, wanted); !slices.Equal(got[len(want):], want) {
		t.Error("the second slice of a stack differs from the same slice alone")
	}
}

func TestMemoryIsEstimatedTruly(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	p := scan(t, "degrees: 0:300:400, detector: {columns: 500, center: 200}")
	projections, image := make([]float32, 400*500), make([]float32, 500*500)
	before := heap()
	r, err := New(p, fbp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	err = r.Reconstruct(t.Context(), projections, image)
	used := heap() - before
	if hostmem.Mapped(len(r.memory)) {
		used += int64(len(r.memory))
	}
	if ratio := float64(Bytes(p)) / float64(used); err != nil || ratio < 0.98 || ratio > 1.1 {
		t.Errorf("the estimate is %.3f of the %d bytes in use; %v", ratio, used, err)
	}
	runtime.KeepAlive([]any{projections, image})
}

func TestFasterOnlyForLargeParallelScans(t *testing.T) {
	for text, want := range map[string]bool{
		"degrees: 0:180:360, detector: {columns: 512}":                                                          true,
		"degrees: 0:180:4, detector: {columns: 512}":                                                            false,
		"degrees: 0:180:1500, detector: {columns: 2048}, volume: {size: 64, center: [700, 0]}":                  false,
		"degrees: 0:360:360, detector: {columns: 512}, beam: fan, source_to_axis: 900, source_to_detector: 999": false,
	} {
		if Faster(scan(t, text)) != want {
			t.Errorf("%s: Faster is not %t", text, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"beam: cone, degrees: [0], detector: {columns: 4}, source_to_axis: 9, source_to_detector: 9": "a cone beam: use fbp",
		"vectors: [[0,-9,0,9,1,0]], detector: {columns: 4}":                                          "for vectors",
		"degrees: [0], detector: {columns: 4}, volume: {size: 9, spacing: 1e6}":                      "--voxel-size",
	} {
		if _, err := New(scan(t, text), fbp.Options{}); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a usage error with %q", text, err, want)
		}
	}
	p := scan(t, "degrees: [0], detector: {columns: 1}")
	if _, err := New(p, fbp.Options{Filter: "gauss"}); !usage.Is(err) {
		t.Errorf("got %v for an unknown filter", err)
	}
	r, err := New(p, fbp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if r.Reconstruct(t.Context(), make([]float32, 2), make([]float32, 1)) == nil {
		t.Error("data of the wrong size were taken")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := r.Reconstruct(ctx, make([]float32, 1), make([]float32, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

func BenchmarkSlice(b *testing.B) {
	r, err := New(scan(b, "degrees: 0:180:1500, detector: {columns: 2048, center: 1020.3}"), fbp.Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer r.Close()
	projections, image := make([]float32, 1500*2048), make([]float32, 2048*2048)
	for i := range projections {
		projections[i] = float32(i % 97)
	}
	for b.Loop() {
		if err := r.Reconstruct(b.Context(), projections, image); err != nil {
			b.Fatal(err)
		}
	}
}
