package geometry

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Load reads a geometry file, in YAML or JSON. Paths in it are relative to it.
func Load(path string) (Geometry, error) {
	data, err := text.ReadFile(path)
	if err != nil {
		return Geometry{}, err
	}
	g, err := parse(data, filepath.Dir(path))
	if err != nil {
		return Geometry{}, fmt.Errorf("%s: %w", path, err)
	}
	return g, nil
}

// Parse reads the text of a geometry file. Paths in it are relative to the working directory.
func Parse(data []byte) (Geometry, error) {
	decoded, err := text.Decode(data)
	if err != nil {
		return Geometry{}, err
	}
	return parse(decoded, "")
}

// UnmarshalJSON reads the JSON form as strictly as a geometry file.
func (g *Geometry) UnmarshalJSON(data []byte) (err error) {
	if string(data) != "null" {
		*g, err = Parse(data)
	}
	return err
}

// Set gives one key of the geometry file, such as "detector.center", a value as
// typed on a command line. Lists need no brackets: a size may be "512" or
// "64,512,512", and angles may be "0,45,90", START:STOP, START:STOP:COUNT,
// "{start: 0, step: 0.5}", FILE or FILE:FROM:TO.
func (g *Geometry) Set(key, value string) error {
	read, ok := (&reader{g: g}).keys()[key]
	if !ok {
		return fmt.Errorf("unknown geometry key %q", key)
	}
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: strings.TrimSpace(value)}
	if strings.HasPrefix(n.Value, "{") || strings.HasPrefix(n.Value, "[") {
		var doc yaml.Node
		if err := yaml.Unmarshal([]byte(value), &doc); err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
		n = doc.Content[0]
	}
	if err := read(n); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

// reader fills in a geometry from YAML nodes.
type reader struct {
	g   *Geometry
	dir string
}

func parse(data, dir string) (Geometry, error) {
	var g Geometry
	var doc, second yaml.Node
	// YAML refuses tabs as indentation, and a geometry has no use for them elsewhere.
	decoder := yaml.NewDecoder(strings.NewReader(strings.ReplaceAll(data, "\t", "  ")))
	if err := decoder.Decode(&doc); errors.Is(err, io.EOF) {
		return g, errors.New("it is empty: a geometry has keys such as beam and degrees")
	} else if err != nil {
		return g, fmt.Errorf("it is not valid YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || second.Content[0].Tag != "!!null") {
		return g, errors.New("it holds more than one YAML document: keep one")
	}
	return g, (&reader{&g, dir}).section(doc.Content[0], "")
}

// keys returns, for each key, the function that reads its value.
func (r *reader) keys() map[string]func(*yaml.Node) error {
	g, d, v := r.g, &r.g.Detector, &r.g.Volume
	return map[string]func(*yaml.Node) error{
		"beam":                 choice("beam", &g.Beam, beams),
		"degrees":              func(n *yaml.Node) error { return r.angles(n, 1) },
		"radians":              func(n *yaml.Node) error { return r.angles(n, degreesPerRadian) },
		"vectors":              r.vectors,
		"rays":                 choice("rays", &g.Rays, rays),
		"detector.columns":     into(&d.Columns, count),
		"detector.rows":        into(&d.Rows, count),
		"detector.spacing":     into(&d.Spacing, length),
		"detector.row_spacing": into(&d.RowSpacing, length),
		"detector.center":      r.center,
		"detector.center_row":  into(&d.CenterRow, optional),
		"detector.tilt":        into(&d.Tilt, optional),
		"source_to_axis":       into(&g.SourceToAxis, length),
		"source_to_detector":   into(&g.SourceToDetector, length),
		"volume.size":          into(&v.Size, size),
		"volume.spacing":       into(&v.Spacing, length),
		"volume.slice_spacing": into(&v.SliceSpacing, length),
		"model":                choice("model", &g.Model, models),
		"blob.sigma":           into(&g.Blob.Sigma, length),
		"blob.radius":          into(&g.Blob.Radius, length),
	}
}

// section reads a mapping whose keys all start with prefix.
func (r *reader) section(n *yaml.Node, prefix string) error {
	keys := r.keys()
	var known []string
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			known = append(known, strings.Split(rest, ".")[0])
		}
	}
	return eachKey(n, slices.Compact(known), func(name, value *yaml.Node) error {
		key := prefix + name.Value
		read, ok := keys[key]
		if !ok {
			return r.section(value, key+".")
		}
		if (key == "degrees" || key == "radians") && r.g.hasAngles() {
			return fmt.Errorf("line %d: there are both degrees and radians: keep one", name.Line)
		}
		if err := read(value); err != nil {
			return fmt.Errorf("line %d: %s: %w", name.Line, key, err)
		}
		return nil
	})
}

// eachKey visits a mapping's entries, and refuses unknown and repeated keys.
func eachKey(n *yaml.Node, known []string, visit func(key, value *yaml.Node) error) error {
	if n.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: expected \"key: value\" pairs, with the keys %s", n.Line, strings.Join(known, ", "))
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0]
		if !slices.Contains(known, key.Value) {
			return fmt.Errorf("line %d: unknown key %q%s: the keys here are %s", key.Line, key.Value, hintForKey(key.Value), strings.Join(known, ", "))
		}
		if first, ok := seen[key.Value]; ok {
			return fmt.Errorf("line %d: the key %q is also on line %d: keep one", key.Line, key.Value, first)
		}
		seen[key.Value] = key.Line
		if err := visit(key, unalias(pair[1])); err != nil {
			return err
		}
	}
	return nil
}

func hintForKey(key string) string {
	if _, err := strconv.Atoi(key); err == nil {
		return " (write decimals with a point, not a comma)"
	}
	if strings.Contains(key, ":") {
		return " (put a space after the colon)"
	}
	return ""
}

func unalias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func (r *reader) center(n *yaml.Node) (err error) {
	d := &r.g.Detector
	if d.AutoCenter = strings.EqualFold(n.Value, "auto"); d.AutoCenter {
		d.Center = nil
		return nil
	}
	d.Center, err = optional(n)
	return err
}
