package velocity

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/formats/vtk"
)

// Field is velocities on a lattice in the world.
type Field struct {
	Frame int // the first of the pair
	Lattice
	Vectors [][3]float32
	Valid   []bool
}

// CountValid returns the number of valid vectors.
func (f *Field) CountValid() (count int) {
	for _, valid := range f.Valid {
		if valid {
			count++
		}
	}
	return count
}

// At returns the velocity at a place, or false if that is outside the lattice or next to an invalid vector.
func (f *Field) At(place [3]float64) ([3]float64, bool) {
	const rounding = 1e-3 // steps
	var from, to [3]int
	for axis := range place {
		at := (place[axis] - f.Origin[axis]) / f.Step[axis]
		if !(at >= -rounding && at <= float64(f.Size[axis]-1)+rounding) {
			return [3]float64{}, false
		}
		from[axis], to[axis] = int(at+rounding), min(int(math.Ceil(at-rounding)), f.Size[axis]-1)
	}
	valid := true
	f.block(from, to, func(node int) { valid = valid && f.Valid[node] })
	return f.interpolate(f.Vectors, place), valid
}

// Vorticity returns the curl at a valid node, from the differences to its valid neighbours, and 0 at an invalid one.
func (f *Field) Vorticity(node int) [3]float32 {
	var gradient [3][3]float32 // along an axis, of a component
	for axis, stride := range f.strides() {
		i, before, after := f.indices(node)[axis], node, node
		if i > 0 && f.Valid[node-stride] {
			before -= stride
		}
		if i < f.Size[axis]-1 && f.Valid[node+stride] {
			after += stride
		}
		for k := 0; k < 3 && before != after && f.Valid[node]; k++ {
			gradient[axis][k] = (f.Vectors[after][k] - f.Vectors[before][k]) / float32(float64((after-before)/stride)*f.Step[axis])
		}
	}
	return [3]float32{gradient[1][2] - gradient[2][1], gradient[2][0] - gradient[0][2], gradient[0][1] - gradient[1][0]}
}

// WriteVTK writes image data with the fields velocity, vorticity and valid.
func (f *Field) WriteVTK(w io.Writer) error {
	var velocity, vorticity []float32
	valid := make([]float32, f.Nodes())
	for node, v := range f.Vectors {
		curl := f.Vorticity(node)
		velocity, vorticity = append(velocity, v[:]...), append(vorticity, curl[:]...)
		if f.Valid[node] {
			valid[node] = 1
		}
	}
	return vtk.WriteFields(w, vtk.Lattice{Size: f.Size, Origin: f.Origin, Spacing: f.Step},
		vtk.Field{Name: "velocity", Components: 3, Values: velocity},
		vtk.Field{Name: "vorticity", Components: 3, Values: vorticity},
		vtk.Field{Name: "valid", Components: 1, Values: valid})
}

// Header is the first line of a table of velocities.
const Header = "frame,x,y,z,u,v,w,valid\n"

// WriteRows writes a line for each node.
func (f *Field) WriteRows(w io.Writer) error {
	decimals := max(0, 5-int(math.Floor(math.Log10(slices.Min(f.Step[:])))))
	var lines []byte
	for node, vector := range f.Vectors {
		lines = strconv.AppendInt(lines, int64(f.Frame), 10)
		for _, v := range f.Place(node) {
			lines = strconv.AppendFloat(append(lines, ','), v, 'f', decimals, 64)
		}
		for _, v := range vector {
			lines = strconv.AppendFloat(append(lines, ','), float64(v), 'g', 6, 32)
		}
		if f.Valid[node] {
			lines = append(lines, ",1\n"...)
		} else {
			lines = append(lines, ",0\n"...)
		}
	}
	_, err := w.Write(lines)
	return err
}

// Vector is a line of a table of velocities.
type Vector struct {
	Frame           int
	Place, Velocity [3]float64
	Valid           bool
}

// Read reads a table whose header names x, y, z, u, v and w, and perhaps frame and valid.
func Read(path string) ([]Vector, error) {
	table, err := text.ReadTable(path)
	if err != nil {
		return nil, err
	}
	var columns []int
	for name := range strings.SplitSeq(strings.TrimSpace(Header), ",") {
		columns = append(columns, slices.IndexFunc(table.Header, func(n string) bool {
			return strings.EqualFold(strings.TrimSpace(n), name)
		}))
	}
	frame, valid := columns[0], columns[7]
	if slices.Min(columns[1:7]) < 0 {
		return nil, fmt.Errorf("%s: its columns do not include x, y, z, u, v and w: compare two velocity fields, with the header %s",
			path, strings.TrimSpace(Header))
	}
	vectors := make([]Vector, table.Rows)
	for i := range vectors {
		row, v := table.Row(i), &vectors[i]
		for axis := range 3 {
			v.Place[axis], v.Velocity[axis] = row[columns[1+axis]], row[columns[4+axis]]
		}
		v.Valid = valid < 0 || row[valid] != 0
		if frame >= 0 {
			v.Frame = int(row[frame])
		}
	}
	return vectors, nil
}

// Gather returns the field of one frame's vectors, which lie on a lattice in any order. Its missing nodes are invalid.
func Gather(vectors []Vector) (*Field, error) {
	const rounding, sparsest = 0.01, 100 // steps; nodes to a vector
	f, nodes := &Field{Frame: vectors[0].Frame}, 1.0
	notLattice := fmt.Errorf("the vectors of frame %d do not lie on an evenly spaced lattice", f.Frame)
	for axis := range f.Size {
		places := make([]float64, len(vectors))
		for i, v := range vectors {
			places[i] = v.Place[axis]
		}
		slices.Sort(places)
		places = slices.Compact(places)
		f.Size[axis], f.Origin[axis], f.Step[axis] = len(places), places[0], 1
		if len(places) > 1 {
			f.Step[axis] = (places[len(places)-1] - places[0]) / float64(len(places)-1)
		}
		for i, place := range places {
			if math.Abs(place-f.along(axis, i)) > rounding*f.Step[axis] {
				return nil, notLattice
			}
		}
		nodes *= float64(len(places))
	}
	if nodes > sparsest*float64(len(vectors)) {
		return nil, notLattice
	}
	f.Vectors, f.Valid = make([][3]float32, f.Nodes()), make([]bool, f.Nodes())
	for _, v := range vectors {
		var at [3]int
		for axis := range at {
			at[axis] = int(math.Round((v.Place[axis] - f.Origin[axis]) / f.Step[axis]))
		}
		f.Vectors[f.node(at)] = [3]float32{float32(v.Velocity[0]), float32(v.Velocity[1]), float32(v.Velocity[2])}
		f.Valid[f.node(at)] = v.Valid
	}
	return f, nil
}
