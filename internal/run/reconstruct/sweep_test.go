package reconstruct

import (
	"slices"
	"testing"
)

func TestParseCenters(t *testing.T) {
	for text, want := range map[string][]float64{"auto": nil, "3,1.5": {3, 1.5}, "1:2:0.5": {1, 1.5, 2},
		"290:302": {290, 292, 294, 296, 298, 300, 302}} {
		if got, err := ParseCenters(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "5:1", "1:", "1:2:0", "1:2:-1", "0:1000:1", "1:2:3:4", "a:b", "nan"} {
		if got, err := ParseCenters(text); err == nil {
			t.Errorf("%s: got %v, want an error", text, got)
		}
	}
}
