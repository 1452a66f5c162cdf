package noise

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

const views, columns, pitch = 90, 120, 0.25

// discScan returns a disc of attenuation 0.1 with a dense wire, in views that are shuffled.
func discScan(t *testing.T, sigma, wire float64) (*projector.Projector, []float32) {
	random := rand.New(rand.NewPCG(1, 2))
	g := geometry.Geometry{Detector: geometry.Detector{Columns: columns, Spacing: pitch}}
	var data []float32
	for _, v := range random.Perm(views) {
		g.Degrees = append(g.Degrees, 2*float64(v))
		cos := math.Cos(2 * float64(v) * math.Pi / 180)
		for c := range columns {
			u := (float64(c) - 59.5) * pitch
			b := 0.2*math.Sqrt(max(100-(u-3*cos)*(u-3*cos), 0)) + wire*max(1-math.Abs(u-11*cos)/pitch, 0)
			data = append(data, float32(b+sigma*random.NormFloat64()))
		}
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p, data
}

func TestLevelsBearOutliersMasksAndRowsOfAir(t *testing.T) {
	for _, sigma := range []float64{0, 0.03, 0.1} {
		p, data := discScan(t, sigma, 0)
		for i := 5; i+50 < len(data); i += 211 {
			data[i], data[i+50] = 1000, float32(math.NaN())
		}
		levels, _ := Measure(p, 3, func(row int, sinogram []float32) error {
			clear(sinogram)
			if row == 1 {
				copy(sinogram, data)
			}
			return nil
		})
		if math.Abs(levels.Noise-sigma) > 0.12*sigma+1e-3 || math.Abs(levels.Attenuation/0.1-1) > 0.1 || levels.Signed ||
			levels.Expected != max(levels.Noise, levels.Attenuation*pitch/2) {
			t.Errorf("noise of %g gives %+v", sigma, levels)
		}
	}
}

func TestMendTakesOutliersAndLeavesAWire(t *testing.T) {
	const sigma = 0.01
	p, clean := discScan(t, sigma, 1)
	if found := NewMender(p).Mend(slices.Clone(clean), columns, sigma); len(found) > views/10 {
		t.Errorf("%d rays of a wire were taken for outliers", len(found))
	}
	p, clean = discScan(t, sigma, 0)
	data := slices.Clone(clean)
	for view := 0; view < views; view += 9 {
		at := view*columns + 45 + view/3
		data[at], data[at+1+view%2], data[view*columns] = 0, 0, 5
	}
	spoilt := slices.Clone(data)
	found := NewMender(p).Mend(data, columns, sigma)
	for i := range data {
		if math.Abs(float64(data[i]-clean[i])) > 10*sigma {
			t.Errorf("ray %d is left at %g, for %g", i, data[i], clean[i])
		}
	}
	for _, o := range found {
		data[o.At] = o.Value
	}
	if !slices.Equal(data, spoilt) {
		t.Error("the outliers do not restore the data")
	}
}

func TestNoiseThatNeighboursShareIsMeasuredWhole(t *testing.T) {
	p, data := discScan(t, 0.05, 0)
	levels, _ := Measure(p, 1, func(_ int, sinogram []float32) error {
		for i := range data[1:] {
			sinogram[i] = (data[i] + data[i+1]) / 2
		}
		return nil
	})
	if want := 0.05 / math.Sqrt2; math.Abs(levels.Noise/want-1) > 0.15 {
		t.Errorf("the noise is %g, not %g", levels.Noise, want)
	}
}
