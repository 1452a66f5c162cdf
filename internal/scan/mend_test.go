package scan

import (
	"encoding/json"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
)

func TestTiltIsFound(t *testing.T) {
	for name, b := range map[string]bench{
		"parallel": {views: 60, rows: 64, columns: 48, turn: 180, tilt: -2.5, offset: 1.7, flat: 40000},
		"cone":     {views: 48, rows: 72, columns: 48, turn: 360, focal: 300, cone: true, tilt: 1.6, offset: -1, height: 1.1, flat: 40000},
		"lens":     {views: 60, rows: 48, columns: 80, turn: 360, focal: 900, cone: true, tilt: 2, height: 0.6, radius: 0.9},
		"asked":    {views: 60, rows: 48, columns: 40, turn: 360, focal: 150, tilt: 0.8},
	} {
		s, g := b.resolved(t, Mending{AutoTilt: b.flat == 0})
		d := g.Detector
		if math.Abs(s.Findings.Tilt-b.tilt) > 0.15 || math.Abs(*d.Center-b.center()) > 0.15 || d.Tilt != nil && *d.Tilt != 0 ||
			s.warned("") {
			t.Errorf("%s: tilt %g and centre %g: %s", name, s.Findings.Tilt, *d.Center, s.said())
		}
		if off := s.distance(t, b); off > 0.03 {
			t.Errorf("%s: the views are off by %.3f", name, off)
		}
		if s, _ = b.resolved(t, Mending{NoCheck: true}, "detector.tilt", "0"); s.Findings.Tilt != 0 {
			t.Errorf("%s: a stated tilt is overridden", name)
		}
	}
}

// The resampled views must be what the upright geometry projects, with tall pixels and binning too.
func TestStatedTiltFollowsTheGeometry(t *testing.T) {
	tilted := must(stated(append(beams["cone"], "degrees", "0:360:4", "detector.columns", "70", "detector.rows", "40",
		"detector.row_spacing", "1.5",
		"detector.center", "36.2", "detector.center_row", "15", "detector.tilt", "4")...).Resolve(nil, nil))
	ball := phantom.Phantom{{Density: 1, Center: [3]float64{9, 3, 12}, Axes: [3]float64{8, 8, 8}}}
	data := &array.Array{Shape: tilted.ProjectionShape(), Data: must(phantom.Project[float64](ball, tilted))}
	for _, bin := range []int{1, 2} {
		s := inMemory(t, data, Options{Bin: bin})
		upright := must(s.Resolve(t.Context(), tilted))
		got, _ := s.all(t)
		want := must(phantom.Project[float64](ball, upright))
		if *upright.Detector.Tilt != 0 || s.Findings.Tilt != 4 {
			t.Errorf("bin %d: the geometry has a tilt of %g, and the findings one of %g", bin, *upright.Detector.Tilt, s.Findings.Tilt)
		}
		for v, n := 0, s.Rows*s.Columns; v < s.Views; v++ {
			var off complex128 // of the centre of mass, which the tilt moves by over a column
			for i := range n {
				share := got[v*n+i]/floats.Sum(got[v*n:][:n]) - want[v*n+i]/floats.Sum(want[v*n:][:n])
				off += complex(share*float64(i%s.Columns), share*float64(i/s.Columns))
			}
			if cmplx.Abs(off) > 0.05 {
				t.Errorf("bin %d: view %d is off by %.3f pixels", bin, v, off)
			}
		}
	}
	for _, m := range []Mending{{NoMending: true}, {ByRay: true}} {
		s := inMemory(t, data, Options{Mending: m})
		g := must(s.Resolve(t.Context(), tilted))
		if got, _ := s.all(t); *g.Detector.Tilt != 4 || !slices.Equal(got, data.Data) {
			t.Errorf("%+v: the pixels move", m)
		}
	}
}

