package main

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/series"
	"github.com/gpurecon/gpurecon/internal/piv/setup"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

func init() {
	register(onCluster(&cli.Command{
		Name:      "piv",
		Usage:     "reconstruct particle volumes from calibrated cameras (tomographic PIV)",
		UsageText: "gpurecon piv SETUP.yaml [-o VOLUME] [--particles FILE.csv] [FLAGS]",
		Description: `The set-up file lists the cameras and the volume. Its paths are relative to it.

  cameras:
    - images: cam1/*.tif    # a file, a list or a pattern; one frame each
      points: cam1.txt      # column, row, X, Y, Z;  or  matrix: three rows of four numbers
      model: auto           # optional: auto, pinhole or soloff
      mask: cam1-mask.png   # optional: 0 where pixels are to be ignored
    - ...
  volume: {min: [0, 0, -25], max: [70, 70, 15], spacing: 0.1}

'gpurecon phantom piv -o test' makes an experiment to try.`,
		Flags:  append(append(pivFlags(), reportFlag()), backendFlags()...),
		Action: runPIV,
	}))
}

func pivFlags() []cli.Flag {
	const images, solving = "Images", "Method"
	d := piv.Defaults()
	var shared []cli.Flag
	for _, name := range []string{"iterations", "stop", "relax", "blocks", "order", "seed", "step"} {
		shared = append(shared, findFlag(solverFlags(), name))
	}
	return append(shared, []cli.Flag{
		outputFlag("write the volume to `FILE` (.npy, .tif, .vti, .h5); %04d in its name gives a file a frame"),
		&cli.StringFlag{Name: "particles", TakesFile: true, DefaultText: "standard output, if nothing else is written", Usage: "write the particles to `FILE.csv`"},
		&cli.StringFlag{Name: "preview", Aliases: []string{"png"}, TakesFile: true, Usage: "draw the first frame's maximum projections in `FILE.png`; with %04d, every frame's"},
		&cli.StringFlag{Name: "checkpoint", TakesFile: true, Usage: "save each finished frame in the folder `DIR`"},
		&cli.BoolFlag{Name: "resume", Usage: "continue from --checkpoint, to the same bits as a run that was never interrupted"},
		&cli.StringFlag{Name: "frames", DefaultText: "all", Usage: "the frames from `A:B`, counted from 0, without B; or one frame"},
		&cli.Float64Flag{Name: "min-intensity", DefaultText: "between the ghosts and the particles", Usage: "list the particles above this `SHARE` of a typical one's intensity"},
		&cli.StringFlag{Name: "background", Category: images, Value: d.Background, Usage: "`KIND` to remove: auto (smooth and static), smooth, minimum (of the frames) or none"},
		&cli.BoolFlag{Name: "no-equalise", Aliases: []string{"no-equalize"}, Category: images, Usage: "do not scale the cameras to the same total light"},
		&cli.StringFlag{Name: "method", Aliases: []string{"m"}, Category: solving, Value: piv.Methods()[0], Usage: "`NAME`: " + strings.Join(piv.Methods(), ", ")},
		&cli.Float64Flag{Name: "min", Category: solving, DefaultText: "0", Usage: "the lower bound on every voxel: a `NUMBER`"},
		&cli.Float64Flag{Name: "max", Category: solving, DefaultText: "none; for ipa-ls and ipa-kl, from the brightest pixel", Usage: "the upper bound: a `NUMBER`"},
		&cli.Float64Flag{Name: "start", Category: solving, DefaultText: "the method's own", Usage: "the first iterate: a `NUMBER`"},
		&cli.StringFlag{Name: "basis", Category: solving, Value: d.Basis, Usage: "`KIND` of unknown: voxel or blob"},
		&cli.Float64Flag{Name: "blob-sigma", Category: solving, Value: d.BlobSigma, Usage: "a blob's standard deviation, in `VOXELS`"},
		&cli.Float64Flag{Name: "smooth", Category: solving, Value: d.Smooth, Usage: "the `STRENGTH` of the smoothing between iterations; 0 is none"},
		&cli.Float64Flag{Name: "prune", Category: solving, DefaultText: "from 0.01 for sparse images to 0.15 for dense ones", Usage: "drop voxels whose lines of sight are below this `SHARE` of a particle's peak"},
		&cli.BoolFlag{Name: "no-prune", Category: solving, Usage: "solve for every voxel; slower, and for comparison only"},
	}...)
}

