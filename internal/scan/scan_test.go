package scan

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"gonum.org/v1/gonum/floats"
)

// project returns exact line integrals of the head phantom, scaled to reach 1.5.
func project(g geometry.Geometry) *array.Array {
	g = must(g.Resolve(nil, nil))
	a := &array.Array{Shape: g.ProjectionShape(), Data: must(phantom.Project[float64](phantom.SheppLogan(phantom.GridOf(g)), g))}
	floats.Scale(1.5/floats.Max(a.Data), a.Data)
	return a
}

// counted returns Poisson counts of such line integrals.
func counted(g geometry.Geometry, beam float64) *array.Array {
	a := project(g)
	phantom.ToCounts(a.Data, beam)
	phantom.Poisson(a.Data, phantom.Noise{Seed: 1})
	a.Type = array.Uint16
	return a
}

func inMemory(t testing.TB, data array.Source, o Options) opened {
	t.Helper()
	return start(t, o, func(o Options) (*Scan, error) { return New(data, nil, nil, o) })
}

func TestSlabsDoNotChangeTheResult(t *testing.T) {
	data := counted(stated("degrees", "0:180:40", "volume.size", "13,40,40", "detector.columns", "49"), 300)
	data.Data[5000], data.Data[9000] = 60000, 0
	for _, o := range []Options{{}, {Flat: "300", Dark: "60", Rings: 3}, {Bin: 2, Rings: 2, FirstView: 3}, {Data: Attenuation, Bin: 3}} {
		s := inMemory(t, data, o)
		whole := make([]float32, array.Len(s.Shape()))
		want := must(Read(t.Context(), s.Scan, 0, s.Rows, whole))
		source := &array.Array{Shape: s.Shape(), Data: make([]float64, len(whole))}
		array.Convert(source.Data, whole)
		tallies := make([]Tally, s.Rows)
		var wg sync.WaitGroup
		for from := 0; from < s.Rows; from += from + 1 {
			wg.Go(func() {
				box := array.Slab(s.Shape(), 1, from, min(s.Rows, 2*from+1))
				got, part := make([]float32, box.Len()), make([]float32, box.Len())
				tallies[from] = must(Read(t.Context(), s.Scan, from, from+box.Count[1], got))
				if err := source.ReadFloat32(box, part); err != nil || !slices.Equal(got, part) {
					t.Errorf("%+v: the rows from %d differ", o, from)
				}
			})
		}
		wg.Wait()
		var got Tally
		for _, tally := range tallies {
			got.Add(tally)
		}
		if got != want || s.Counts && got.Outliers == 0 || o.Dark != "" && got.Floored == 0 {
			t.Errorf("%+v: slabs count %+v, and the whole %+v", o, got, want)
		}
	}
}

func TestCountsAgreeWithLineIntegrals(t *testing.T) {
	data := counted(stated("degrees", "0:180:30", "volume.size", "4,32,32"), 5000)
	for _, o := range []Options{{}, {Rings: 2}, {Bin: 2}} {
		o.Flat, o.Dark = "5000", "100"
		s := inMemory(t, data, o)
		want, _ := s.all(t)
		counts, flat := make([]float64, len(want)), make([]float64, len(want))
		must(ReadCounts(t.Context(), s.Scan, 0, s.Rows, counts, flat))
		for i, p := range want {
			if math.Abs(math.Log(flat[i]/counts[i])-p) > 1e-12 {
				t.Fatalf("%+v: %g counts of %g, but the line integral is %g", o, counts[i], flat[i], p)
			}
		}
		if o.Bin == 2 && flat[0] != 4*4900 || o.Bin+o.Rings == 0 && math.Abs(counts[7]-(data.Data[7]-100)) > 1e-9 {
			t.Errorf("%+v: %g counts of %g", o, counts[7], flat[0])
		}
	}
	if _, err := ReadCounts(t.Context(), inMemory(t, data, Options{Data: Attenuation}).Scan, 0, 1, []float32{}, nil); !usage.Is(err) {
		t.Errorf("counts of attenuation: %v", err)
	}
}

