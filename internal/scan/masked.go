package scan

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// bridgeMasked replaces the values of w.row that are not finite, and that the ray
// mask leaves out, by their neighbours'. It stops at one that the mask keeps.
func (w *worker) bridgeMasked(row int) error {
	if w.RayMask == nil || w.resized() {
		return nil
	}
	mask, err := w.RayMask(row / w.rowBin)
	if err != nil {
		return err
	}
	missing := make([]bool, w.row.Columns)
	for v := range w.row.Views {
		for u, x := range w.row.View(v) {
			missing[u] = math.IsNaN(x) || math.IsInf(x, 0)
			if binned := u / w.options.Bin; missing[u] && binned < w.Columns && mask[v*w.Columns+binned] != 0 {
				for before := range u { // so that the error names this one
					if missing[before] {
						w.row.View(v)[before] = 0
					}
				}
				return nil
			}
		}
		if correct.Bridge(w.row.Part(v, v+1), missing) == len(missing) {
			clear(w.row.View(v))
		}
	}
	return nil
}
