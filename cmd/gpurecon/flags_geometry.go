package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// geometryKeys gives each key of a geometry file its flag: the name, then the aliases.
var geometryKeys = []struct{ key, names, usage string }{
	{"beam", "beam", "`KIND` of beam: parallel, fan, cone or vectors"},
	{"degrees", "degrees angles", "the views' `ANGLES`: START:STOP[:COUNT] (without STOP itself), a list such as 0,45,90, FILE or FILE:FROM:TO"},
	{"radians", "radians", "the views' `ANGLES` in radians, written as for --degrees"},
	{"vectors", "vectors", "a `FILE` with 12 numbers (6 in 2D) for each view, as in ASTRA"},
	{"rays", "rays", "the `KIND` of rays that the vectors describe: diverging or parallel"},
	{"detector.columns", "columns detector-columns", "the detector's `N` columns"},
	{"detector.rows", "rows detector-rows", "the detector's `N` rows"},
	{"detector.spacing", "detector-spacing pitch pixel-size", "the columns' pitch, as a `LENGTH`"},
	{"detector.row_spacing", "row-spacing detector-row-spacing", "the rows' pitch, if that `LENGTH` differs"},
	{"detector.center", "center centre detector-center", "the `COLUMN`, from 0, onto which the axis falls; auto finds it in the data"},
	{"detector.center_row", "center-row centre-row detector-center-row", "the `ROW` that is level with a cone's source"},
	{"detector.tilt", "tilt detector-tilt", "the turn of a cone's detector in its own plane, in `DEGREES`"},
	{"source_to_axis", "source-to-axis sod", "the `LENGTH` from the source to the axis"},
	{"source_to_detector", "source-to-detector sdd", "the `LENGTH` from the source to the detector"},
	{"volume.size", "size volume-size", "the grid's `SIZE`: N, NY,NX or NZ,NY,NX"},
	{"volume.spacing", "volume-spacing voxel-size", "the voxels' width, as a `LENGTH`; by default the pitch over the magnification"},
	{"volume.slice_spacing", "slice-spacing volume-slice-spacing", "the voxels' height, if that `LENGTH` differs"},
	{"model", "model", "the `MODEL` of the weights: line (the default), joseph or blob"},
	{"blob.sigma", "blob-sigma", "a blob's standard deviation, in `VOXELS`"},
	{"blob.radius", "blob-radius", "the radius at which a blob is cut, in `VOXELS`"},
}

// geometryFlags returns --geometry, and a flag for each key of that file.
func geometryFlags() []cli.Flag {
	const category = "Geometry (flags beat the file, which beats the input's own metadata)"
	flags := []cli.Flag{
		&cli.StringFlag{Name: "geometry", Aliases: []string{"g"}, Category: category, TakesFile: true, Usage: "the geometry's YAML `FILE`"},
		&cli.StringFlag{Name: "views", Category: category, Usage: "`N` even views, over --degrees START:STOP or else over 180 degrees (360 for fan and cone); A:B selects a scan's views"},
	}
	for _, k := range geometryKeys {
		names := strings.Fields(k.names)
		flags = append(flags, &cli.StringFlag{Name: names[0], Aliases: names[1:], Category: category, Usage: k.usage})
	}
	return flags
}

// geometryFromFlags returns the flags laid over the geometry file. It is not resolved.
func geometryFromFlags(c *cli.Context) (g geometry.Geometry, err error) {
	var file geometry.Geometry
	if c.IsSet("geometry") {
		if file, err = geometry.Load(c.String("geometry")); err != nil {
			return g, err
		}
	}
	if c.IsSet("degrees") && c.IsSet("radians") {
		return g, usage.Errorf("there are both --degrees and --radians: keep one")
	}
	views, err := viewCount(c)
	if err != nil {
		return g, err
	}
	for _, k := range geometryKeys {
		name := strings.Fields(k.names)[0]
		if !c.IsSet(name) {
			continue
		}
		value := c.String(name)
		if views > 0 && (name == "degrees" || name == "radians") && isOpenRange(value) {
			value += fmt.Sprintf(":%d", views)
		}
		if err := g.Set(k.key, value); err != nil {
			return g, usage.Errorf("--%s: %s", name, strings.TrimPrefix(err.Error(), k.key+": "))
		}
	}
	g = g.Over(file)
	if views > 0 {
		return withViews(g, views)
	}
	return g, nil
}

// viewCount reads --views N. It returns 0 if there is none.
func viewCount(c *cli.Context) (int, error) {
	text := c.String("views")
	if text == "" || strings.Contains(text, ":") && findFlag(c.Command.Flags, "flat") != nil {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, usage.Errorf("--views takes the number of views, not %q", text)
	}
	return n, nil
}

// viewRange reads --views A:B. It returns zeros if there is none.
func viewRange(c *cli.Context) (first, end int, err error) {
	if text := c.String("views"); strings.Contains(text, ":") {
		return parseRange("views", text)
	}
	return 0, 0, nil
}

// parseRange reads A:B, which counts from 0 and leaves B out, or a lone A. An end of 0 stands for a missing B.
func parseRange(flag, text string) (first, end int, err error) {
	a, b, isRange := strings.Cut(text, ":")
	if a != "" || !isRange {
		first, err = strconv.Atoi(a)
	}
	switch {
	case !isRange:
		end = first + 1
	case b != "" && err == nil:
		end, err = strconv.Atoi(b)
	}
	if err != nil || first < 0 || b != "" && end <= first {
		return 0, 0, usage.Errorf("--%s takes A:B, counted from 0 and without B, so with B above A; not %q", flag, text)
	}
	return first, end, nil
}

// isOpenRange reports whether angles are written as START:STOP.
func isOpenRange(angles string) bool {
	var start, stop float64
	n, _ := fmt.Sscanf(angles, "%g:%g", &start, &stop)
	_, missing := os.Stat(angles)
	return n == 2 && strings.Count(angles, ":") == 1 && missing != nil
}

// withViews spreads n views over half a turn, or a whole one if the beam diverges, unless g has angles.
func withViews(g geometry.Geometry, n int) (geometry.Geometry, error) {
	if have := g.Views(); have != 0 && have != n {
		return g, usage.Errorf("--views is %d, but the geometry has %d views; leave it out, or give --degrees START:STOP too", n, have)
	}
	turn := 180
	if g.Beam == geometry.Fan || g.Beam == geometry.Cone {
		turn = 360
	}
	var even geometry.Geometry
	if err := even.Set("degrees", fmt.Sprintf("0:%d:%d", turn, n)); err != nil {
		return g, usage.Errorf("--views: %w", err)
	}
	return g.Over(even), nil
}

var lineSelection = regexp.MustCompile(`:\d*:\d*$`)

// geometryFiles returns the files that the geometry is read from, which an output must not replace.
func geometryFiles(c *cli.Context) []string {
	path := c.String("geometry")
	var keys map[string]any
	if content, err := text.ReadFile(path); err == nil {
		_ = yaml.Unmarshal([]byte(content), &keys) // geometryFromFlags reports its faults
	}
	files := []string{path}
	add := func(spec string) {
		file, _ := formats.Split(lineSelection.ReplaceAllString(spec, ""))
		files = append(files, file)
	}
	for _, name := range []string{"degrees", "radians", "vectors"} {
		add(c.String(name))
		if spec, ok := keys[name].(string); ok {
			add(spec)
			add(filepath.Join(filepath.Dir(path), spec))
		}
	}
	return files
}
