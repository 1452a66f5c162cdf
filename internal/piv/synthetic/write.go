package synthetic

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
)

var ownName = regexp.MustCompile(`^(setup\.yaml|truth\.(npy|csv)|truth-velocity\.csv|cam\d+\.txt|cam\d+_\d+\.tif)$`)

// heading is the first line of the set-up file. It marks a folder as one that may be replaced.
const heading = "# A synthetic experiment from 'gpurecon phantom piv'\n"

// Write makes a folder that holds setup.yaml, each camera's calibration points and
// images, and the true particles as truth.csv and, if asked, as the volume truth.npy.
// A series also gets its flow, as truth-velocity.csv.
func (e Experiment) Write(ctx context.Context, path string, frames int, volume bool) error {
	if err := e.Check(frames); err != nil {
		return err
	}
	if formats.Detect(path) != formats.Unknown && filepath.Ext(path) != "" {
		return usage.Errorf("-o %s: the experiment is a folder; give a name without an ending", path)
	}
	old, _ := os.ReadFile(filepath.Join(path, "setup.yaml"))
	folder, err := atomicfile.CreateFolder(path, func(name string) bool {
		return bytes.HasPrefix(old, []byte(heading)) && ownName.MatchString(name)
	})
	if err != nil {
		return err
	}
	defer folder.Abort()
	files := e.calibrationFiles()
	truth := bytes.NewBufferString(particles.Header)
	for frame, list := range e.Frames(frames) {
		if err := particles.WriteRows(truth, list, e.Grid.Spacing); err != nil {
			return err
		}
		if err := e.writeImages(ctx, folder.Dir, frame, list); err != nil {
			return err
		}
	}
	files["truth.csv"] = truth.Bytes()
	if frames > 1 {
		flow := bytes.NewBufferString(velocity.Header)
		if err := e.Velocities().WriteRows(flow); err != nil {
			return err
		}
		files["truth-velocity.csv"] = flow.Bytes()
	}
	for name, data := range files {
		if err := atomicfile.WriteFile(filepath.Join(folder.Dir, name), data); err != nil {
			return err
		}
	}
	if volume {
		if err := e.writeTruth(ctx, filepath.Join(folder.Dir, "truth.npy"), frames); err != nil {
			return err
		}
	}
	return folder.CommitAs(path)
}

func (e Experiment) calibrationFiles() map[string][]byte {
	files := map[string][]byte{}
	setup := []byte(heading + "cameras:\n")
	for c := range e.Cameras {
		view, _, _ := e.Camera(c)
		points := []byte("# column row X Y Z\n")
		for _, m := range e.Marks(view) {
			points = fmt.Appendf(points, "%.6f %.6f %.9g %.9g %.9g\n", m.Column, m.Row, m.World[0], m.World[1], m.World[2])
		}
		files[fmt.Sprintf("cam%d.txt", c+1)] = points
		setup = fmt.Appendf(setup, "  - images: cam%[1]d_*.tif\n    points: cam%[1]d.txt\n", c+1)
	}
	lo, hi := e.Grid.Min, e.Grid.Max()
	files["setup.yaml"] = fmt.Appendf(setup, "volume: {min: [%g, %g, %g], max: [%g, %g, %g], spacing: %g}\n",
		lo[0], lo[1], lo[2], hi[0], hi[1], hi[2], e.Grid.Spacing)
	return files
}

func (e Experiment) writeImages(ctx context.Context, dir string, frame int, list []particles.Particle) error {
	for c := range e.Cameras {
		if err := ctx.Err(); err != nil {
			return err
		}
		m := e.Image(c, frame, list)
		info := array.Info{Shape: []int{m.Height, m.Width}, Type: array.Float32}
		err := formats.Fill(filepath.Join(dir, fmt.Sprintf("cam%d_%04d.tif", c+1, frame)), info, func(out array.Sink) error {
			return out.WriteFloat32(array.Whole(info.Shape), m.Pixels)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (e Experiment) writeTruth(ctx context.Context, path string, frames int) error {
	info := e.Grid.Describe(frames)
	return formats.Fill(path, info, func(out array.Sink) error {
		for frame, list := range e.Frames(frames) {
			if err := grid.WriteSlices(ctx, out, info.Shape, frame, func(z int, to []float32) { e.Slice(list, z, to) }); err != nil {
				return err
			}
		}
		return nil
	})
}
