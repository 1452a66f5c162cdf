package series

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/fallback"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
	"github.com/gpurecon/gpurecon/internal/pool"
)

func TestAFailureKeepsTheFinishedFrames(t *testing.T) {
	truth := synthetic.Standard(31, 31, 9, 0.03)
	var cameras []piv.Camera
	for c := range truth.Cameras {
		m, width, height := truth.Camera(c)
		cameras = append(cameras, piv.Camera{Camera: m, Width: width, Height: height, Frames: 4, Read: func(frame int) (prepare.Image, error) {
			if frame == 2 {
				return prepare.Image{}, errors.New("the disk is gone")
			}
			return truth.Image(c, frame, truth.Particles(frame)), nil
		}})
	}
	options := piv.Defaults()
	options.Background = "smooth"
	e, err := piv.New(t.Context(), truth.Grid, cameras, options)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	p := pool.New(t.Context(), fallback.New(fallback.Config{}))
	defer p.Close()
	job := Job{Experiment: e, Frames: []int{0, 1, 2, 3}, Progress: func(int, float64) {}, Finished: func(Summary) {},
		Outputs: Outputs{Volume: filepath.Join(dir, "v.npy"), Particles: filepath.Join(dir, "p.csv")}}
	if _, err = job.Run(t.Context(), p); err == nil || !strings.Contains(err.Error(), "camera 1, frame 2: the disk is gone") || !strings.Contains(err.Error(), "--frames 2:4") {
		t.Errorf("got %v", err)
	}
	if files, _ := os.ReadDir(dir); len(files) != 2 || files[0].Name() != "p.partial.csv" || files[1].Name() != "v.partial.npy" {
		t.Fatalf("the folder holds %v", files)
	}
	kept, err := particles.Read(filepath.Join(dir, "p.partial.csv"))
	if s := particles.Match(kept, slices.Concat(truth.Particles(0), truth.Particles(1)), 1); err != nil || s.Found < 0.9 || s.Ghosts > 0.05 {
		t.Errorf("the kept particles score %+v, %v", s, err)
	}
}

func TestFramesAreListedInOrder(t *testing.T) {
	var list strings.Builder
	w, err := newWriter(Outputs{List: &list}, synthetic.Standard(9, 9, 9, 0).Grid, []int{4, 5, 6})
	for _, frame := range []int{6, 4, 5} {
		err = errors.Join(err, w.add(frame, piv.Frame{Particles: []particles.Particle{{Frame: frame, Intensity: 1}}}, false))
	}
	const row = ",0.0000,0.0000,0.0000,1\n"
	if want := particles.Header + "4" + row + "5" + row + "6" + row; err != nil || list.String() != want {
		t.Errorf("got %q, %v", list.String(), err)
	}
}
