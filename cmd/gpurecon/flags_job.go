package main

import (
	"fmt"
	"runtime/debug"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
)

const outputCategory = "Reports and long runs"

// jobFlags returns the flags of the commands that work slab by slab.
func jobFlags() []cli.Flag {
	return append(backendFlags(),
		&cli.StringSliceFlag{Name: "report", Category: outputCategory, TakesFile: true, Usage: "write what was done to a .json `FILE`, or a page with pictures to an .html one; repeatable"},
		&cli.BoolFlag{Name: "dry-run", Usage: "print the geometry, the operator, the memory and the slabs, and do no work"},
	)
}

// solvingFlags returns the flags that recon and solve share, besides jobFlags.
func solvingFlags() []cli.Flag {
	return append(solverFlags(),
		&cli.StringFlag{Name: "preview", Category: outputCategory, TakesFile: true, Usage: "also draw the middle slices in a .png `FILE`"},
		&cli.StringFlag{Name: "checkpoint", Category: outputCategory, TakesFile: true, Usage: "save the progress in the folder `DIR`, at intervals and when interrupted"},
		&cli.StringFlag{Name: "checkpoint-every", Aliases: []string{"checkpoint-interval"}, Category: outputCategory, Value: "1m", Usage: "the `TIME` between two saves within a slab; 0 saves after every iteration"},
		&cli.BoolFlag{Name: "resume", Category: outputCategory, Usage: "continue from --checkpoint, to the same bits as a run that was never interrupted"},
	)
}

// jobOptions reads jobFlags, and those of solvingFlags that are not the solver's.
func jobOptions(c *cli.Context) (o run.Options, err error) {
	o = run.Options{Operator: c.String("operator"), Output: c.String("output"), Reports: c.StringSlice("report"), Plot: c.String("plot"),
		Preview: c.String("preview"), Inputs: geometryFiles(c), Command: commandLine(c), DryRun: c.Bool("dry-run"),
		Checkpoint: run.Checkpoint{Dir: c.String("checkpoint"), Resume: c.Bool("resume")}}
	if every := c.String("checkpoint-every"); every != "" {
		if _, err := strconv.ParseFloat(every, 64); err == nil {
			every += "s"
		}
		if o.Checkpoint.Every, err = time.ParseDuration(every); err != nil || o.Checkpoint.Every < 0 {
			return o, usage.Errorf("--checkpoint-every takes a time such as 30s or 5m, not %q", c.String("checkpoint-every"))
		}
	}
	if c.IsSet("checkpoint-every") && o.Checkpoint.Dir == "" {
		return o, usage.Errorf("--checkpoint-every needs --checkpoint DIR")
	}
	if o.Engine, err = backendOptions(c); err == nil && !o.DryRun {
		err = require(c, "output")
	}
	return o, err
}

// runJob runs a job with its notes, warnings and progress on standard error, and tells how it ended.
func runJob(c *cli.Context, doing string, o run.Options, do func(run.Options) (*run.Report, error)) error {
	bar := newProgress(c, doing)
	o.Listener = listener(c, bar)
	limitGarbage(c, 0)
	report, err := do(o)
	if bar.Close(); err != nil {
		return err
	}
	if !o.DryRun {
		notef(c, "wrote %s: %s", o.Output, report.Summary())
		return nil
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	for _, fact := range report.Facts() {
		fmt.Fprintf(table, "%s\t%s\n", fact.Name, fact.Value)
	}
	return table.Flush()
}

func listener(c *cli.Context, bar *progress) run.Listener {
	return run.Listener{
		Note:     func(message string) { notef(c, "%s", message) },
		Warn:     func(message string) { warnf(c, "%s", message) },
		Planned:  func(r *run.Report) { limitGarbage(c, r.Plan.HostBytes) },
		Progress: bar.Set,
	}
}

// limitGarbage makes the collector run sooner where slabs are large, or --memory is
// given. By default it lets the heap double, which would break the plan. The heap holds few pointers, so it is quick.
func limitGarbage(c *cli.Context, held int64) {
	const allowance, readers = 32 << 20, 128 << 20
	if c.IsSet("memory") {
		held += readers
		debug.FreeOSMemory()
	}
	if held > allowance {
		debug.SetGCPercent(int(max(5, 100*allowance/held)))
	}
}