func TestAirIsLevelled(t *testing.T) {
	for name, level := range map[string]func(v int) float64{
		"drift":    func(v int) float64 { return 0.002 * float64(v) },
		"refill":   func(v int) float64 { return 0.003 * float64(v%40) },
		"dim flat": func(int) float64 { return -0.05 },
		"flicker":  func(v int) float64 { return 0.06 * math.Sin(2.3*float64(v)) },
	} {
		// The object covers one edge in some views.
		b := bench{views: 90, rows: 1, columns: 96, turn: 360, place: [2]float64{13, 0}, flat: 60000}
		b.change = func(v int, p float64) float64 { return p + level(v) }
		s, _ := b.resolved(t, Mending{})
		if off := s.distance(t, b); off > 0.012 || s.Findings.Air == nil || s.warned("") {
			t.Errorf("%s: off by %.3f: %s", name, off, s.said())
		}
		if s, _ = b.resolved(t, Mending{NoAir: true, NoCheck: true}); s.Findings.Air != nil {
			t.Errorf("%s: levelled against the wish", name)
		}
		b.flat = 0
		plain, _ := b.resolved(t, Mending{NoCheck: true})
		asked, _ := b.resolved(t, Mending{Air: true, NoCheck: true})
		if off := asked.distance(t, b); plain.Findings.Air != nil || off > 0.005 {
			t.Errorf("%s in line integrals: off by %.3f: %s", name, off, plain.said())
		}
	}
}

func TestTiltedSheetIsNoAir(t *testing.T) {
	b := bench{views: 41, rows: 1, columns: 64, turn: 120, radius: 0.4, flat: 50000}
	b.change = func(v int, p float64) float64 { return p + 0.1/math.Cos(float64(v-20)*3*math.Pi/180) }
	if s, _ := b.resolved(t, Mending{NoCheck: true}); s.Findings.Air != nil {
		t.Error(s.said())
	}
}

func TestBadViewsAreLeftOut(t *testing.T) {
	b := bench{views: 100, rows: 1, columns: 64, turn: 180, offset: 2, flat: 30000}
	b.change = func(v int, p float64) float64 {
		switch {
		case v >= 40 && v < 46:
			return p + 3
		case v == 7: // no object
			return 0
		case v == 99: // no counts
			return 40
		}
		return p
	}
	s, g := b.resolved(t, Mending{})
	if !s.warned("(7,40:46,99)") || s.Views != 92 || len(g.Degrees) != 92 || g.Degrees[39] != 46*1.8 ||
		math.Abs(*g.Detector.Center-33.5) > 0.2 {
		t.Fatalf("%d views, centre %g: %s", s.Views, *g.Detector.Center, s.said())
	}
	got, _ := s.all(t)
	named := b.open(t, Options{SkipViews: [][2]int{{7, 8}, {40, 46}, {99, 0}}})
	if want, _ := named.all(t); !slices.Equal(got, want) || !slices.Equal(must(named.Fit(b.geometry())).Degrees, g.Degrees) {
		t.Error("naming those views gives something else")
	}
	for _, m := range []Mending{{KeepViews: true}, {NoMending: true}, {ByRay: true}} {
		m.NoCheck = true
		if s, _ := b.resolved(t, m); s.Views != 100 || s.warned("--skip-views 7,40:46,99") != m.ByRay {
			t.Errorf("%+v: %d views: %s", m, s.Views, s.said())
		}
	}
}

func TestSkippedViewsKeepTheFlatsTime(t *testing.T) {
	s := inMemory(t, filled(100, 10, 1, 4), Options{Flat: "1", SkipViews: [][2]int{{2, 7}}, FirstView: 1})
	s.flats = []field{{value: 100, view: 0}, {value: 190, view: 9}}
	if got, _ := s.all(t); len(got) != 16 || math.Abs(got[0]-math.Log(1.1)) > 1e-12 || math.Abs(got[4]-math.Log(1.7)) > 1e-12 {
		t.Errorf("got %v", got)
	}
}

