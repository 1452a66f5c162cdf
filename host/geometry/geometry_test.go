package geometry_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
)

func parse(t *testing.T, text string) geometry.Geometry {
	t.Helper()
	g, err := geometry.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got the error %v, want one with %q", input, err, want)
	}
}

const (
	fan    = "beam: fan, source_to_axis: 100, source_to_detector: 200, "
	cone   = "beam: cone, source_to_axis: 100, source_to_detector: 200, "
	views  = "degrees: [0, 90], "
	source = "[0,-100,0, 0,100,0, 2,0,0, 0,0,2]"
)

func TestDefaults(t *testing.T) {
	for _, c := range []struct {
		text                string
		projections, volume []int
		want                string // projections' shape, volume's size and spacings
	}{
		{"degrees: 0:180", []int{6, 9}, nil, "[6 9] [9 9] 1 1"},
		{views + "volume: {size: 5}", []int{2, 3, 9}, nil, "[2 3 9] [3 5 5] 1 1"},
		{views + "volume: {spacing: 2}", []int{2, 1, 10}, nil, "[2 1 10] [1 5 5] 2 1"},
		{views + fan + "detector: {spacing: 0.5}", []int{2, 8}, nil, "[2 8] [8 8] 0.25 0.25"},
		{views + cone + "detector: {row_spacing: 2}", []int{2, 3, 8}, nil, "[2 3 8] [6 8 8] 0.5 0.5"},
		{views + cone + "volume: {size: [4, 5, 6], spacing: 1}", nil, nil, "[2 8 12] [4 5 6] 1 1"},
		{views + "model: blob", nil, []int{3, 4, 7}, "[2 3 7] [3 4 7] 1 1"},
		{views + cone + "detector: {rows: 3}", nil, []int{4, 4}, "[2 3 4] [1 4 4] 0.5 0.5"},
		{"vectors: [" + source + "]", []int{1, 4, 6}, nil, "[1 4 6] [4 6 6] 1 1"},
		{"vectors: [[0,-1, 0,0, 3,0]]", []int{1, 2, 6}, nil, "[1 2 6] [2 6 6] 3 3"},
	} {
		g, err := parse(t, "{"+c.text+"}").Resolve(c.projections, c.volume)
		if err != nil {
			t.Errorf("%s: %v", c.text, err)
			continue
		}
		if got := fmt.Sprint(g.ProjectionShape(), g.Volume.Size, g.Volume.Spacing, g.Volume.SliceSpacing); got != c.want {
			t.Errorf("%s: got %s, want %s", c.text, got, c.want)
		}
		// The report's form is a geometry file, and resolving it again changes nothing.
		report, _ := json.Marshal(g)
		var again geometry.Geometry
		if err = json.Unmarshal(report, &again); err == nil {
			again, err = again.Resolve(c.projections, c.volume)
		}
		if err != nil || !reflect.DeepEqual(g, again) {
			t.Errorf("%s came back as %+v (%v)", report, again, err)
		}
	}
}

