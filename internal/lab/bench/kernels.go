package bench

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/solvers"
)

// Job is SIRT on one kind of scan, kernel by kernel. Its keys are a contract.
type Job struct {
	Name       string `json:"name"`
	Size       int    `json:"size"` // cells along each axis, and the detector's columns
	Slices     int    `json:"slices"`
	Views      int    `json:"views"`
	MatrixFree bool   `json:"matrix_free"`

	SetupSeconds float64  `json:"setup_seconds"`
	Milliseconds float64  `json:"ms_per_iteration"` // for all the slices
	Kernels      []Kernel `json:"kernels"`          // the slowest first
	Error        string   `json:"error,omitempty"`
}

// Kernel is one kernel's part in an iteration. Each launch is timed alone, so its time includes the driver's delay.
type Kernel struct {
	Name         string  `json:"name"`
	Launches     float64 `json:"launches"`
	Milliseconds float64 `json:"ms"`
	// Rate is the job's cells times its views, in billions, over the kernel's time.
	Rate float64 `json:"giga_updates_per_second"`
}

// Jobs returns a slice, a stack and a cone that fill a GPU, or that take a CPU a few seconds.
// A size or a count of views that is not 0 holds for all three.
func Jobs(gpu bool, size, views int) []Job {
	jobs := []Job{{Name: "slice", Size: 512, Views: 360}, {Name: "stack", Size: 512, Views: 360}, {Name: "cone", Size: 128, Views: 180}}
	if gpu {
		jobs[1].Size, jobs[1].Views, jobs[2].Size, jobs[2].Views = 1024, 720, 256, 360
	}
	for i := range jobs {
		j := &jobs[i]
		j.Size, j.Views, j.MatrixFree = cmp.Or(size, j.Size), cmp.Or(views, j.Views), j.Name != "slice"
		j.Slices = map[string]int{"slice": 1, "stack": backend.MaxWidth, "cone": j.Size}[j.Name]
	}
	return jobs
}

func (j *Job) scan() (*Subject, error) {
	text, batch := fmt.Sprintf("{degrees: 0:180:%d, detector: {columns: %d}, model: line}", j.Views, j.Size), j.Slices
	if j.Name == "cone" {
		batch = 1
		text = fmt.Sprintf("{beam: cone, degrees: 0:360:%d, detector: {columns: %d, rows: %[2]d}, model: line, "+
			"source_to_axis: %d, source_to_detector: %d}", j.Views, j.Size, 2*j.Size, 4*j.Size)
	}
	g, err := geometry.Parse([]byte(text))
	if err == nil {
		g, err = g.Resolve(nil, nil)
	}
	if err != nil {
		return nil, err
	}
	return NewSubject(g, batch)
}

// Run fills in the job's times. It has no Kernels on a backend that cannot time them.
func (j *Job) Run(ctx context.Context, be backend.Backend) error {
	const iterations = 3
	scan, err := j.scan()
	if err != nil {
		return err
	}
	set := solvers.Settings{Method: "sirt", Iterations: iterations}
	t, err := scan.Time(ctx, be, set, j.MatrixFree)
	j.SetupSeconds, j.Milliseconds = t.SetupSeconds, t.Milliseconds*float64(scan.Slices)
	profiler, ok := be.(backend.Profiler)
	if err != nil || !ok {
		return err
	}
	defer profiler.Profile(nil)
	_, err = scan.time(ctx, be, set, j.MatrixFree, func(done int) {
		profiler.Profile(nil)
		if done < iterations {
			profiler.Profile(j.note)
		}
	})
	updates := float64(j.Size*j.Size) * float64(j.Slices) * float64(j.Views)
	for i := range j.Kernels {
		k := &j.Kernels[i]
		k.Launches, k.Milliseconds = k.Launches/iterations, k.Milliseconds/iterations
		if k.Milliseconds > 0 { // a coarse clock may miss a short launch
			k.Rate = updates / k.Milliseconds / 1e6
		}
	}
	slices.SortStableFunc(j.Kernels, func(a, b Kernel) int { return cmp.Compare(b.Milliseconds, a.Milliseconds) })
	return err
}

func (j *Job) note(kernel string, seconds float64) {
	i := slices.IndexFunc(j.Kernels, func(k Kernel) bool { return k.Name == kernel })
	if i < 0 {
		i, j.Kernels = len(j.Kernels), append(j.Kernels, Kernel{Name: kernel})
	}
	j.Kernels[i].Launches++
	j.Kernels[i].Milliseconds += 1e3 * seconds
}
