package formats

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestNamesSortByTheirNumbers(t *testing.T) {
	for _, names := range []string{
		"s2_0.tif s2_0.25.tif s2_0.5.tif s2_1.tif s2_10.tif",
		"t_-60.0.tif t_-2.0.tif t_0.0.tif t_2.0.tif",
		"-10.tif -5.tif 0.tif 5.tif",
		"run1.1.tif run1.2.tif run1.10.tif",
		"p-1.tif p-2.tif p-10.tif",
		"p_1_0.5.tif p_2_0.25.tif p_10_0.tif",
	} {
		want := strings.Fields(names)
		got := slices.Clone(want)
		slices.Reverse(got)
		if sortNames(got); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestPatternInAFolderWithBrackets(t *testing.T) {
	file := filepath.Join(t.TempDir(), "run [1]", "cam", "a.tif")
	if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
		t.Fatal(err)
	}
	save(t, file, nil)
	if got, err := Files(filepath.Join(file, "../../c*/*.tif")); !slices.Equal(got, []string{file}) {
		t.Errorf("got %v, %v", got, err)
	}
}
