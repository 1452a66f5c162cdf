package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/lab/experiment"
	"github.com/gpurecon/gpurecon/recon"
)

func init() {
	register(&cli.Command{
		Name:      "experiment",
		Usage:     "repeat a paper's study, and print our figures beside the published ones",
		UsageText: "gpurecon experiment STUDY [-o FOLDER] [FLAGS]",
		Subcommands: []*cli.Command{
			studyCommand("petra", "Cimmino, extended and constrained, on a small image and on particles", experiment.Petra,
				&cli.BoolFlag{Name: "long", Usage: "run the 20 particles until the paper's rules stop them, which takes minutes"}),
			studyCommand("gordon", "ART, QUAD and NQUAD, with many and few rays and at high and low contrast", experiment.Gordon),
			studyCommand("byrne", "blocks, rescaled MART, ART's limit cycle, interior bounds and Poisson counts", experiment.Byrne),
			studyCommand("weights", "optimal against equal weights in block-iterative methods", experiment.Weights),
			studyCommand("svh", "singular value homogenisation, on random matrices and on dose planning", experiment.SVH),
		},
	})
}

type studyFunc = func(context.Context, experiment.Lab) (*experiment.Study, error)

// studyCommand returns the command "experiment NAME", with any flags of its own.
func studyCommand(name, about string, study studyFunc, flags ...cli.Flag) *cli.Command {
	return &cli.Command{
		Name:      name,
		Usage:     about,
		UsageText: "gpurecon experiment " + name + " [-o FOLDER] [FLAGS]",
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "output", Aliases: []string{"o", "out"}, Value: "experiment-" + name, TakesFile: true,
				Usage: "the `FOLDER` for the pictures and results.json"},
			&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the `NUMBER` that decides the random draws"},
			&cli.BoolFlag{Name: "small", Usage: "shrink the problems for a quick look; the published figures then do not apply"},
		}, flags, backendFlags()),
		Action: func(c *cli.Context) error { return runStudy(c, study) },
	}
}

// studyRecord is results.json.
type studyRecord struct {
	Command string `json:"command"`
	Backend string `json:"backend,omitempty"`
	Device  string `json:"device,omitempty"`
	*experiment.Study
}

func runStudy(c *cli.Context, study studyFunc) error {
	lab, err := labFromFlags(c)
	if err != nil {
		return err
	}
	folder, start := c.String("output"), time.Now()
	if _, err := os.Stat(folder); err != nil {
		if err := os.MkdirAll(folder, 0o777); err != nil {
			return atomicfile.Explain(folder, err)
		}
		defer os.Remove(folder) // succeeds only if a failure left it empty
	}
	if err := atomicfile.Check(filepath.Join(folder, "results.json")); err != nil {
		return err
	}
	record, bar := studyRecord{Command: commandLine(c)}, newProgress(c, "running")
	lab.Progress = func(method string, share float64) { bar.Set(share, method) }
	lab.Ran = func(r *recon.Result) { record.Backend, record.Device = r.Backend, r.Device }
	record.Study, err = study(c.Context, lab)
	bar.Close()
	if err != nil {
		return err
	}
	if lab.Small {
		warnf(c, "--small shrinks the problems, so the published figures do not apply")
	}
	if err := record.Print(c.App.Writer); err != nil {
		return err
	}
	pictures, err := record.write(folder)
	if err != nil {
		return err
	}
	where := ""
	if record.Backend != "" {
		where = fmt.Sprintf(" on %s (%s)", record.Backend, record.Device)
	}
	notef(c, "\nran in %.1f s%s; wrote %d pictures and results.json to %s", time.Since(start).Seconds(), where, pictures, folder)
	return nil
}

func labFromFlags(c *cli.Context) (experiment.Lab, error) {
	if _, err := inputs(c); err != nil {
		return experiment.Lab{}, err
	}
	o, err := backendOptions(c)
	lab := experiment.Lab{Seed: c.Uint64("seed"), Small: c.Bool("small"), Long: c.Bool("long"), Compute: recon.Options{
		Backend: o.Backend, Device: o.Device, Precision: o.Precision, Kernels: o.Kernels, Memory: o.Memory, Operator: c.String("operator"),
	}}
	if lab.Small && lab.Long {
		return lab, usage.Errorf("--small and --long contradict each other: keep one")
	}
	return lab, err
}

// write saves the pictures and the tables, and returns the number of pictures.
func (r studyRecord) write(folder string) (pictures int, err error) {
	for _, part := range r.Parts {
		for _, figure := range part.Figures {
			if err := atomicfile.Write(filepath.Join(folder, figure.Name+".png"), figure.Drawing.WritePNG); err != nil {
				return pictures, err
			}
			pictures++
		}
	}
	return pictures, atomicfile.WriteJSON(filepath.Join(folder, "results.json"), r)
}
