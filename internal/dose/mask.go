package dose

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// loader reads what a plan file names.
type loader struct {
	*File
	plan   *Plan
	warn   func(string)
	tables map[string]*table // by path
	files  map[string]*mat.File
}

// open returns a MAT file that stays open until the loader is closed.
func (l *loader) open(path string) (*mat.File, error) {
	if l.files[path] == nil {
		file, err := mat.Open(path)
		if err != nil {
			return nil, text.Named(path, err)
		}
		l.files[path] = file
	}
	return l.files[path], nil
}

func (l *loader) close() {
	for _, file := range l.files {
		file.Close()
	}
}

func (l *loader) add(e entry) (err error) {
	path, name := formats.Split(e.mask)
	switch {
	case e.mask == "" && l.table == "":
		return errors.New("it has no mask; give one, or name matRad's table of structures with the key cst")
	case e.mask == "":
		e.Voxels, err = l.tableVoxels(l.table, e.Name)
	case formats.Detect(path) == formats.MAT && (name == "cst" || strings.HasPrefix(name, "cst{")):
		e.Voxels, err = l.tableVoxels(e.mask, e.Name)
	default:
		e.Voxels, err = l.maskVoxels(e.mask)
	}
	if err != nil {
		return err
	}
	if len(e.Voxels) == 0 {
		return fmt.Errorf("its mask %s is empty; mark its voxels with values other than 0, or remove the structure",
			cmp.Or(e.mask, l.table))
	}
	if e.doseFile != "" {
		values, _, err := l.readVoxels(e.doseFile)
		if err != nil {
			return err
		}
		for _, i := range e.Voxels {
			e.Dose = append(e.Dose, values[i])
		}
	}
	l.plan.Structures = append(l.plan.Structures, e.Structure)
	return nil
}

func (l *loader) maskVoxels(spec string) (voxels []int, err error) {
	values, shape, err := l.readVoxels(spec)
	if err != nil {
		return nil, err
	}
	varied := false
	for i, v := range values {
		if v != 0 {
			voxels = append(voxels, i)
			varied = varied || v != values[voxels[0]]
		}
	}
	if varied {
		l.warn(fmt.Sprintf("%s has several values besides 0; every voxel that is not 0 counts alike", spec))
	}
	if slices.Max(shape) < len(values) && (formats.Detect(spec) == formats.MAT) != (formats.Detect(l.matrix) == formats.MAT) {
		l.warn(fmt.Sprintf("%s is %s, and only one of it and the matrix is a MAT file; "+
			"a MAT array's voxels count along its first axis fastest, and any other's along its last, "+
			"so check that this is the matrix's order",
			spec, array.ShapeString(shape)))
	}
	return voxels, nil
}

// readVoxels reads one finite value for each row of the matrix. A MAT array is
// taken in MATLAB's order, as that of a matrix made there is.
func (l *loader) readVoxels(spec string) (values []float64, shape []int, err error) {
	source, err := formats.Open(spec, formats.Options{Warn: l.warn})
	if err != nil {
		return nil, nil, err
	}
	defer source.Close()
	info, rows := source.Info(), l.plan.Matrix.Rows
	if info.Len() != rows {
		return nil, nil, fmt.Errorf("%s has %d values, but the matrix %s has %d rows: give one value for each voxel",
			spec, info.Len(), l.matrix, rows)
	}
	ordered := source
	if formats.Detect(spec) == formats.MAT {
		ordered = array.Reverse(source)
	}
	a, err := array.Load(ordered)
	if err != nil {
		return nil, nil, err
	}
	if i := slices.IndexFunc(a.Data, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); i >= 0 {
		return nil, nil, fmt.Errorf("%s has %v at voxel %d (counted from 0); replace it with a number", spec, a.Data[i], i)
	}
	return a.Data, info.Shape, nil
}