func TestAngles(t *testing.T) {
	file := filepath.Join(t.TempDir(), "angles.txt")
	if err := os.WriteFile(file, []byte("\ufeff# angle\r\n7\r\n0\r\n45\r\n\r\n90\r\n135\r\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	for value, key := range map[string]string{
		"0:180": "degrees", "0:180:4": "degrees", "0,45,90,135": "degrees", "[0, 45, 090, 135]": "degrees",
		"{step: 45}": "degrees", "{start: 0, step: 45, stop: 180}": "degrees", "{stop: 180, count: 4}": "degrees",
		file + ":1:": "degrees", file + ":1:5": "degrees", "0:3.141592653589793": "radians",
	} {
		var g geometry.Geometry
		err := g.Set(key, value)
		if err == nil {
			g, err = g.Resolve([]int{4, 3}, nil)
		}
		if err != nil || !slices.EqualFunc(g.Degrees, []float64{0, 45, 90, 135}, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) {
			t.Errorf("%s: got %v (%v)", value, g.Degrees, err)
		}
	}
	// A path is relative to the geometry file.
	path := filepath.Join(filepath.Dir(file), "scan.yaml")
	if err := os.WriteFile(path, []byte("degrees: angles.txt\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	g, err := geometry.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	_, err = g.Resolve([]int{3, 8}, nil)
	wantError(t, path, err, "3 views, but angles.txt has 5 angles")
	wantError(t, path, err, "angles.txt:1:4")
	wantError(t, file, g.Set("degrees", file+":2:9"), "has 5 lines")
}

func TestLayers(t *testing.T) {
	metadata := parse(t, "{"+views+cone+"detector: {spacing: 2, center: 3, tilt: 1}, model: blob, blob: {sigma: 1}}")
	file := parse(t, "{degrees: 0:360, detector: {center: auto}, source_to_axis: 50}")
	flags := parse(t, "{detector: {tilt: 0}, model: line}")
	layered := flags.Over(file).Over(metadata)
	if !layered.Detector.AutoCenter || layered.Detector.Center != nil {
		t.Errorf("center: auto gave way to the metadata: %+v", layered.Detector)
	}
	g, err := layered.Resolve([]int{4, 2, 9}, nil)
	if err != nil || g.Beam != geometry.Cone || g.Degrees[3] != 270 || g.SourceToAxis != 50 || *g.Detector.Tilt != 0 || g.Volume.Spacing != 0.5 {
		t.Errorf("got %+v (%v)", g, err)
	}
	for _, top := range []string{"beam: parallel", "beam: fan", "vectors: [" + source + "," + source + "]"} {
		if _, err := parse(t, top).Over(metadata).Resolve([]int{2, 9}, nil); err != nil {
			t.Errorf("%s over a cone: %v", top, err)
		}
	}
}

func TestBadFiles(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "empty",
		"beam: fan\n\ndetector:\n  colums: 3":    `line 4: unknown key "colums"`,
		"beam: fan\nbeam: cone":                  "also on line 1",
		"beam: pencil":                           "parallel, fan, cone, vectors",
		"detector: {columns: 1.7}":               "1.7 is not a whole number",
		"detector: {spacing: 0}":                 "not positive",
		"detector: {spacing: 1,2}":               "decimals with a point",
		"source_to_axis: 410,66":                 "decimals with a point",
		"source_to_axis: .nan":                   "not a finite number",
		"source_to_axis:":                        "no value",
		"volume: {size: [1, 2, 3, 4]}":           "4 numbers",
		"degrees: [0]\nradians: [0]":             "line 2: radians: there are both",
		"degrees: {start: 0, stpe: 1}":           `unknown key "stpe"`,
		"degrees: {step: 0, count: 3}":           "the same angle",
		"degrees: {step: -1, stop: 3}":           "do not lead",
		"degrees: {step: 1, stop: 3, count: 3}":  "not all three",
		"degrees: {step: 1, count: 99999999999}": "above the limit",
		"degrees: 0:1:179":                       "for a step write",
		"degrees: 0:180:0.5":                     "whole number of views",
		"degrees: absent.txt":                    "absent.txt: no such file",
	} {
		_, err := geometry.Parse([]byte(text))
		wantError(t, text, err, want)
	}
}

func TestImpossibleScans(t *testing.T) {
	for text, want := range map[string]string{
		"beam: parallel":                                              "no angles",
		"degrees: [0, 1, 2, 3, 4, 5, 6, 7]":                           "order of the axes",
		views + "detector: {columns: 9}":                              "have 8 columns, but detector.columns is 9",
		views + "detector: {rows: 1}":                                 "have 3 rows",
		views + "volume: {size: [4, 8, 8]}":                           "each row is one slice",
		views + "detector: {center: 80}":                              "no ray",
		views + "detector: {tilt: 1}":                                 "mixes the slices",
		views + "source_to_axis: 9":                                   "no beam",
		views + "beam: fan":                                           "needs both",
		views + "blob: {sigma: 1}":                                    "do not apply",
		views + "volume: {spacing: 1e-9}":                             "exceed the limits",
		views + "model: blob, blob: {sigma: 0.01}":                    "in cells",
		views + fan + "volume: {size: 8, spacing: 30}":                "inside the volume",
		views + "beam: fan, source_to_axis: 9, source_to_detector: 4": "measure both from the source",
		views + "vectors: [" + source + "," + source + "]":            "do not apply",
		"vectors: [" + source + ", [1,2,3,4,5,6]]":                    "view 1 (counted from 0) of the vectors has 6",
		"vectors: [[0,-9, 0,9, 0,0], [0,-9, 0,9, 1,0]]":               "zero or parallel",
		"vectors: [[0,-9, 0,9, 0,1], [0,-9, 0,9, 1,0]]":               "in the detector's plane",
		"vectors: [[0,-1, 0,1, 0.01,0], [1,0, -1,0, 0,0.01]]":         "set rays",
		"vectors: [[0,-2, 0,0, 1,0], [2,0, 0,0, 0,1]]":                "inside the volume",
	} {
		_, err := parse(t, "{"+text+"}").Resolve([]int{2, 3, 8}, nil)
		wantError(t, text, err, want)
	}
	_, err := geometry.Geometry{Degrees: []float64{math.NaN()}}.Resolve([]int{1, 4}, nil)
	wantError(t, "NaN", err, "finite")
	_, err = parse(t, "{degrees: [0], volume: {size: 4}}").Resolve(nil, []int{4, 5})
	wantError(t, "a volume", err, "volume.size is [4 4]")
}

// FuzzParse checks that whatever resolves has sizes, and survives its own JSON.
func FuzzParse(f *testing.F) {
	f.Add("{" + views + cone + "detector: {tilt: 2, center: auto}}")
	f.Add("vectors: [" + source + "," + source + "]\nmodel: blob")
	f.Add("radians: {start: 1, stop: 2}\nvolume: {size: 3x4}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, `/\`) {
			return // a path, which could lead anywhere
		}
		g, err := geometry.Parse([]byte(text))
		if err != nil {
			return
		}
		if g, err = g.Resolve([]int{2, 3, 8}, nil); err != nil {
			return
		}
		report, err := json.Marshal(g)
		if err == nil {
			err = json.Unmarshal(report, new(geometry.Geometry))
		}
		if err != nil || slices.Min(g.Volume.Size) < 1 {
			t.Errorf("%s: %v", report, err)
		}
	})
}

