package main

import (
	"fmt"
	"strings"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/series"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

func init() {
	register(onCluster(&cli.Command{
		Name:      "piv",
		Usage:     "find particles and velocities in the images of calibrated cameras (tomographic PIV)",
		UsageText: "gpurecon piv SETUP.yaml [-o VOLUME] [--particles FILE.csv] [--velocity FILE] [FLAGS]",
		Description: `The set-up file lists the cameras and the volume. Its paths are relative to it.

  cameras:
    - images: cam1/*.tif    # a file, a list or a pattern; one frame each
      points: cam1.txt      # column, row, X, Y, Z;  or  matrix: three rows of four numbers
                            # or  calibration: OpenPTV's .ori, or OpenLPT's camera file
      model: auto           # optional: auto, pinhole or soloff
      mask: cam1-mask.png   # optional: 0 where pixels are to be ignored
    - ...
  volume: {min: [0, 0, -25], max: [70, 70, 15], spacing: 0.1}
  time_step: 0.002          # optional: the time between two frames
  double_frames: stacked    # optional: pages, stacked or files

'gpurecon phantom piv -o test' makes an experiment to try.`,
		Flags:  append(append(pivFlags(), reportFlag()), backendFlags()...),
		Action: runPIV,
	}))
}

func pivFlags() []cli.Flag {
	const images, solving, cameras, flow = "Images", "Method", "Cameras", "Velocities"
	d, v := piv.Defaults(), velocity.Defaults()
	var shared []cli.Flag
	for _, name := range []string{"iterations", "stop", "relax", "blocks", "order", "seed", "step"} {
		shared = append(shared, findFlag(solverFlags(), name))
	}
	return append(shared, []cli.Flag{
		outputFlag("write the volume to `FILE` (.npy, .tif, .vti, .h5); %04d in its name gives a file a frame"),
		&cli.StringFlag{Name: "particles", TakesFile: true, DefaultText: "standard output, if nothing else is written",
			Usage: "write the particles to `FILE.csv`"},
		&cli.StringFlag{Name: "preview", Aliases: []string{"png"}, TakesFile: true,
			Usage: "draw the first frame's maximum projections, or with --velocity its arrows, in `FILE.png`; with %04d, every frame's"},
		&cli.StringFlag{Name: "checkpoint", TakesFile: true, Usage: "save each finished frame in the folder `DIR`"},
		&cli.BoolFlag{Name: "resume", Usage: "continue from --checkpoint, to the same bits as a run that was never interrupted"},
		&cli.StringFlag{Name: "frames", DefaultText: "all", Usage: "the frames from `A:B`, counted from 0, without B; or one frame"},
		&cli.Float64Flag{Name: "min-intensity", DefaultText: "between the ghosts and the particles",
			Usage: "list the particles above this `SHARE` of a typical one's intensity"},
		&cli.StringFlag{Name: "background", Category: images, Value: d.Background,
			Usage: "`KIND` to remove: auto (smooth and static), smooth, minimum (of the frames) or none"},
		&cli.BoolFlag{Name: "invert", Category: images, Usage: "the particles are dark on a bright ground"},
		&cli.BoolFlag{Name: "self-calibrate", Category: cameras, Usage: "correct the cameras from the particles, once for the series"},
		&cli.BoolFlag{Name: "self-calibrate-frames", Category: cameras, Usage: "correct them for each frame, against vibration"},
		&cli.StringFlag{Name: "write-setup", Category: cameras, TakesFile: true,
			Usage: "write the set-up with the corrected cameras to `FILE.yaml`"},
		&cli.StringSliceFlag{Name: "velocity", Category: flow, TakesFile: true,
			Usage: "correlate each pair of frames, and write to `FILE`: a .csv table, .vti for ParaView, or a .png picture; repeatable"},
		&cli.IntFlag{Name: "window", Category: flow, Value: v.Window,
			Usage: "a window's side in `VOXELS`; it should hold about 10 particles"},
		&cli.Float64Flag{Name: "overlap", Category: flow, Value: v.Overlap, Usage: "the `SHARE` of a window that its neighbour has too"},
		&cli.IntFlag{Name: "passes", Category: flow, Value: v.Passes,
			Usage: "the `NUMBER` of passes with deformed windows; more resolve finer detail, and more noise"},
		&cli.Float64Flag{Name: "outlier", Category: flow, Value: v.Outlier, Usage: "the `LIMIT` of the normalised median test; 0 for none"},
		&cli.BoolFlag{Name: "no-equalise", Aliases: []string{"no-equalize"}, Category: images,
			Usage: "do not scale the cameras to the same total light"},
		&cli.StringFlag{Name: "method", Aliases: []string{"m"}, Category: solving, Value: piv.Methods()[0],
			Usage: "`NAME`: " + strings.Join(piv.Methods(), ", ")},
		&cli.Float64Flag{Name: "min", Category: solving, DefaultText: "0", Usage: "the lower bound on every voxel: a `NUMBER`"},
		&cli.Float64Flag{Name: "max", Category: solving, DefaultText: "none; for ipa-ls and ipa-kl, from the brightest pixel",
			Usage: "the upper bound: a `NUMBER`"},
		&cli.Float64Flag{Name: "start", Category: solving, DefaultText: "the method's own", Usage: "the first iterate: a `NUMBER`"},
		&cli.StringFlag{Name: "basis", Category: solving, Value: d.Basis, Usage: "`KIND` of unknown: voxel or blob"},
		&cli.Float64Flag{Name: "blob-sigma", Category: solving, Value: d.BlobSigma, Usage: "a blob's standard deviation, in `VOXELS`"},
		&cli.Float64Flag{Name: "smooth", Category: solving, Value: d.Smooth,
			Usage: "the `STRENGTH` of the smoothing between iterations; 0 is none"},
		&cli.Float64Flag{Name: "prune", Category: solving, DefaultText: "from 0.01 for sparse images to 0.15 for dense ones",
			Usage: "drop voxels whose lines of sight are below this `SHARE` of a particle's peak"},
		&cli.BoolFlag{Name: "no-prune", Category: solving, Usage: "solve for every voxel; slower, and for comparison only"},
	}...)
}

func pivOptions(c *cli.Context) (piv.Options, error) {
	o := piv.Defaults()
	o.Background, o.Equalise = c.String("background"), !c.Bool("no-equalise")
	o.Basis, o.BlobSigma, o.Smooth = c.String("basis"), c.Float64("blob-sigma"), c.Float64("smooth")
	o.Invert = c.Bool("invert")
	if c.Bool("self-calibrate-frames") {
		o.SelfCalibrate = piv.EachFrame
	} else if c.Bool("self-calibrate") {
		o.SelfCalibrate = piv.OverSeries
	}
	switch {
	case c.IsSet("write-setup") && o.SelfCalibrate != piv.OverSeries:
		return o, usage.Errorf("--write-setup goes with --self-calibrate, which corrects the cameras once for the series")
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

// correlationOptions reads the flags that go with --velocity.
func correlationOptions(c *cli.Context) (velocity.Options, error) {
	for _, name := range []string{"window", "overlap", "passes", "outlier"} {
		if c.IsSet(name) && !c.IsSet("velocity") {
			return velocity.Options{}, usage.Errorf("--%s goes with --velocity FILE", name)
		}
	}
	o := velocity.Options{Window: c.Int("window"), Overlap: c.Float64("overlap"), Passes: c.Int("passes"), Outlier: c.Float64("outlier")}
	return o, o.Check()
}

func pivRequest(c *cli.Context, path string) (r series.Request, err error) {
	r = series.Request{Setup: path, Pick: c.String("frames"), CorrectedSetup: c.String("write-setup"), Command: commandLine(c)}
	r.Outputs = series.Outputs{Volume: c.String("output"), Particles: c.String("particles"), Preview: c.String("preview"),
		List: c.App.Writer}
	if c.IsSet("velocity") {
		r.Outputs.Velocity = c.StringSlice("velocity")
	}
	r.Others, r.Checkpoint, r.Resume = []string{c.String("report")}, checkpoint.Folder(c.String("checkpoint")), c.Bool("resume")
	r.Note, r.Warn = func(s string) { notef(c, "%s", s) }, func(s string) { warnf(c, "%s", s) }
	if r.Options, err = pivOptions(c); err != nil {
		return r, err
	}
	r.Correlation, err = correlationOptions(c)
	return r, err
}

func runPIV(c *cli.Context) error {
	args, err := inputs(c, "SETUP")
	if err != nil {
		return err
	}
	request, err := pivRequest(c, args[0])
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
	job, report, err := request.Open(c.Context, p)
	if err != nil {
		return err
	}
	if len(job.Frames) > 0 {
		bar := newProgress(c, "reconstructing")
		defer bar.Close()
		progress := frameProgress{bar: bar, total: len(job.Frames), shares: map[int]float64{}}
		job.Progress = progress.set
		report.Frames, err = job.Run(c.Context, p)
	}
	if err != nil || !workers.Leads(c.Context) {
		return err
	}
	return writeReport(c, report)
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
