package dose

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
)

// MatRad is what matRad's files say of a plan, besides its structures.
type MatRad struct {
	Fractions int // pln.numOfFractions, or 0 if it is not there
	// LeftOut names the biological models and the objectives that the files ask for, and that are not applied.
	LeftOut []string
}

// Divide turns the doses of a whole course into those of one of its fractions.
func (p *Plan) Divide(fractions int) {
	for k := range p.Structures {
		doses := slices.Clone(p.Structures[k].Dose)
		for i := range doses {
			doses[i] /= float64(fractions)
		}
		p.Structures[k].Dose = doses
	}
}

// leaveOut records and warns of something that matRad would apply.
func (l *loader) leaveOut(path, what, consequence string) {
	if m := l.plan.MatRad; !slices.Contains(m.LeftOut, what) {
		m.LeftOut = append(m.LeftOut, what)
		l.warn(fmt.Sprintf("%s: %s is left out; %s", path, what, consequence))
	}
}

// readSettings reads pln and dij in the goals' file, the matrix's and the tables', in that order.
func (l *loader) readSettings() {
	var seen []string
	for _, spec := range append([]string{l.goals, l.matrix}, slices.Sorted(maps.Keys(l.tables))...) {
		path, _ := formats.Split(spec)
		if formats.Detect(path) != formats.MAT || slices.Contains(seen, path) {
			continue
		}
		seen = append(seen, path)
		if file, err := l.open(path); err == nil && (slices.Contains(file.Fields, "pln") || slices.Contains(file.Fields, "dij")) {
			l.isMatRad()
			l.readFractions(file)
			l.readBiology(path, file)
		}
	}
}

func (l *loader) isMatRad() {
	if l.plan.MatRad == nil {
		l.plan.MatRad = &MatRad{}
	}
}

func (l *loader) readFractions(file *mat.File) {
	const most = 1e6
	n, _ := floatsAt(file.Value, "pln.numOfFractions")
	if m := l.plan.MatRad; m.Fractions == 0 && len(n) == 1 && n[0] >= 1 && n[0] <= most && n[0] == math.Trunc(n[0]) {
		m.Fractions = int(n[0])
	}
}

// biologyKeys are where matRad's versions name a biological model, or the quantity to optimise.
var biologyKeys = []string{
	"pln.bioModel", "pln.bioModel.model", "pln.bioParam", "pln.bioParam.model", "pln.bioParam.quantityOpt",
	"pln.propOpt.bioOptimization", "pln.propOpt.quantityOpt", "pln.bioOptimization",
}

func isPhysical(name string) bool {
	return slices.Contains([]string{"", "none", "physicaldose"}, strings.ToLower(name))
}

func (l *loader) readBiology(path string, file *mat.File) {
	const consequence = "the doses here are the matrix times the weights, and nothing else"
	for _, key := range biologyKeys {
		v, err := file.Find(key)
		if err != nil {
			continue
		}
		if name, _ := v.Text(); !isPhysical(name) {
			l.leaveOut(path, fmt.Sprintf("the biological model %s (%s)", name, key), consequence)
		} else if v.Kind == mat.Other {
			l.leaveOut(path, fmt.Sprintf("any biological model in %s (a MATLAB object, which cannot be read)", key), consequence)
		}
	}
	if rbe, _ := floatsAt(file.Value, "dij.RBE"); len(rbe) == 1 && rbe[0] != 1 && !math.IsNaN(rbe[0]) {
		l.leaveOut(path, fmt.Sprintf("the biological model of a constant RBE of %g (dij.RBE)", rbe[0]), consequence)
	}
	if dij, err := file.Find("dij"); err == nil && slices.Contains(dij.Fields, "mAlphaDose") {
		l.leaveOut(path, "the linear-quadratic biological model (dij.mAlphaDose)", consequence)
	}
}