func ExampleGeometry_Resolve() {
	g, _ := geometry.Parse([]byte("{beam: fan, degrees: 0:360, source_to_axis: 400, source_to_detector: 500}"))
	g, _ = g.Resolve([]int{720, 560}, nil)
	fmt.Println(g.Degrees[1], *g.Detector.Center, g.Volume.Size, g.Volume.Spacing)
	// Output: 0.5 279.5 [560 560] 0.8
}

func TestVolumeCenter(t *testing.T) {
	const cone = "beam: cone, degrees: [0], detector: {columns: 8, rows: 8}, source_to_axis: 50, source_to_detector: 100"
	resolve := func(center string) (geometry.Geometry, error) {
		file, err := geometry.Parse([]byte("{" + cone + ", volume: {center: [1, 2, 3]}}"))
		var flags geometry.Geometry
		if err == nil && center != "" {
			err = flags.Set("volume.center", center)
		}
		if err != nil {
			return geometry.Geometry{}, err
		}
		return flags.Over(file).Resolve(nil, nil)
	}
	for center, want := range map[string][3]float64{"": {1, 2, 3}, "-4,5": {-4, 5, 0}, "[0, 0, -900]": {0, 0, -900}} {
		if g, err := resolve(center); err != nil || g.Volume.Middle() != want {
			t.Errorf("%q: got %v (%v), want %v", center, g.Volume.Center, err, want)
		}
	}
	for center, want := range map[string]string{
		"7": "[x, y] or [x, y, z]", "1,2,3,4": "[x, y] or [x, y, z]", "0,nan": "finite", "49,0": "past the source", "0,0,1e9": "cells from the origin",
	} {
		if _, err := resolve(center); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", center, err, want)
		}
	}
	if err := new(geometry.Geometry).Set("degrees", "0:180:99999999"); err == nil || !strings.Contains(err.Error(), "above the limit") {
		t.Errorf("too many views gave %v", err)
	}
}
