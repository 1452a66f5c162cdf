package dose

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// table is matRad's cst: a cell array with a row for each structure. Column 2 has
// its name, column 4 its voxels on the CT grid, counted from 1, and column 6 its objectives.
type table struct {
	path  string
	file  *mat.File
	names []string
	// nearest is each dose voxel's CT voxel, or nil if the grids are one.
	nearest  []int
	ctVoxels int
}

func floatsAt(v *mat.Value, expression string) ([]float64, error) {
	part, err := v.Find(expression)
	if err != nil {
		return nil, err
	}
	return part.Floats()
}

func textAt(v *mat.Value, expression string) (string, error) {
	part, err := v.Find(expression)
	if err != nil {
		return "", err
	}
	return part.Text()
}

func (l *loader) openTable(spec string) (_ *table, err error) {
	path, _ := formats.Split(spec)
	if t := l.tables[path]; t != nil {
		return t, nil
	}
	t := &table{path: path, ctVoxels: l.plan.Matrix.Rows}
	if t.file, err = l.open(path); err != nil {
		return nil, err
	}
	l.isMatRad()
	l.tables[path] = t
	cst, err := t.file.Find("cst")
	if err != nil {
		return nil, text.Named(path, err)
	}
	for row := 1; cst.Kind == mat.Cell && row <= cst.Shape[0]; row++ {
		name, err := textAt(cst, fmt.Sprintf("{%d,2}", row))
		if err != nil {
			return nil, text.Named(path, err)
		}
		t.names = append(t.names, name)
	}
	grids := t.file
	if matrix, _ := formats.Split(l.matrix); formats.Detect(matrix) == formats.MAT {
		if grids, err = l.open(matrix); err != nil {
			return nil, err
		}
	}
	t.matchGrids(grids)
	return t, nil
}

// matchGrids reads the CT and dose grids that lie beside the matrix in dij, if they are there.
func (t *table) matchGrids(file *mat.File) {
	nearest, stride := []int{0}, 1
	for _, axis := range []string{"y", "x", "z"} { // MATLAB's order, fastest first
		ct, _ := floatsAt(file.Value, "dij.ctGrid."+axis)
		dose, _ := floatsAt(file.Value, "dij.doseGrid."+axis)
		if len(ct) == 0 || len(dose) == 0 || len(nearest)*len(dose) > t.ctVoxels {
			return
		}
		var next []int
		for _, position := range dose {
			best := 0
			for k := range ct {
				if math.Abs(ct[k]-position) <= math.Abs(ct[best]-position) {
					best = k
				}
			}
			for _, i := range nearest {
				next = append(next, i+best*stride)
			}
		}
		nearest, stride = next, stride*len(ct)
	}
	if len(nearest) == t.ctVoxels {
		t.nearest, t.ctVoxels = nearest, stride
	}
}

// tableVoxels returns the voxels that spec names, as in FILE:cst{2,4}{1}, or else those of the structure of that name.
func (l *loader) tableVoxels(spec, name string) ([]int, error) {
	t, err := l.openTable(spec)
	if err != nil {
		return nil, err
	}
	if _, expression := formats.Split(spec); strings.HasPrefix(expression, "cst{") {
		return t.voxels(expression)
	}
	row := slices.Index(t.names, name)
	if row < 0 {
		row = slices.IndexFunc(t.names, func(s string) bool { return strings.EqualFold(s, name) })
	}
	if row < 0 {
		return nil, fmt.Errorf("the cst of %s has no structure of that name, only %s; use one of these, or give a mask",
			t.path, strings.Join(t.names, ", "))
	}
	return t.voxels(fmt.Sprintf("cst{%d,4}", row+1))
}