func TestReadErrors(t *testing.T) {
	data := filled(1, 6, 4, 8)
	data.Data[(3*4+2)*8+5], data.Data[(1*4+3)*8] = math.NaN(), math.Inf(1)
	s := inMemory(t, data, Options{FirstView: 1})
	dst := make([]float32, 5*4*8)
	if _, err := Read(t.Context(), s.Scan, 0, 4, dst); err == nil || !strings.Contains(err.Error(), "NaN in frame 3, row 2, column 5") {
		t.Errorf("got %v", err)
	}
	if _, err := Read(t.Context(), s.Scan, 0, 3, dst); err == nil {
		t.Error("a slab of the wrong size is filled")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Read(ctx, s.Scan, 0, 4, dst); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted read gives %v", err)
	}
}

func TestUnlitRowsAndBlankFrames(t *testing.T) {
	data, flat := filled(50, 9, 3, 8), filled(100, 3, 8)
	clear(flat.Data[:8])
	clear(data.Data[4*24:][:24])
	got, tally := start(t, Options{}, func(o Options) (*Scan, error) { return New(data, flat, nil, o) }).all(t)
	if got[0] != 0 || math.Abs(got[8]-math.Ln2) > 1e-12 || tally.Unlit != 1 || tally.Blank != 2 || len(tally.Warnings()) != 3 {
		t.Errorf("%v, %+v", got[:9], tally)
	}
}

var beams = map[string][]string{
	"half turn": {"degrees", "0:180:120"},
	"full turn": {"degrees", "90:-270:120"},
	"fan":       {"degrees", "0:360:120", "beam", "fan", "source_to_axis", "200", "source_to_detector", "300"},
	"cone":      {"degrees", "0:360:120", "beam", "cone", "source_to_axis", "200", "source_to_detector", "300", "detector.center_row", "9"},
}

func TestResolveFindsTheCenter(t *testing.T) {
	for name, keys := range beams {
		for center, within := range map[float64]float64{41.3: 0.25, 47.5: 0, 52: 0} {
			truth := stated(append(keys, "volume.size", "16,72,72", "detector.columns", "96")...)
			truth.Detector.Center = &center
			s := inMemory(t, counted(truth, 20000), Options{Flat: "20000"})
			if g := must(s.Resolve(t.Context(), stated(keys...))); math.Abs(*g.Detector.Center-center) > within || s.warned("") {
				t.Errorf("%s: %+v, want %g; %q", name, s.Center, center, *s.warnings)
			}
		}
	}
}

// The binned data must be what the binned geometry projects.
func TestBinningKeepsTheGeometry(t *testing.T) {
	cone := stated(append(beams["cone"], "degrees", "0:360:8", "detector.columns", "62", "detector.rows", "41", "detector.center",
		"33.2", "detector.center_row", "18")...)
	vectors := geometry.Geometry{Detector: geometry.Detector{Columns: 62, Rows: 41}}
	for v := range 8 {
		sin, cos := math.Sincos(float64(v))
		vectors.Vectors = append(vectors.Vectors, []float64{200 * sin, -200 * cos, 3, -100 * sin, 100 * cos, 0, cos, sin, 0, 0, 0, 1})
	}
	ball := phantom.LowContrast(phantom.Grid{NZ: 20, NY: 30, NX: 30, DZ: 1, DY: 1, DX: 1})
	for _, g := range []geometry.Geometry{cone, vectors} {
		fine := must(g.Resolve(nil, nil))
		s := inMemory(t, &array.Array{Shape: fine.ProjectionShape(), Data: must(phantom.Project[float64](ball, fine))},
			Options{Bin: 3, FirstView: 2, EndView: 7})
		got, _ := s.all(t)
		want := must(phantom.Project[float64](ball, must(s.Resolve(t.Context(), g))))
		// Averaging blurs the edges, but moves no centre of mass.
		for axis, index := range []func(int) int{func(i int) int { return i % 20 }, func(i int) int { return i / 20 % 13 }} {
			moment := func(values []float64) (sum float64) {
				for i, x := range values {
					sum += x * float64(index(i))
				}
				return sum / floats.Sum(values)
			}
			if len(got) != 5*13*20 || math.Abs(moment(got)-moment(want)) > 0.06 || math.Abs(floats.Sum(got)/floats.Sum(want)-1) > 0.03 {
				t.Errorf("%s, axis %d: the centre of mass is at %g, want %g", fine.Beam, axis, moment(got), moment(want))
			}
		}
	}
}

