package scan

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestScanCutShort(t *testing.T) {
	want := ramp(func(_ int, p float64) float64 { return p }).Data[:4*16]
	for file, warning := range map[string]string{"testdata/cut.h5": "2 of the 3 flats", "testdata/cut.nx": "1 of the 2 flats"} {
		for _, flat := range []string{"", file} {
			s := open(t, file, Options{EndView: 4, Flat: flat})
			if got, _ := s.all(t); !floats.EqualApprox(got, want, 1e-6) || !s.warned(warning) {
				t.Errorf("%s gives %.3f, %q", file, got, *s.warnings)
			}
		}
		if s := open(t, file, Options{SkipViews: [][2]int{{4, 6}}}); s.Views != 4 || s.warned("views") {
			t.Errorf("%s without its last views has %d, and warns %q", file, s.Views, *s.warnings)
		}
	}
}

func TestViewsWithoutStorageAreRefused(t *testing.T) {
	open(t, "testdata/measures.h5", Options{}) // skips without libhdf5
	_, err := Open("testdata/cut.h5", Options{})
	if !Unreadable(err) || !strings.Contains(err.Error(), "2 of the 6 views") || !strings.Contains(err.Error(), "--views 0:4") {
		t.Errorf("got %v", err)
	}
	if _, err = Open("testdata/cut.h5", Options{FirstView: 4}); err == nil || !strings.Contains(err.Error(), "--skip-views 4:6") {
		t.Errorf("from view 4 on: got %v", err)
	}
}

func TestBlankViewsGetAWarning(t *testing.T) {
	if s := open(t, "testdata/cut.nx", Options{}); !s.warned("2 of the 6 views") || !s.warned("--views 0:4") {
		t.Errorf("the warnings are %q", *s.warnings)
	}
}

func TestEmptyMaskIsNotDamaged(t *testing.T) {
	open(t, "testdata/measures.h5", Options{}) // skips without libhdf5
	_, err := Open("../formats/hdf5/testdata/kinds.h5:/stored/mask", Options{})
	if err == nil || Unreadable(err) || !strings.Contains(err.Error(), "if it is a scan") {
		t.Errorf("got %v", err)
	}
}
