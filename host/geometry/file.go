package geometry

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/formats/yamlfile"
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

func parse(data, dir string) (g Geometry, err error) {
	n, err := yamlfile.Parse(data)
	if err != nil {
		return g, err
	}
	err = (&reader{&g, dir}).section(n, "")
	return g, err
}

// keys returns, for each key, the function that reads its value.
func (r *reader) keys() yamlfile.Keys {
	g, d, v := r.g, &r.g.Detector, &r.g.Volume
	return yamlfile.Keys{
		"beam":                 choice("beam", &g.Beam, beams),
		"degrees":              func(n *yaml.Node) error { return r.angles(n, 1) },
		"radians":              func(n *yaml.Node) error { return r.angles(n, degreesPerRadian) },
		"vectors":              r.vectors,
		"rays":                 choice("rays", &g.Rays, rays),
		"detector.columns":     yamlfile.Into(&d.Columns, count),
		"detector.rows":        yamlfile.Into(&d.Rows, count),
		"detector.spacing":     yamlfile.Into(&d.Spacing, length),
		"detector.row_spacing": yamlfile.Into(&d.RowSpacing, length),
		"detector.center":      r.center,
		"detector.center_row":  yamlfile.Into(&d.CenterRow, optional),
		"detector.tilt":        yamlfile.Into(&d.Tilt, optional),
		"source_to_axis":       yamlfile.Into(&g.SourceToAxis, length),
		"source_to_detector":   yamlfile.Into(&g.SourceToDetector, length),
		"volume.size":          yamlfile.Into(&v.Size, size),
		"volume.spacing":       yamlfile.Into(&v.Spacing, length),
		"volume.slice_spacing": yamlfile.Into(&v.SliceSpacing, length),
		"volume.center":        yamlfile.Into(&v.Center, point),
		"model":                choice("model", &g.Model, models),
		"blob.sigma":           yamlfile.Into(&g.Blob.Sigma, length),
		"blob.radius":          yamlfile.Into(&g.Blob.Radius, length),
	}
}

// section reads a mapping whose keys all start with prefix.
func (r *reader) section(n *yaml.Node, prefix string) error {
	keys := yamlfile.Keys{}
	for key, read := range r.keys() {
		rest, ok := strings.CutPrefix(key, prefix)
		name, _, nested := strings.Cut(rest, ".")
		switch {
		case !ok:
		case nested:
			keys[name] = func(n *yaml.Node) error { return r.section(n, name+".") }
		case key == "degrees" || key == "radians":
			keys[name] = func(n *yaml.Node) error {
				if r.g.hasAngles() {
					return errors.New("there are both degrees and radians: keep one")
				}
				return read(n)
			}
		default:
			keys[name] = read
		}
	}
	return yamlfile.Mapping(n, keys)
}

// point reads [x, y] or [x, y, z].
func point(n *yaml.Node) ([]float64, error) {
	list, err := listOf(n, ", ", number)
	if err == nil && len(list) != 2 && len(list) != 3 {
		return nil, fmt.Errorf("a place is [x, y] or [x, y, z], not a list of %d", len(list))
	}
	return list, err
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