// voxels reads a list of CT voxels, and returns the rows of the matrix that lie in them.
func (t *table) voxels(expression string) (rows []int, err error) {
	list, err := t.file.Find(expression)
	if err == nil && list.Kind == mat.Cell && list.Len() > 0 {
		list, err = list.Index(1) // the nominal scenario
	}
	var indices []float64
	if err == nil {
		indices, err = list.Floats()
	}
	if err != nil {
		return nil, text.Named(t.path, err)
	}
	for _, i := range indices {
		if !(i >= 1 && i <= float64(t.ctVoxels)) || i != math.Trunc(i) {
			return nil, fmt.Errorf("%s:%s has the voxel %v, but the matrix has voxels 1 to %d; "+
				"the structures and the matrix must be of one case, on one grid or with dij.ctGrid and dij.doseGrid",
				t.path, expression, i, t.ctVoxels)
		}
		rows = append(rows, int(i)-1)
	}
	slices.Sort(rows)
	if rows = slices.Compact(rows); t.nearest == nil {
		return rows, nil
	}
	var inside []int
	for row, voxel := range t.nearest {
		if _, found := slices.BinarySearch(rows, voxel); found {
			inside = append(inside, row)
		}
	}
	return inside, nil
}

// matRadGoals has the objectives' classes, and their types in older files.
var matRadGoals = map[string]Goal{
	"SquaredDeviation": Deviation, "SquaredOverdosing": Over, "SquaredUnderdosing": Under,
	"square deviation": Deviation, "square overdosing": Over, "square underdosing": Under,
}

// addObjectives takes the structures from the table, with the nearest of our goals to each of its objectives.
func (l *loader) addObjectives() error {
	t, err := l.openTable(l.goals)
	if err != nil {
		return err
	}
	l.warn(fmt.Sprintf("%s: each objective of cst becomes the root of itself, and overlap priorities are not applied, "+
		"so the plan will differ from matRad's", t.path))
	for row, name := range t.names {
		voxels, err := t.voxels(fmt.Sprintf("cst{%d,4}", row+1))
		if err != nil {
			return err
		}
		if len(voxels) == 0 {
			l.warn(fmt.Sprintf("%s: the structure %s has no voxels, and is left out", t.path, name))
			continue
		}
		structures, err := l.objectives(t, row+1, Structure{Name: name, Voxels: voxels, Dose: []float64{0}, Goal: Over, Power: 2})
		if err != nil {
			return fmt.Errorf("%s: the structure %s: %w; list the structures with their goals in %s instead", t.path, name, err, l.path)
		}
		l.plan.Structures = append(l.plan.Structures, structures...)
	}
	return nil
}

// objectives returns s once for each of a row's objectives, penalty·mean(e²), or as it is if it has none of those.
func (l *loader) objectives(t *table, row int, bare Structure) (all []Structure, err error) {
	list, err := t.file.Find(fmt.Sprintf("cst{%d,6}", row))
	for k := 1; err == nil && k <= list.Len(); k++ {
		objective, err := list.Index(k)
		if err != nil {
			return nil, err
		}
		s, err := l.objective(t, objective, bare)
		if err != nil {
			return nil, err
		}
		all = append(all, s...)
	}
	if all == nil {
		return []Structure{bare}, nil
	}
	return all, nil
}

// objective returns s with one objective's goal, or nothing if that has no counterpart here.
func (l *loader) objective(t *table, objective *mat.Value, s Structure) ([]Structure, error) {
	classKey, doseKey := "className", "parameters"
	if slices.Contains(objective.Fields, "type") && !slices.Contains(objective.Fields, classKey) {
		classKey, doseKey = "type", "dose"
	}
	class, err := textAt(objective, classKey)
	if err != nil {
		return nil, err
	}
	what := fmt.Sprintf("the objective %s of %s", class, s.Name)
	if s.Goal = matRadGoals[strings.TrimPrefix(class, "DoseObjectives.matRad_")]; s.Goal == "" {
		l.leaveOut(t.path, what, "only squared deviations, overdoses and underdoses have a counterpart here")
		return nil, nil
	}
	for _, key := range []string{"robustness", "quantity"} {
		if name, _ := textAt(objective, key); !isPhysical(name) {
			l.leaveOut(t.path, fmt.Sprintf("the %s %s of %s", key, name, what), "it is applied to the matrix's own dose")
		}
	}
	dose, _ := floatsAt(objective, doseKey)
	penalty, _ := floatsAt(objective, "penalty")
	if len(dose) != 1 || len(penalty) != 1 || !(penalty[0] >= 0) {
		return nil, fmt.Errorf("its objective %s lacks a dose or a penalty", class)
	}
	s.Dose, s.Weight = dose, math.Sqrt(penalty[0]/float64(len(s.Voxels)))
	return []Structure{s}, nil
}
