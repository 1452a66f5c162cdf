package metrics

import (
	"math"
	"testing"
)

func near(t *testing.T, name string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-9) {
		t.Errorf("%s = %.12g, want %.12g", name, got, want)
	}
}

func TestMeasuresOfAWorkedExample(t *testing.T) {
	x, reference := []float32{1, 2, 0, -4, 99}, []float64{1, 3, 0, -2, 7}
	s := Compare(x, reference, []bool{true, true, true, true, false})
	near(t, "relative norm", s.RelativeNorm(), math.Sqrt(5.0/14))
	near(t, "largest difference", s.MaxDifference(), 2)
	near(t, "distance", s.Distance(), math.Sqrt(1.25/3.25))
	near(t, "relative error", s.RelativeError(), 0.5)
	near(t, "PSNR", s.PSNR(), 10*math.Log10(25/1.25))
	near(t, "Q", s.Q(), 15/math.Sqrt(21*14))
}

func TestDistanceSurvivesALargeMean(t *testing.T) {
	const mean = 1e9
	near(t, "distance", Compare([]float64{mean + 2, mean}, []float64{mean + 1, mean - 1}, nil).Distance(), 1)
}

func TestEqualAndUndefined(t *testing.T) {
	zeros := make([]float64, 4)
	if s := Compare(zeros, zeros, nil); s.RelativeNorm() != 0 || !math.IsInf(s.PSNR(), 1) || !math.IsNaN(s.Q()) {
		t.Errorf("zeros against zeros: norm %v, PSNR %v, Q %v", s.RelativeNorm(), s.PSNR(), s.Q())
	}
	if got := RelativeNorm([]float64{1, 0, 0, 0}, zeros); !math.IsInf(got, 1) {
		t.Errorf("an error relative to zeros is %v", got)
	}
	if s := Compare([]float64{math.NaN(), 0}, []float64{1, 1}, nil); !math.IsNaN(s.MaxDifference()) || !math.IsNaN(s.RelativeNorm()) {
		t.Errorf("a NaN was hidden: %v, %v", s.MaxDifference(), s.RelativeNorm())
	}
}

func waves(n int) (x, reference []float64) {
	for i := range n {
		r := math.Sin(0.37*float64(i)) + math.Cos(0.011*float64(i))
		x, reference = append(x, 0.8*r+0.3*math.Sin(2.1*float64(i))), append(reference, r)
	}
	return x, reference
}

// The expected values were computed with SciPy's gaussian_filter (sigma 1.5, radius 5), cropped by 5.
func TestSSIM(t *testing.T) {
	for _, c := range []struct {
		nz, ny, nx int
		want       float64
	}{{1, 20, 31, 0.906812500243}, {3, 20, 31, 0.906735314538}, {14, 13, 17, 0.914919165608}} {
		x, reference := waves(c.nz * c.ny * c.nx)
		near(t, "SSIM", SSIM(x, reference, c.nz, c.ny, c.nx), c.want)
		near(t, "SSIM of equal images", SSIM(x, x, c.nz, c.ny, c.nx), 1)
	}
}

func TestSSIMCountsWindowsCentredInTheRegion(t *testing.T) {
	const nz, n = 24, 12
	_, reference := waves(nz * n * n)
	x := append([]float64(nil), reference...)
	clear(x[11*n*n:])
	for centre, intact := range map[int]bool{5: true, 6: false} {
		s := NewSimilarity(nz, n, n, 4)
		for z := range nz {
			region := make([]bool, n*n)
			region[5*n+6] = z == centre
			AddSlice(s, x[z*n*n:][:n*n], reference[z*n*n:][:n*n], region)
		}
		if got := s.Mean(); math.IsNaN(got) || (got > 1-1e-12) != intact {
			t.Errorf("the window centred on slice %d scores %v", centre, got)
		}
	}
}

func TestSegmentation(t *testing.T) {
	x := []float64{10, 10.1, 9.9, 10, 20, 19.9, 20.1, 10}
	if got := Otsu(x); math.Abs(got-15) > 0.1 {
		t.Errorf("the threshold is %v, want the middle of the gap", got)
	}
	near(t, "Matthews", Matthews(x, []float32{0, 0, 0, 0, 1, 1, 1, 1}), 12/math.Sqrt(3*4*4*5))
	near(t, "Matthews of the inverse", Matthews(x, []float32{1, 1, 1, 1, 0, 0, 0, 1}), -1)
	near(t, "Matthews of one class", Matthews(x, make([]float32, 8)), 0)
}
