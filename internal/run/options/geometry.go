package options

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	textfile "github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/scan/scanners"
)

const geometryTitle = "Geometry (flags beat the file, which beats the input's own metadata)"

// Geometry has the geometry file, and an option for each of its keys.
var Geometry = Group{Title: geometryTitle, Finish: finishGeometry, Options: []Option{
	{Names: "geometry g", Kind: File, Usage: "the geometry's YAML `FILE`, or its keys in braces", Set: inFinish},
	{Names: "views", Set: setViews,
		Usage: "`N` even views, over --degrees START:STOP or else over 180 degrees (360 for fan and cone); A:B selects a scan's views"},
	key("beam", "beam", "`KIND` of beam: parallel, fan, cone or vectors"),
	key("degrees", "degrees angles",
		"the views' `ANGLES`: START:STOP[:COUNT] (without STOP itself), a list such as 0,45,90, or FILE[:COLUMN][:FROM:TO]"),
	key("radians", "radians", "the views' `ANGLES` in radians, written as for --degrees"),
	key("vectors", "vectors", "a `FILE` with 12 numbers (6 in 2D) for each view, as in ASTRA"),
	key("rays", "rays", "the `KIND` of rays that the vectors describe: diverging or parallel"),
	key("detector.columns", "columns detector-columns", "the detector's `N` columns"),
	key("detector.rows", "rows detector-rows", "the detector's `N` rows"),
	key("detector.spacing", "detector-spacing pitch pixel-size", "the columns' pitch, as a `LENGTH`"),
	key("detector.row_spacing", "row-spacing detector-row-spacing", "the rows' pitch, if that `LENGTH` differs"),
	key("detector.center", "center centre detector-center", "the `COLUMN`, from 0, onto which the axis falls; auto finds it in the data"),
	key("detector.center_row", "center-row centre-row detector-center-row", "the `ROW` that is level with a cone's source"),
	{Names: "tilt detector-tilt", Set: setTilt, Usage: "the turn of the detector in its own plane, in `DEGREES`; auto finds it in a scan"},
	key("source_to_axis", "source-to-axis sod", "the `LENGTH` from the source to the axis"),
	key("source_to_detector", "source-to-detector sdd", "the `LENGTH` from the source to the detector"),
	key("volume.size", "size volume-size", "the grid's `SIZE`: N, NY,NX or NZ,NY,NX"),
	key("volume.spacing", "volume-spacing voxel-size", "the voxels' width, as a `LENGTH`; by default the pitch over the magnification"),
	key("volume.slice_spacing", "slice-spacing volume-slice-spacing", "the voxels' height, if that `LENGTH` differs"),
	key("volume.center", "volume-center volume-centre", "the grid's middle, as `X,Y,Z` from the axis: for a region of interest"),
	key("model", "model",
		"the `MODEL` of the weights: line, joseph, wide or blob; by default line, or in recon wide where rays lie far apart"),
	key("blob.sigma", "blob-sigma", "a blob's standard deviation, in `VOXELS`"),
	key("blob.radius", "blob-radius", "the radius at which a blob is cut, in `VOXELS`"),
}}

// key returns the option that states a key of the geometry file.
func key(key, names, usage string) Option {
	return Option{Names: names, Usage: usage, Set: func(r *Request, v Value) error {
		if (key == "degrees" || key == "radians") && r.views > 0 && isOpenRange(v.Text) {
			v.Text += fmt.Sprintf(":%d", r.views)
		}
		return setKey(&r.stated, key, v)
	}}
}

func setKey(g *geometry.Geometry, key string, v Value) error {
	if err := g.Set(key, v.Text); err != nil {
		return usage.Errorf("--%s: %s", v.Name, strings.TrimPrefix(err.Error(), key+": "))
	}
	return nil
}

// setViews takes the number of views, or from a job that reads a scan, a range of them.
func setViews(r *Request, v Value) (err error) {
	if _, readsScan := Find("flat", r.groups...); readsScan && strings.Contains(v.Text, ":") {
		r.Scan.Read.FirstView, r.Scan.Read.EndView, err = v.span()
		return err
	}
	r.views, err = strconv.Atoi(v.Text)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return usage.Errorf("--views %s is far more than a scan can have", v.Text)
	case v.Text != "" && (err != nil || r.views < 1):
		return v.wrong("the number of views")
	}
	return nil
}

// finishGeometry lays the options over the geometry file. The geometry is not resolved.
func finishGeometry(r *Request) (err error) {
	if r.Has("degrees") && r.Has("radians") {
		return usage.Errorf("there are both --degrees and --radians: keep one")
	}
	file, err := r.loadGeometry()
	if err != nil {
		return err
	}
	r.Scan.Geometry, r.Run.Inputs = r.stated.Over(file), append(r.Run.Inputs, r.geometryFiles()...)
	if r.views > 0 {
		r.Scan.Geometry, err = WithViews(r.Scan.Geometry, r.views)
	}
	return err
}

// loadGeometry reads the geometry file, if there is one.
func (r *Request) loadGeometry() (g geometry.Geometry, err error) {
	switch given := r.Text("geometry"); {
	case !r.Has("geometry"):
	case isInline(given):
		if g, err = geometry.Parse([]byte(given)); err != nil {
			err = usage.Errorf("--geometry: %w", err)
		}
	default:
		if err = scanners.NotGeometry(given); err == nil {
			g, err = geometry.Load(given)
		}
	}
	return g, err
}

// isInline reports whether a geometry file's content stands in place of its name.
func isInline(given string) bool {
	_, err := os.Stat(given)
	return err != nil && strings.HasPrefix(given, "{") && strings.HasSuffix(given, "}")
}

// isOpenRange reports whether angles are written as START:STOP.
func isOpenRange(angles string) bool {
	var start, stop float64
	n, _ := fmt.Sscanf(angles, "%g:%g", &start, &stop)
	_, missing := os.Stat(angles)
	return n == 2 && strings.Count(angles, ":") == 1 && missing != nil
}

// WithViews spreads n views over half a turn, or a whole one if the beam diverges, unless g has angles.
func WithViews(g geometry.Geometry, n int) (geometry.Geometry, error) {
	if have := g.Views(); have != 0 && have != n {
		return g, usage.Errorf("--views is %d, but the geometry has %d views; leave it out, or give --degrees START:STOP too", n, have)
	}
	turn := 180
	if g.Beam == geometry.Fan || g.Beam == geometry.Cone {
		turn = 360
	}
	var even geometry.Geometry
	if err := even.Set("degrees", fmt.Sprintf("0:%d:%d", turn, n)); err != nil {
		return g, usage.Errorf("--views: %s", strings.TrimPrefix(err.Error(), "degrees: "))
	}
	return g.Over(even), nil
}

var lineSelection = regexp.MustCompile(`:\d*:\d*$`)

// geometryFiles returns the files that the geometry is read from, which an output must not replace.
func (r *Request) geometryFiles() []string {
	path := r.Text("geometry")
	var keys map[string]any
	content, _ := textfile.ReadFile(path)
	if isInline(path) {
		content = path
	}
	_ = yaml.Unmarshal([]byte(content), &keys) // loadGeometry reports the faults
	files := []string{path}
	add := func(spec string) {
		file, _ := formats.Split(lineSelection.ReplaceAllString(spec, ""))
		files = append(files, file)
	}
	for _, name := range []string{"degrees", "radians", "vectors"} {
		add(r.Text(name))
		if spec, ok := keys[name].(string); ok {
			add(spec)
			add(filepath.Join(filepath.Dir(path), spec))
		}
	}
	return files
}
