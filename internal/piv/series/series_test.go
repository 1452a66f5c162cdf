package series

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

var truth = synthetic.Standard(31, 31, 9, 0.03)

// newJob returns a job of four frames that writes into dir, and cannot read those that lost says.
func newJob(t *testing.T, dir string, lost func(frame int) bool) (Job, *workers.Pool) {
	var cameras []piv.Camera
	var surveyed bool
	for c := range truth.Cameras {
		m, width, height := truth.Camera(c)
		cameras = append(cameras, piv.Camera{Camera: m, Width: width, Height: height, Frames: 4,
			Read: func(frame int) (prepare.Image, error) {
				if surveyed && lost(frame) {
					return prepare.Image{}, errors.New("the disk is gone")
				}
				return truth.Image(c, frame, truth.Series(frame + 1)[frame]), nil
			}})
	}
	options := piv.Defaults()
	options.Background = "smooth"
	e, err := piv.New(t.Context(), truth.Grid, cameras, options)
	if err != nil {
		t.Fatal(err)
	}
	surveyed = true
	p := workers.New(t.Context(), fallback.New(fallback.Config{}))
	t.Cleanup(p.Close)
	return Job{Experiment: e, Frames: []int{0, 1, 2, 3}, Progress: func(int, float64) {}, Finished: func(Summary) {},
		Outputs: Outputs{Volume: filepath.Join(dir, "v.npy"), Particles: filepath.Join(dir, "p.csv")}}, p
}

func TestAFailureKeepsTheFinishedFrames(t *testing.T) {
	dir := t.TempDir()
	job, p := newJob(t, dir, func(frame int) bool { return frame == 2 })
	if _, err := job.Run(t.Context(), p); err == nil || !strings.Contains(err.Error(), "camera 1, frame 2: the disk is gone") ||
		!strings.Contains(err.Error(), "--frames 2:4") {
		t.Errorf("got %v", err)
	}
	if files, _ := os.ReadDir(dir); len(files) != 2 || files[0].Name() != "p.partial.csv" || files[1].Name() != "v.partial.npy" {
		t.Fatalf("the folder holds %v", files)
	}
	kept, err := particles.Read(filepath.Join(dir, "p.partial.csv"))
	if s := particles.Match(kept, slices.Concat(truth.Series(1)[0], truth.Series(2)[1]), 1); err != nil || s.Found < 0.9 ||
		s.Ghosts > 0.05 {
		t.Errorf("the kept particles score %+v, %v", s, err)
	}
}

func TestAResumedRunDoesOnlyTheFramesThatAreLeft(t *testing.T) {
	whole, dir := t.TempDir(), t.TempDir()
	job, p := newJob(t, whole, func(int) bool { return false })
	if _, err := job.Run(t.Context(), p); err != nil {
		t.Fatal(err)
	}
	input := filepath.Join(dir, "setup.yaml")
	run := func(content string, resume bool, lost func(int) bool) ([]Summary, error) {
		if err := os.WriteFile(input, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		job, p := newJob(t, dir, lost)
		job.Inputs, job.Checkpoint, job.Resume, job.Note = []string{input + ":/name"}, checkpoint.Folder(filepath.Join(dir, "saved")),
			resume, func(string) {}
		return job.Run(t.Context(), p)
	}
	done := func(frame int) bool { return frame < 2 }
	for _, c := range []struct {
		content string
		resume  bool
		lost    func(int) bool
		want    string
	}{
		{"a", false, func(frame int) bool { return frame == 2 }, "--resume continues"},
		{"a", false, done, "an unfinished run"},
		{"b", true, done, "other images or set-up"},
	} {
		if _, err := run(c.content, c.resume, c.lost); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Fatalf("got %v, want %s", err, c.want)
		}
	}
	if summaries, err := run("a", true, done); err != nil || len(summaries) != 4 {
		t.Fatalf("got %v, %v", summaries, err)
	}
	for _, name := range []string{"v.npy", "p.csv"} {
		got, err := os.ReadFile(filepath.Join(dir, name))
		want, err2 := os.ReadFile(filepath.Join(whole, name))
		if err := errors.Join(err, err2); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s differs from that of an unbroken run (%v)", name, err)
		}
	}
}