func pivOptions(c *cli.Context) (piv.Options, error) {
	o := piv.Defaults()
	o.Background, o.Equalise = c.String("background"), !c.Bool("no-equalise")
	o.Basis, o.BlobSigma, o.Smooth = c.String("basis"), c.Float64("blob-sigma"), c.Float64("smooth")
	switch {
	case c.IsSet("blob-sigma") && o.Basis != "blob":
		return o, usage.Errorf("--blob-sigma goes with --basis blob")
	case c.Bool("resume") && c.String("checkpoint") == "":
		return o, usage.Errorf("--resume needs --checkpoint DIR, as in the run that it continues")
	case c.IsSet("prune") && c.Bool("no-prune"):
		return o, usage.Errorf("give --prune or --no-prune, not both")
	case c.Float64("min-intensity") < 0 || c.Float64("prune") < 0:
		return o, usage.Errorf("--min-intensity and --prune are shares, and cannot be negative")
	case c.String("operator") != "auto" && c.String("operator") != "stored":
		return o, usage.Errorf("--operator %s: piv stores the weights of the lit voxels; leave the flag out", c.String("operator"))
	}
	if c.Bool("no-prune") || c.IsSet("prune") {
		o.Prune = c.Float64("prune")
	}
	if c.IsSet("min-intensity") {
		o.MinIntensity = c.Float64("min-intensity")
	}
	solving, err := solverOptions(c)
	if err != nil {
		return o, err
	}
	o.Solver = solving.Settings
	for name, list := range map[string]*[]float64{"min": &o.Solver.Min, "max": &o.Solver.Max, "start": &o.Solver.Start} {
		if c.IsSet(name) {
			*list = []float64{c.Float64(name)}
		}
	}
	return o, o.Check()
}

// pivFrames returns the frames that --frames picks out of so many.
func pivFrames(c *cli.Context, count int) ([]int, error) {
	first, last, isRange := strings.Cut(c.String("frames"), ":")
	number := func(s string, otherwise int) int {
		if n, err := strconv.Atoi(s); err == nil {
			return n
		} else if s != "" {
			return -1
		}
		return otherwise
	}
	from, to := number(first, 0), number(last, count)
	if first != "" && !isRange {
		to = from + 1
	}
	if from < 0 || to <= from || to > count {
		return nil, usage.Errorf("--frames %s: the frames are 0:%d; give A:B within those, or one frame's number", c.String("frames"), count)
	}
	var frames []int
	for frame := from; frame < to; frame++ {
		frames = append(frames, frame)
	}
	return frames, nil
}

// pivReport is what --report writes.
type pivReport struct {
	Command    string `json:"command"`
	Method     string `json:"method"`
	Backend    string `json:"backend"`
	Device     string `json:"device"`
	Iterations int    `json:"iterations"` // the most of any frame
	Stop       string `json:"stop"`       // of that frame
	Geometry   struct {
		Cameras []setup.Calibration `json:"cameras"`
		Volume  map[string]any      `json:"volume"`
	} `json:"geometry"`
	Frames   []series.Summary `json:"frames"`
	Seconds  piv.Seconds      `json:"seconds"`
	Warnings []string         `json:"warnings"`
}

func (r *pivReport) warn(c *cli.Context, prefix string, messages []string) {
	for _, message := range messages {
		warnf(c, "%s%s", prefix, message)
		r.Warnings = append(r.Warnings, prefix+message)
	}
}

