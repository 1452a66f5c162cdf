package array

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// packed counts the elements that its reads would unpack, a frame at a time.
type packed struct {
	*Array
	unpacked int
}

func (p *packed) ReadFloat64(box Box, dst []float64) error {
	p.unpacked += box.Count[0] * Len(p.Shape[1:])
	return p.Array.ReadFloat64(box, dst)
}

func TestSpoolUnpacksOnce(t *testing.T) {
	folder := t.TempDir()
	for _, c := range []struct {
		name, folder string
		kind         Type
		step         float64
		rows, passes int
	}{
		{"counts", folder, Uint16, 40, 8, 1},
		{"doubles", folder, Float64, 0.1, 8, 1},
		{"whole frames", filepath.Join(folder, "absent"), Uint16, 1, 40, 1},
		{"no room", filepath.Join(folder, "absent"), Uint16, 1, 8, 5},
	} {
		t.Setenv("TMPDIR", c.folder)
		t.Setenv("TMP", c.folder)
		source := &packed{Array: New(5, 40, 7)}
		for i := range source.Data {
			source.Data[i] = c.step * float64(i)
		}
		s := Spool(source, []int{1, 40, 7}, c.kind)
		for row := 40 - c.rows; row >= 0; row -= c.rows {
			box := Slab(source.Shape, 1, row, row+c.rows)
			got, want := make([]float64, box.Len()), make([]float64, box.Len())
			_ = source.Array.ReadFloat64(box, want)
			if err := s.ReadFloat64(box, got); err != nil || !slices.Equal(got, want) {
				t.Errorf("%s: the slab at row %d differs: %v", c.name, row, err)
			}
		}
		err := s.Close()
		if left, _ := os.ReadDir(folder); err != nil || len(left) > 0 || source.unpacked != c.passes*len(source.Data) {
			t.Errorf("%s: %d of %d elements are unpacked, and %v is left: %v", c.name, source.unpacked, len(source.Data), left, err)
		}
	}
}