func TestAlignFindsTheShifts(t *testing.T) {
	for name, b := range map[string]bench{
		"stack":   {views: 60, rows: 32, columns: 64, turn: 180, radius: 0.65, height: 0.7, flat: 50000},
		"fan":     {views: 80, rows: 1, columns: 72, turn: 360, focal: 250, radius: 0.7},
		"cut off": {views: 90, rows: 1, columns: 72, turn: 360, radius: 1.25},
	} {
		r := rand.New(rand.NewPCG(3, 4))
		var angles, across, along []float64
		for v := range b.views {
			angles = append(angles, b.turn*math.Pi/180*float64(v)/float64(b.views))
			across, along = append(across, 1.5*r.NormFloat64()), append(along, r.NormFloat64()*min(1, float64(b.rows-1)))
		}
		calibrate.RemoveHarmonics(across, angles, 0, 1)
		calibrate.RemoveHarmonics(along, angles, 0, 0)
		b.shift = func(v int) (float64, float64) { return across[v], along[v] }
		s, g := b.resolved(t, Mending{Align: true})
		var squares [2]float64
		for v, shift := range s.Findings.Shifts {
			squares[0] += math.Pow(shift[0]-across[v], 2) / float64(b.views)
			squares[1] += math.Pow(shift[1]-along[v], 2) / float64(b.views)
		}
		within := 0.2 // pixels
		if b.radius > 1 {
			within = 0.4 // what lies outside can stand in for shifts that change slowly
		}
		if off := s.distance(t, b); max(squares[0], squares[1]) > within*within || off > 0.05 || *g.Detector.Center != b.center() ||
			s.warned("") {
			t.Errorf("%s: mean square errors %.3f, views off by %.3f, centre %g: %s", name, squares, off, *g.Detector.Center, s.said())
		}
	}
}

func TestLinearise(t *testing.T) {
	b := bench{seed: 2, views: 150, rows: 1, columns: 128, turn: 180}
	s, _ := b.resolved(t, Mending{Linearise: [2]float64{0.5, -0.25}, NoCheck: true})
	got, _ := s.all(t)
	if p := b.scan().Data[60]; math.Abs(got[60]-(p+0.5*p*p-0.25*p*p*p)) > 1e-12 {
		t.Errorf("%g becomes %g", p, got[60])
	}
	for _, c := range []float64{0, 0.2, 0.7} {
		b.change = func(_ int, p float64) float64 { return 2 * p / (1 + math.Sqrt(1+4*c*max(p, 0))) } // which b + c b² undoes
		s, _ := b.resolved(t, Mending{AutoLinearise: true, NoCheck: true})
		if found := s.current.settings.Linearise[0]; math.Abs(found-c) > 0.03+0.1*c {
			t.Errorf("found %g, want %g", found, c)
		}
	}
}

// Fringes multiply a wave in the transmission by 1 + π λ z (δ/β) f², which the filter must undo.
func TestPhaseUndoesFringes(t *testing.T) {
	const rows, columns, pitch, rowPitch, magnification = 96, 120, 0.004, 0.006, 2.0
	const fx, fy = magnification / (20 * pitch), magnification / (16 * rowPitch)
	gain := 1 + math.Pi*1.23984e-6/20*(300/magnification)*10*(fx*fx+fy*fy)
	wave := func(i int) float64 {
		return 0.02 * math.Cos(2*math.Pi*float64(i%columns)/20) * math.Cos(2*math.Pi*float64(i/columns%rows)/16)
	}
	data := array.New(2, rows, columns)
	for i := range data.Data {
		data.Data[i] = 0.6 + gain*wave(i)
	}
	s := inMemory(t, data, Options{Flat: "1", KeepOutliers: true, Mending: Mending{Phase: 10, NoMending: true}})
	s.Hints.Energy = 20
	g := stated("degrees", "0,90", "beam", "cone", "source_to_axis", "300", "source_to_detector", "600", "detector.center", "60")
	g.Detector.Spacing, g.Detector.RowSpacing = pitch, rowPitch
	must(s.Resolve(t.Context(), g))
	got, _ := s.all(t)
	for _, i := range []int{48*columns + 60, (rows+40)*columns + 43} {
		if want := -math.Log(0.6 + wave(i)); gain < 1.3 || math.Abs(got[i]-want) > 1e-5 {
			t.Errorf("got %g, want %g, from a gain of %g", got[i], want, gain)
		}
	}
}