func (r *pivReport) add(c *cli.Context, s series.Summary) {
	r.warn(c, fmt.Sprintf("frame %d: ", s.Frame), s.Warnings)
	if s.Iterations >= r.Iterations {
		r.Iterations, r.Stop = s.Iterations, s.Stop
	}
	t := s.Seconds
	r.Seconds = piv.Seconds{Read: r.Seconds.Read + t.Read, Setup: r.Seconds.Setup + t.Setup, Iterate: r.Seconds.Iterate + t.Iterate, Write: r.Seconds.Write + t.Write}
	notef(c, "frame %d: %d particles, from %d lit voxels, in %.1f s", s.Frame, s.Particles, s.Lit, t.Read+t.Setup+t.Iterate+t.Write)
}

func runPIV(c *cli.Context) error {
	args, err := inputs(c, "SETUP")
	if err != nil {
		return err
	}
	options, err := pivOptions(c)
	if err != nil {
		return err
	}
	computing, err := backendOptions(c)
	if err != nil {
		return err
	}
	p, err := workers.Open(c.Context, computing)
	if err != nil {
		return err
	}
	defer p.Close()
	report := &pivReport{Command: commandLine(c), Method: options.Solver.Method, Backend: p.Info().Backend, Device: p.Info().Device, Warnings: []string{}}
	job, err := pivJob(c, args[0], options, report)
	if err := p.Check(err); err != nil {
		return err
	}
	notef(c, "%s on %s: %v voxels, %d of %d frames", report.Method, report.Device, job.Experiment.Grid, len(job.Frames), job.Experiment.Frames())
	bar := newProgress(c, "reconstructing")
	defer bar.Close()
	progress := frameProgress{bar: bar, total: len(job.Frames), shares: map[int]float64{}}
	job.Progress = progress.set
	job.Finished = func(s series.Summary) {
		report.add(c, s)
		progress.set(s.Frame, 1)
	}
	if report.Frames, err = job.Run(c.Context, p); err != nil || !workers.Leads(c.Context) {
		return err
	}
	return writeReport(c, report)
}

// pivJob reads the set-up, and does the work that all the frames share.
func pivJob(c *cli.Context, path string, options piv.Options, report *pivReport) (job series.Job, err error) {
	start := time.Now()
	s, err := setup.Load(path)
	if err != nil {
		return job, err
	}
	for i, calibration := range s.Calibrations {
		notef(c, "camera %d: %v", i+1, calibration)
	}
	report.warn(c, "", s.Warnings)
	report.Geometry.Cameras = s.Calibrations
	report.Geometry.Volume = map[string]any{"min": s.Grid.Min, "max": s.Grid.Max(), "spacing": s.Grid.Spacing, "size": s.Grid.Shape()}
	job = series.Job{Inputs: s.Files, Others: []string{c.String("report")},
		Outputs: series.Outputs{Volume: c.String("output"), Particles: c.String("particles"), Preview: c.String("preview"), List: c.App.Writer}}
	job.Checkpoint, job.Resume = checkpoint.Folder(c.String("checkpoint")), c.Bool("resume")
	job.Note, job.Warn = func(s string) { notef(c, "%s", s) }, func(s string) { report.warn(c, "", []string{s}) }
	if job.Frames, err = pivFrames(c, s.Cameras[0].Frames); err != nil {
		return job, err
	}
	if job.Experiment, err = piv.New(c.Context, s.Grid, s.Cameras, options); err != nil {
		return job, fmt.Errorf("%s: %w", path, err)
	}
	report.warn(c, "", job.Experiment.Warnings)
	report.Seconds.Read = time.Since(start).Seconds()
	return job, nil
}

// frameProgress adds up the progress of frames that run at once.
type frameProgress struct {
	mu     sync.Mutex
	bar    *progress
	total  int
	shares map[int]float64
	sum    float64
}

func (p *frameProgress) set(frame int, share float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sum += share - p.shares[frame]
	p.shares[frame] = share
	p.bar.Set(p.sum/float64(p.total), fmt.Sprintf("frame %d", frame))
}