func TestWarnings(t *testing.T) {
	half := []string{"degrees", "0:180:90"}
	with := func(more ...string) geometry.Geometry { return stated(slices.Concat(half, more)...) }
	plain := with("volume.size", "64")
	floatCounts, integers := counted(plain, 4000), project(plain)
	floats.Scale(1000, integers.Data)
	floatCounts.Type, integers.Type = array.Float32, array.Int16
	floats.AddConst(5, integers.Data)
	for _, c := range []struct {
		want string
		data *array.Array
		g    geometry.Geometry
		o    Options
	}{
		{"", project(plain), with(), Options{}},
		{"", counted(plain, 4000), with("detector.center", "31.5"), Options{Flat: "air"}},
		{"stated as 28, but the data suggest 31.5", counted(plain, 4000), with("detector.center", "28"), Options{Flat: "air"}},
		{"", project(with("volume.size", "32", "degrees", "0:180:24")), stated("degrees", "0:180"), Options{}},
		{"looks like radians", project(plain), stated("degrees", "0:3.14159"), Options{}},
		{"looks like degrees", project(plain), stated("radians", "0:180"), Options{}},
		{"looks like counts", floatCounts, with(), Options{}},
		{"if it holds line integrals", integers, with(), Options{}},
		{"taken from the air", counted(plain, 4000), with(), Options{}},
		{"unsure, since the views cover only 58 degrees", counted(plain, 4000), with(), Options{EndView: 30}},
		{"the data suggest 44.0", project(with("volume.size", "64", "detector.columns", "80", "detector.center", "44")), with(), Options{}},
		{"", project(with("volume.size", "64", "detector.columns", "40")), with(), Options{}},
		{"turns the other way", project(stated(append(beams["fan"], "volume.size", "96", "source_to_axis", "120")...)),
			stated(append(beams["fan"], "degrees", "0:-360", "source_to_axis", "120")...), Options{}},
	} {
		s := inMemory(t, c.data, c.o)
		if must(s.Resolve(t.Context(), c.g)); s.warned(c.want) != (c.want != "") {
			t.Errorf("got %q, want %q", *s.warnings, c.want)
		}
	}
}

func BenchmarkCorrect(b *testing.B) {
	s := inMemory(b, counted(stated("degrees", "0:180:360", "volume.size", "16,512,512"), 5000), Options{Flat: "5000", Dark: "20"})
	dst := make([]float32, array.Len(s.Shape()))
	b.SetBytes(int64(2 * len(dst)))
	for b.Loop() {
		must(Read(b.Context(), s.Scan, 0, s.Rows, dst))
	}
}

func TestFaultyPixelsAreFilledInCountsAndFlat(t *testing.T) {
	data, flat := filled(500, 12, 1, 16), filled(1000, 1, 16)
	flat.Data[3] = 0
	for v := range 12 {
		data.Data[16*v+9] = float64(1 + v%2) // gives only noise
	}
	s := start(t, Options{}, func(o Options) (*Scan, error) { return New(data, flat, nil, o) })
	counts, open := make([]float64, len(data.Data)), make([]float64, len(data.Data))
	tally := must(ReadCounts(t.Context(), s.Scan, 0, 1, counts, open))
	if tally.Dead != 2 || floats.Min(counts) != 500 || floats.Min(open) != 1000 {
		t.Errorf("%+v, with counts from %g and a flat from %g", tally, floats.Min(counts), floats.Min(open))
	}
}

func BenchmarkRead(b *testing.B) {
	k := bench{views: 120, rows: 64, columns: 512, turn: 180, plain: true}
	for name, keys := range map[string][]string{"plain": nil, "tilted": {"detector.tilt", "0.5"}} {
		s, _ := k.resolved(b, Mending{NoCheck: true, NoMending: true}, keys...)
		dst := make([]float32, array.Len(s.Shape()))
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(4 * len(dst)))
			for b.Loop() {
				must(Read(b.Context(), s.Scan, 0, s.Rows, dst))
			}
		})
	}
}