func TestCylinderIsFitted(t *testing.T) {
	b := bench{views: 40, rows: 1, columns: 128, turn: 40, focal: 400, radius: 0.7, place: [2]float64{6, -9}, plain: true, flat: 50000}
	s := b.open(t, Options{})
	g := b.geometry("detector.center", "63.5", "detector.spacing", "0.2")
	g.SourceToAxis, g.SourceToDetector = 40, 80
	c := must(s.Cylinder(t.Context(), must(s.Resolve(t.Context(), g))))
	if math.Hypot(c.X-0.6, c.Y+0.9) > 0.05 || c.Radius < 4.48 || c.Radius > 4.6 {
		t.Errorf("got %+v, want a radius of 4.48 around 0.6, -0.9", c)
	}
	b.radius = 3
	s, g = b.resolved(t, Mending{NoCheck: true})
	if _, err := s.Cylinder(t.Context(), g); !usage.Is(err) {
		t.Errorf("a shadow with no edge gives %v", err)
	}
}

func TestGuessesGiveWayToTheData(t *testing.T) {
	cone := bench{seed: 3, views: 72, rows: 48, columns: 56, focal: 260, cone: true, offset: 2.3, flat: 40000}
	for _, c := range []struct {
		name       string
		turn, tilt float64
		file, user []string
		last       float64
	}{
		{"right", 360, 0, nil, nil, 355},
		{"reversed and tilted", -360, -2, []string{"detector.tilt", "2", "detector.center", "25"}, nil, -355},
		{"short and reversed", 216, 0, []string{"degrees", "0:-216", "detector.tilt", "0.9"}, nil, 213},
		{"repeated", 360 * 72. / 71, 0, nil, nil, 360},
		{"stated", -360, 0, nil, []string{"degrees", "0:360"}, 355},
	} {
		b := cone
		b.turn, b.tilt = c.turn, c.tilt
		s := b.open(t, Options{})
		s.Hints.Guessed, s.Metadata = true, b.geometry(append([]string{"degrees", "0:360"}, c.file...)...)
		g := must(s.Resolve(t.Context(), stated(c.user...)))
		if math.Abs(g.Degrees[71]-c.last) > 1e-9 || math.Abs(*g.Detector.Center-b.center()) > 0.2 ||
			math.Abs(s.Findings.Tilt-c.tilt) > 0.2 ||
			*g.Detector.Tilt != 0 || s.warned("") != (c.user != nil) {
			t.Errorf("%s: last angle %g, centre %g, tilt %g: %s", c.name, g.Degrees[71], *g.Detector.Center, s.Findings.Tilt, s.said())
		}
	}
}

// A ball's rows show no tilt, which must not overrule the file's.
func TestGuessedTiltStandsWhereTheDataAreSilent(t *testing.T) {
	b := bench{views: 40, rows: 48, columns: 48, turn: 360, height: 0.75, plain: true, tilt: 2, flat: 40000}
	s := b.open(t, Options{})
	s.Hints.Guessed, s.Metadata = true, b.geometry("detector.tilt", "2")
	if must(s.Resolve(t.Context(), stated())); s.Findings.Tilt != 2 || !s.warned("--tilt -2") {
		t.Errorf("a tilt of %g: %s", s.Findings.Tilt, s.said())
	}
}