func TestALaterFramesFileMayNotReplaceAnInput(t *testing.T) {
	dir := t.TempDir()
	input, link := filepath.Join(dir, "cam_1.npy"), filepath.Join(t.TempDir(), "link")
	if err := errors.Join(os.WriteFile(input, nil, 0o600), os.Symlink(dir, link)); err != nil {
		t.Fatal(err)
	}
	for spec, folder := range map[string]string{input + ":/images": dir, input: link} {
		_, err := Outputs{Volume: filepath.Join(folder, "cam_%d.npy")}.resolve(truth.Grid, []int{0, 1}, nil, []string{spec})
		if err == nil || !strings.Contains(err.Error(), "is also an input") {
			t.Errorf("%s, written in %s: got %v", spec, folder, err)
		}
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

func TestVelocitiesAreTheSameResumedAndOnTwoDevices(t *testing.T) {
	never := func(int) bool { return false }
	run := func(dir string, lost func(int) bool, devices int, change func(*Job)) (string, error) {
		job, _ := newJob(t, dir, lost)
		job.Correlation, job.Outputs.Velocity = velocity.Defaults(), []string{filepath.Join(dir, "v.csv")}
		job.Checkpoint, job.Note = checkpoint.Folder(filepath.Join(dir, "saved")), func(string) {}
		change(&job)
		p := workers.New(t.Context(), []backend.Backend{fallback.New(fallback.Config{}), fallback.New(fallback.Config{})}[:devices]...)
		defer p.Close()
		_, err := job.Run(t.Context(), p)
		table, _ := os.ReadFile(filepath.Join(dir, "v.csv"))
		return string(table), err
	}
	want, err := run(t.TempDir(), never, 1, func(*Job) {})
	rows := strings.SplitAfter(want, "\n") // the volume is one window
	if err != nil || len(rows) != 5 || !strings.HasPrefix(rows[3], "2,") {
		t.Fatalf("got %q, %v", want, err)
	}
	if got, err := run(t.TempDir(), never, 2, func(*Job) {}); got != want {
		t.Errorf("two devices give %q, %v; want %q", got, err, want)
	}
	if got, err := run(t.TempDir(), never, 1, func(j *Job) { j.Paired = true }); got != rows[0]+rows[1]+rows[3] {
		t.Errorf("double frames give %q, %v", got, err)
	}
	dir := t.TempDir()
	if _, err := run(dir, func(frame int) bool {
		return frame == 2
	}, 1, func(*Job) {}); err == nil || !strings.Contains(err.Error(), "v.partial.csv") {
		t.Fatalf("got %v", err)
	}
	if _, err := run(dir, never, 1, func(j *Job) { j.Resume, j.Correlation.Window = true, 16 }); err == nil {
		t.Error("a checkpoint resumes with another window")
	}
	if got, err := run(dir, func(frame int) bool { return frame == 0 }, 1, func(j *Job) { j.Resume = true }); got != want {
		t.Errorf("a resumed run gives %q, %v; want %q", got, err, want)
	}
}

func TestTwoRunsCannotShareACheckpoint(t *testing.T) {
	job, p := newJob(t, t.TempDir(), func(int) bool { return false })
	job.Checkpoint = checkpoint.Folder(t.TempDir())
	unlock, err := job.Checkpoint.Lock(func(warning string) { t.Skip(warning) })
	if err != nil {
		t.Fatal(err)
	}
	defer unlock()
	if _, err := job.Run(t.Context(), p); err == nil || !strings.Contains(err.Error(), "another run is using") {
		t.Errorf("got %v", err)
	}
}
