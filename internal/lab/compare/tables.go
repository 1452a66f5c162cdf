package compare

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
)

// Kind is what two files hold.
type Kind int

// A later kind is the more particular.
const (
	Images Kind = iota
	ParticleLists
	VelocityFields
)

// KindOf tells from the names of a table's columns what the files are to be compared as.
func KindOf(result, reference string) Kind { return max(kindOf(result), kindOf(reference)) }

func kindOf(path string) Kind {
	f, err := os.Open(path)
	if err != nil {
		return Images
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(text.NewReader(f), 4096))
	words := bytes.Join(bytes.FieldsFunc(bytes.ToLower(head), func(r rune) bool { return r < 'a' || r > 'z' }), []byte(" "))
	switch {
	case formats.Detect(path) != formats.CSV || !bytes.Contains(words, []byte("x y z")):
		return Images
	case bytes.Contains(words, []byte("u v w")):
		return VelocityFields
	}
	return ParticleLists
}

// Particles matches a list of particles with the true one.
func Particles(result, reference string, radius float64, warn func(string)) ([]Measure, error) {
	if !(radius > 0) || math.IsInf(radius, 0) {
		return nil, usage.Errorf("--radius is %g; give a distance above 0, such as a voxel's size", radius)
	}
	if err := requireTables("a list of particles", result, reference); err != nil {
		return nil, err
	}
	detected, err := particles.Read(result)
	truth, truthErr := particles.Read(reference)
	if err := cmp.Or(err, truthErr); err != nil {
		return nil, err
	}
	if spacing := particles.Spacing(truth); radius > spacing/2 {
		warn(fmt.Sprintf("the true particles are about %.3g apart, so within %g they match by chance: "+
			"give --radius, such as a voxel's size",
			spacing, radius))
	}
	s := particles.Match(detected, truth, radius)
	return []Measure{
		{"found", "share found", s.Found},
		{"ghosts", "share of ghosts", s.Ghosts},
		{"position_error", "RMS position error", s.Error},
		{"matched_particles", "particles matched", float64(s.Matched)},
		{"particles", "  in the list", float64(s.Detected)},
		{"true_particles", "  in the reference", float64(s.True)},
		{"radius", "  within", radius},
	}, nil
}

func requireTables(what string, names ...string) error {
	for _, name := range names {
		if formats.Detect(name) != formats.CSV && formats.Detect(name) != formats.Unknown {
			return usage.Errorf("%s is not %s: compare two such tables, or two volumes", name, what)
		}
	}
	return nil
}

// Velocities measures the valid vectors of a table against a reference, which lies on a lattice
// and is interpolated. A reference of one frame is a steady flow, and serves for every frame.
func Velocities(result, reference string, warn func(string)) ([]Measure, error) {
	if err := requireTables("a table of velocities", result, reference); err != nil {
		return nil, err
	}
	vectors, err := velocity.Read(result)
	if err != nil {
		return nil, err
	}
	fields, err := readFields(reference)
	if err != nil {
		return nil, err
	}
	var valid, squares, trueSquares float64
	var distances []float64
	var bias camera.Point
	for _, v := range vectors {
		if !v.Valid {
			continue
		}
		valid++
		i, found := slices.BinarySearchFunc(fields, v.Frame, func(f *velocity.Field, frame int) int { return cmp.Compare(f.Frame, frame) })
		if !found && len(fields) > 1 {
			continue
		}
		if want, known := fields[min(i, len(fields)-1)].At(v.Place); known {
			miss := camera.Step(v.Velocity, want, -1)
			squares, trueSquares, bias = squares+camera.Dot(miss, miss), trueSquares+camera.Dot(want, want), camera.Step(bias, miss, 1)
			distances = append(distances, camera.Norm(miss))
		}
	}
	count := float64(len(distances))
	if count == 0 {
		return nil, fmt.Errorf("none of the %.0f valid vectors of %s lies where %s has valid ones in the same frame",
			valid, result, reference)
	}
	if count < valid {
		warn(fmt.Sprintf("%.0f valid vectors are left out, since %s has none round them", valid-count, reference))
	}
	slices.Sort(distances)
	return []Measure{
		{"velocity_error", "RMS error", math.Sqrt(squares / count)},
		{"median_error", "median error", distances[len(distances)/2]},
		{"max_error", "largest error", distances[len(distances)-1]},
		{"bias", "error of the mean", camera.Norm(bias) / count},
		{"relative_norm", "relative 2-norm", math.Sqrt(squares / trueSquares)},
		{"valid", "share valid", valid / float64(len(vectors))},
		{"vectors", "vectors compared", count},
	}, nil
}

// readFields returns a field for each frame of a table, in order.
func readFields(path string) (fields []*velocity.Field, err error) {
	vectors, err := velocity.Read(path)
	slices.SortStableFunc(vectors, func(a, b velocity.Vector) int { return cmp.Compare(a.Frame, b.Frame) })
	for from, to := 0, 0; from < len(vectors); from = to {
		for to < len(vectors) && vectors[to].Frame == vectors[from].Frame {
			to++
		}
		f, err := velocity.Gather(vectors[from:to])
		if err != nil {
			return nil, fmt.Errorf("%s: %w, as a reference's must", path, err)
		}
		fields = append(fields, f)
	}
	return fields, err
}
