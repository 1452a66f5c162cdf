package scan

import (
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// withHints is inMemory for a file that has hints.
func withHints(t *testing.T, data array.Source, hints Hints, o Options) opened {
	return start(t, o, func(o Options) (*Scan, error) {
		s := &Scan{Name: "the scan", Hints: hints, options: o}
		if err := s.setData(data, nil); err != nil {
			return nil, err
		}
		return s, s.settle()
	})
}

func TestMovesFollowTheHints(t *testing.T) {
	const rows, columns = 20, 28
	plane := func(x, y float64) float64 { return 3 + 0.1*x - 0.03*y } // which cubic interpolation keeps
	data := array.New(3, rows, columns)
	for i := range data.Data {
		data.Data[i] = plane(float64(i%columns)-(columns-1)/2., float64(i/columns%rows)-(rows-1)/2.)
	}
	for name, hints := range map[string]Hints{
		"shifts": {Moves: []Move{{1, 0, 9, 0, 1, 9}, {1, 0, 1.25, 0, 1, -0.5}, {1, 0, -0.3, 0, 1, 1, 0.004, -0.002}}},
		"turned": {Moves: []Move{{}, {0, 1, 0.5, -1, 0, 0}, {0.1, -0.99, 0, 0.99, 0.1, 0.2}}, AlignedRows: columns, AlignedColumns: rows},
	} {
		for _, bin := range []int{1, 2} {
			s := withHints(t, data, hints, Options{Bin: bin, FirstView: 1})
			got, _ := s.all(t)
			if g := must(s.Fit(stated("degrees", "0,1,2"))); g.Detector.Rows != s.Rows || name == "turned" && s.Rows != columns/bin {
				t.Fatalf("%s: %d rows, and the geometry has %d", name, s.Rows, g.Detector.Rows)
			}
			for i, value := range got {
				m := hints.Moves[1+i/(s.Rows*s.Columns)]
				x := float64(bin) * (float64(i%s.Columns) - float64(s.Columns-1)/2)
				y := float64(bin) * (float64(i/s.Columns%s.Rows) - float64(s.Rows-1)/2)
				w := 1 + m[6]*x + m[7]*y
				x, y = (m[0]*x+m[1]*y+m[2])/w, (m[3]*x+m[4]*y+m[5])/w
				inside := math.Abs(x) < columns/2-3 && math.Abs(y) < rows/2-3
				if off := math.Abs(value - plane(x, y)); inside && off > 2e-4 || off > 0.4 {
					t.Fatalf("%s, bin %d: value %d is %g, want %g", name, bin, i, value, plane(x, y))
				}
			}
		}
	}
}

// Halos, a spool in memory and one in a file must all give what one read of the whole scan gives.
func TestProjectionStepsDoNotDependOnSlabsOrMemory(t *testing.T) {
	b := bench{views: 16, rows: 40, columns: 36, turn: 180, height: 0.9, flat: 3000}
	data := b.scan()
	data.Data[7000], data.Data[15000] = 60000, 0
	for name, m := range map[string]Mending{"tilt": {Linearise: [2]float64{0.1}},
		"phase": {Phase: 100, Energy: 20, Distance: 50, Air: true}} {
		var whole []float32
		var want Tally
		ways := map[string]bool{}
		for _, m.Memory = range []int64{0, 1 << 20, 40 << 10} {
			m.NoCheck = true
			s := inMemory(t, data, Options{Flat: "3000", Rings: 2, Mending: m})
			must(s.Resolve(t.Context(), b.geometry("detector.tilt", "5", "detector.center", "17", "detector.spacing", "0.002")))
			if whole == nil {
				whole = make([]float32, len(data.Data))
				want = must(Read(t.Context(), s.Scan, 0, s.Rows, whole))
				continue
			}
			tallies := make([]Tally, s.Rows)
			var wg sync.WaitGroup
			for from := 0; from < s.Rows; from += from + 1 {
				wg.Go(func() {
					to := min(s.Rows, 2*from+1)
					n := (to - from) * s.Columns
					got := make([]float32, s.Views*n)
					tallies[from] = must(Read(t.Context(), s.Scan, from, to, got))
					for v := range s.Views {
						if !slices.Equal(got[v*n:][:n], whole[(v*s.Rows+from)*s.Columns:][:n]) {
							t.Errorf("%s in %d bytes: rows %d:%d of view %d differ", name, m.Memory, from, to, v)
							return
						}
					}
				})
			}
			wg.Wait()
			if got := total(tallies, 0); got != want || got.Outliers == 0 {
				t.Errorf("%s: slabs count %+v, and the whole %+v", name, got, want)
			}
			held := 2 * s.current.needs.Reach * s.current.rowBytes()
			switch store := s.current.spool.store.(type) {
			case nil:
				ways["halo"] = true
			case memory:
				ways["memory"], held = true, len(store)
			default:
				ways["file"], held = true, 0
			}
			_, oneView := s.current.viewWorkers()
			if scratch := s.current.projectionScratch(); scratch < held+oneView || int64(scratch-oneView) > m.Memory {
				t.Errorf("%s: %d bytes of scratch are declared, %d held and %d allowed", name, scratch, held, m.Memory)
			}
		}
		if !ways["file"] || ways["halo"] != (name == "tilt") || ways["memory"] != (name == "phase") {
			t.Errorf("%s: tried %v", name, ways)
		}
	}
}

func TestCountsPassTheWholeChain(t *testing.T) {
	b := bench{views: 16, rows: 12, columns: 36, turn: 180, flat: 3000}
	s, _ := b.resolved(t, Mending{Linearise: [2]float64{0.3}, NoCheck: true}, "detector.tilt", "3")
	want, _ := s.all(t)
	counts, flat := make([]float64, len(want)), make([]float64, len(want))
	must(ReadCounts(t.Context(), s.Scan, 0, s.Rows, counts, flat))
	for i, p := range want {
		if flat[i] != 3000 || math.Abs(math.Log(flat[i]/counts[i])-p) > 1e-12 {
			t.Fatalf("%g counts of %g, but the line integral is %g", counts[i], flat[i], p)
		}
	}
}

func TestCompareShowsEachCorrection(t *testing.T) {
	b := bench{views: 60, rows: 1, columns: 64, turn: 180, offset: 3, flat: 50000}
	b.change = func(v int, p float64) float64 { return p - 0.2 }
	s := b.open(t, Options{Rings: 2, Mending: Mending{Linearise: [2]float64{0.5}}})
	must(s.Resolve(t.Context(), b.geometry()))
	var names []string
	for _, c := range must(s.Compare(t.Context(), 80)) {
		names = append(names, c.Name)
		if c.Before.Side < 64 || slices.Equal(c.Before.Pixels, c.After.Pixels) {
			t.Errorf("%s: nothing to see", c.Name)
		}
	}
	if want := []string{"rings", "air", "centre", "hardening"}; !slices.Equal(names, want) {
		t.Errorf("got %v, want %v", names, want)
	}
}
