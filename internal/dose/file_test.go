package dose

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/formats"
)

// load reads a plan beside a matrix of three voxels and some masks.
func load(t *testing.T, yaml string) (*Plan, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{
		"plan.yaml": yaml, "a.csv": "1.0,0\n0,2\n1,1\n", "mask.txt": "1\n0\n1\n", "dose.txt": "5\n6\n7\n", "short.txt": "1\n1\n",
		"empty.txt": "0\n0\n0\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	f, err := Parse(filepath.Join(dir, "plan.yaml"))
	if err != nil {
		return nil, err
	}
	return f.Load(0, func(string) {})
}

func TestPlanFile(t *testing.T) {
	p, err := load(t, "matrix: a.csv\nstructures:\n- {name: a, mask: mask.txt, goal: under, dose: dose.txt}\n- {name: b, mask: mask.txt, "+
		"goal: over, dose: 2, power: inf, weight: 0.5}\n")
	if err != nil {
		t.Fatal(err)
	}
	if got, want := fmt.Sprint(p.Structures), "[{a [0 2] [5 7] under 2 1} {b [0 2] [2] over +Inf 0.5}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := p.Objective([]float64{2, 100, 3}); math.Abs(got-5.5) > 1e-12 {
		t.Errorf("the objective is %v, want 5 + 0.5", got)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for structure, want := range map[string]string{
		"mask: short.txt, goal: over, dose: 1":              "2 values, but the matrix",
		"mask: empty.txt, goal: over, dose: 1":              "empty.txt is empty",
		"mask: absent.npy, goal: over, dose: 1":             "no such file",
		"goal: over, dose: 1":                               "no mask",
		"mask: mask.txt, goal: above, dose: 1":              "deviation, over and under",
		"mask: mask.txt, goal: over":                        `"dose" is missing`,
		"mask: mask.txt, goal: over, dose: 1, power: 0.5":   "below 1",
		"mask: mask.txt, goal: over, dose: 1, weight: -1":   "negative",
		"mask: mask.txt, goal: over, dose: 1, weight: 0,5":  "comma",
		"mask: mask.txt, goal: over, dose: 1, priority: 1 ": "unknown key",
	} {
		_, err := load(t, "matrix: a.csv\nstructures:\n- {name: cord, "+structure+"}\n")
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "plan.yaml: line 3") {
			t.Errorf("%s: got %v, want an error with %q", structure, err, want)
		}
	}
}

// The file, written by testdata/make.py, has a CT grid of 4 x 2 x 1 and a dose grid of 2 x 1 x 1.
func TestStructuresOnAnotherGrid(t *testing.T) {
	file := must(filepath.Abs("testdata/grids.mat"))
	p, err := load(t, fmt.Sprintf("matrix: %s\nstructures:\n- {name: low, goal: under, dose: 1}\n- {name: high, goal: under, dose: 1}\n",
		file))
	if err != nil || !slices.Equal(p.Structures[0].Voxels, []int{0}) || !slices.Equal(p.Structures[1].Voxels, []int{1}) {
		t.Errorf("got %v, %v", p, err)
	}
}

func TestMatRad(t *testing.T) {
	be := backendtest.Open(t, "go", true)
	for _, name := range []string{"photons", "protons"} {
		file := testenv.Shared(t, "data/matrad/"+name+"_testData.mat")
		p, err := load(t, fmt.Sprintf(`matrix: %[1]s:dij.physicalDose
structures:
  - {name: target, goal: deviation, dose: 45}
  - {name: Body, mask: "%[1]s:cst", goal: over, dose: 20, power: 8, weight: 0.5}
  - {name: again, mask: "%[1]s:cst{1,4}{1}", goal: under, dose: 44, power: 1, weight: 0.1}
`, file))
		if err != nil {
			t.Fatal(err)
		}
		if len(p.Structures[0].Voxels) != 8 || len(p.Structures[1].Voxels) != 1152 ||
			!slices.Equal(p.Structures[0].Voxels, p.Structures[2].Voxels) {
			t.Errorf("%s: the structures are wrong", name)
		}
		p.Structures[1].Voxels = p.Structures[1].Voxels[500:650] // keeps the ellipsoid method quick
		checkOptimum(t, be, p, Options{}, 1e9, 1e-5)

		// matRad's own dose cube, read as one value a voxel, is the matrix times its weights.
		p = must(load(t, fmt.Sprintf("matrix: %[1]s:dij.physicalDose\nstructures:\n- {name: Body, goal: deviation, dose: "+
			"\"%[1]s:resultGUI.physicalDose\"}", file)))
		var dose mat.VecDense
		dose.MulVec(p.Matrix, mat.NewVecDense(p.Matrix.Cols, must(formats.Read(file+":resultGUI.w", formats.Options{})).Data))
		if off := p.Objective(dose.RawVector().Data); off > 1e-5*dose.Norm(2) {
			t.Errorf("%s: matRad's dose is %g from ours", name, off)
		}

		p = must(load(t, fmt.Sprintf("matrix: %[1]s:dij.physicalDose\nstructures: %[1]s:cst", file)))
		if s := p.Structures[0]; len(p.Structures) != 2 || s.Goal != Deviation || s.Dose[0] != 45 || s.Weight != 10 {
			t.Errorf("%s: the objectives of cst became %v", name, s)
		}
		if q := must(load(t, fmt.Sprintf("matrix: %[1]s:dij.physicalDose\nstructures: %[1]s:cst\ncst: other.mat",
			file))); len(q.Structures) != len(p.Structures) {
			t.Errorf("%s: a later cst changes the goals to %v", name, q.Structures)
		}
	}
}

func TestSummariesAndHistogram(t *testing.T) {
	dose, s := make([]float64, 40), Structure{Name: "s", Dose: []float64{0}, Goal: Over, Power: 1, Weight: 1}
	for i := range dose {
		dose[i], s.Voxels = float64(40-i), append(s.Voxels, i)
	}
	p := &Plan{Structures: []Structure{s}}
	if got, want := p.Summaries(dose)[0], (Summary{"s", 40, 1, 20.5, 40, 3, 820}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
	levels, shares := p.Histogram(dose)
	if got := shares[0]; got[0] != 100 || got[slices.Index(levels, 3)] != 95 || got[len(got)-1] != 0 {
		t.Errorf("the histogram is %v at %v", got, levels)
	}
}

func TestWhatMatRadWouldDoIsNamed(t *testing.T) {
	p := must(load(t, fmt.Sprintf("matrix: %[1]s:dij.physicalDose\nstructures: %[1]s:cst", must(filepath.Abs("testdata/protons.mat")))))
	want := []string{
		"the objective DoseObjectives.matRad_EUD of Target",
		"the robustness VWWC of the objective square overdosing of Cord",
		"the biological model const_RBExD (pln.propOpt.bioOptimization)",
		"the biological model of a constant RBE of 1.1 (dij.RBE)",
	}
	if p.MatRad.Fractions != 30 || !slices.Equal(p.MatRad.LeftOut, want) {
		t.Errorf("got %+v", p.MatRad)
	}
	if p.Divide(30); fmt.Sprint(p.Structures) != "[{Target [0] [2] deviation 2 10} {Cord [1] [0.5] over 2 2}]" {
		t.Errorf("one fraction has the goals %v", p.Structures)
	}
}