// Whatever the size and the values, Resolve refuses a request or gives finite data and a report that can be written.
func TestOddScansBreakNothing(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	pick := func(x ...int) int { return x[r.IntN(len(x))] }
	for range 150 {
		data := array.New(pick(1, 2, 12, 17), pick(1, 2, 12, 16), pick(1, 3, 16, 33))
		scale, kind := []float64{1, 1e-30, 1e5}[r.IntN(3)], r.IntN(4)
		for i := range data.Data {
			data.Data[i] = scale * []float64{0, 1, r.Float64(), float64(i % 37 / 36)}[kind]
		}
		m := Mending{AutoTilt: r.IntN(5) == 0, Align: r.IntN(4) == 0, Air: r.IntN(5) == 0, AutoLinearise: r.IntN(5) == 0}
		if r.IntN(4) == 0 {
			m.Phase, m.Energy, m.Distance = 100, 20, 1e4
		}
		g := stated("detector.spacing", "0.1", "degrees", fmt.Sprintf("0:%d", pick(30, 180, -360, 2000)))
		if r.IntN(2) == 0 {
			g.Beam, g.SourceToAxis, g.SourceToDetector = geometry.Cone, float64(pick(2, 50)), 50
		}
		if r.IntN(3) == 0 {
			g.Detector.Center, g.Detector.Tilt = new(float64(pick(-1, 0, 2, 32))), new(float64(pick(0, 3, 90)))
		}
		s := inMemory(t, data, Options{Flat: []string{"", "1"}[r.IntN(2)], Mending: m})
		s.Hints.Guessed, s.Metadata = r.IntN(3) == 0, g
		resolved, err := s.Resolve(t.Context(), stated())
		if err != nil {
			continue
		}
		got, _ := s.all(t)
		c, _ := s.Cylinder(t.Context(), resolved)
		_, _ = s.Compare(t.Context(), 16)
		if _, err := json.Marshal([]any{s.Findings, resolved, c}); err != nil || !allFinite(got) {
			t.Errorf("%v of kind %d, %+v: %v", data.Shape, kind, m, err)
		}
	}
}

func TestFlagsThatCannotApply(t *testing.T) {
	b := bench{views: 20, rows: 1, columns: 48, turn: 90, radius: 2}
	vectors := geometry.Geometry{Vectors: slices.Repeat([][]float64{{0, 1, 0, 0, 1, 0}}, 20)}
	for _, c := range []struct {
		want string
		m    Mending
		g    geometry.Geometry
	}{
		{"only one", Mending{}, b.geometry("detector.tilt", "1")},
		{"--tilt auto", Mending{AutoTilt: true}, b.geometry()},
		{"shows none", Mending{Air: true}, b.geometry()},
		{"needs half a turn", Mending{AutoLinearise: true}, b.geometry()},
		{"belong to --phase", Mending{Energy: 20}, b.geometry()},
		{"--pitch", Mending{Phase: 50, Energy: 20, Distance: 9}, b.geometry()},
		{"--energy", Mending{Phase: 50, Distance: 9}, b.geometry("detector.spacing", "0.001")},
		{"--distance", Mending{Phase: 50, Energy: 20}, b.geometry("detector.spacing", "0.001")},
		{"slip of units", Mending{Phase: 50, Energy: 20, Distance: 9}, b.geometry("detector.spacing", "1e-6")},
		{"circular", Mending{Align: true}, vectors},
	} {
		if _, err := b.open(t, Options{Mending: c.m}).Resolve(t.Context(), c.g); !usage.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	for _, skip := range [][2]int{{20, 21}, {5, 30}, {0, 20}} {
		if _, err := New(b.scan(), nil, nil, Options{SkipViews: [][2]int{skip}}); !usage.Is(err) {
			t.Errorf("skipping %v gives %v", skip, err)
		}
	}
}

// Tables are kept by the file's own views and pixels, whatever is selected, left out or binned.
func TestMendingsCombine(t *testing.T) {
	b := bench{views: 96, rows: 2, columns: 128, turn: 360, radius: 0.7, flat: 60000}
	shift := func(v int) float64 { return 2 * math.Sin(2.4*float64(v)) }
	b.shift = func(v int) (float64, float64) { return shift(v), 0 }
	b.change = func(v int, p float64) float64 { return p + 0.004*float64(v) + map[int]float64{50: 6}[v] }
	s := b.open(t, Options{Bin: 2, FirstView: 6, Mending: Mending{Align: true}})
	must(s.Resolve(t.Context(), b.geometry()))
	got, _ := s.all(t)
	if !slices.Equal(s.Findings.LeftOut, []int{50}) || len(s.Findings.Shifts) != 89 {
		t.Fatal(s.said())
	}
	for i, v := range s.current.taken {
		if air, found := got[i*s.Columns+2], s.Findings.Shifts[i][0]; math.Abs(air) > 0.012 || math.Abs(found-shift(v)) > 0.3 {
			t.Errorf("view %d has %.3f in the air, and a shift of %.2f for %.2f", v, air, found, shift(v))
		}
	}
}
