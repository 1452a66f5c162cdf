package dose

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/formats/yamlfile"
)

// File is a plan file that has been parsed. The files that it names have not been read.
type File struct {
	path   string
	matrix string
	// table is matRad's table of structures, as FILE:NAME, and goals one whose objectives are the plan's.
	table, goals string
	structures   []entry
}

// entry is a structure as the file gives it.
type entry struct {
	Structure
	line           int
	mask, doseFile string
}

// Parse reads a plan file. Its paths are relative to it.
func Parse(path string) (*File, error) {
	root, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	f := &File{path: path}
	err = yamlfile.Mapping(root, yamlfile.Keys{
		"matrix":     yamlfile.Into(&f.matrix, f.parsePath),
		"cst":        yamlfile.Into(&f.table, f.parsePath),
		"structures": f.parseStructures,
	}, "matrix", "structures")
	if err != nil {
		return nil, text.Named(path, err)
	}
	if matrixFile, _ := formats.Split(f.matrix); f.table == "" && formats.Detect(f.matrix) == formats.MAT {
		f.table = matrixFile
	}
	return f, nil
}

func (f *File) parsePath(n *yamlfile.Node) (string, error) {
	path, err := yamlfile.String(n)
	if err != nil || filepath.IsAbs(path) {
		return path, err
	}
	return filepath.Join(filepath.Dir(f.path), path), nil
}

func (f *File) parseStructures(n *yamlfile.Node) (err error) {
	if table, err := f.parsePath(n); err == nil && formats.Detect(table) == formats.MAT {
		f.goals = table
		return nil
	}
	if f.structures, err = yamlfile.List(n, f.parseStructure); err == nil && len(f.structures) == 0 {
		return errors.New("the list is empty; give at least one")
	}
	return err
}

func (f *File) parseStructure(n *yamlfile.Node) (entry, error) {
	e := entry{Structure: Structure{Power: 2, Weight: 1}, line: n.Line}
	err := yamlfile.Mapping(n, yamlfile.Keys{
		"name":   yamlfile.Into(&e.Name, yamlfile.String),
		"mask":   yamlfile.Into(&e.mask, f.parsePath),
		"goal":   yamlfile.Into(&e.Goal, parseGoal),
		"power":  yamlfile.Into(&e.Power, parsePower),
		"weight": yamlfile.Into(&e.Weight, parseAmount),
		"dose": func(n *yamlfile.Node) (err error) {
			if path, err := f.parsePath(n); err == nil && formats.Detect(path) != formats.Unknown {
				e.doseFile = path
				return nil
			}
			e.Dose = make([]float64, 1)
			e.Dose[0], err = parseAmount(n)
			return err
		},
	}, "name", "goal", "dose")
	return e, err
}

func parseGoal(n *yamlfile.Node) (Goal, error) {
	s, err := yamlfile.String(n)
	goal := Goal(strings.ToLower(s))
	if err == nil && goal != Deviation && goal != Over && goal != Under {
		err = fmt.Errorf("%s is unknown; the goals are deviation, over and under", text.Quote(s))
	}
	return goal, err
}

func parsePower(n *yamlfile.Node) (float64, error) {
	if slices.Contains([]string{"inf", ".inf", "infinity"}, strings.ToLower(n.Value)) {
		return math.Inf(1), nil
	}
	p, err := yamlfile.Number(n)
	if err == nil && p < 1 {
		err = fmt.Errorf("%g is below 1, where the penalty is no norm and has no single optimum; give 1 or more, or inf", p)
	}
	return p, err
}

func parseAmount(n *yamlfile.Node) (float64, error) {
	v, err := yamlfile.Number(n)
	if err == nil && v < 0 {
		err = fmt.Errorf("%g is negative; give 0 or more", v)
	}
	return v, err
}

// Inputs returns every file that the plan reads.
func (f *File) Inputs() []string {
	inputs := []string{f.path, f.matrix, f.table, f.goals}
	for _, e := range f.structures {
		inputs = append(inputs, e.mask, e.doseFile)
	}
	return inputs
}

// Load reads the matrix, in at most so many bytes unless that is 0, and the masks.
func (f *File) Load(memory int64, warn func(string)) (*Plan, error) {
	matrix, err := formats.ReadMatrix(f.matrix, formats.Options{Memory: memory, Warn: warn})
	if err != nil {
		return nil, err
	}
	l := &loader{File: f, plan: &Plan{Matrix: matrix}, warn: warn, tables: map[string]*table{}, files: map[string]*mat.File{}}
	defer l.close()
	if f.goals != "" {
		if err := l.addObjectives(); err != nil {
			return nil, err
		}
	}
	for _, e := range f.structures {
		if err := l.add(e); err != nil {
			return nil, fmt.Errorf("%s: line %d: the structure %s: %w", f.path, e.line, e.Name, err)
		}
	}
	l.readSettings()
	if !slices.ContainsFunc(l.plan.Structures, func(s Structure) bool { return s.Weight > 0 }) {
		return nil, fmt.Errorf("%s: no structure has a goal with a positive weight, so there is nothing to optimise", f.path)
	}
	return l.plan, nil
}
