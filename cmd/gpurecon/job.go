package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/options"
)

// parseJob reads the flags of a command that works slab by slab.
func parseJob(c *cli.Context, groups ...options.Group) (*options.Request, error) {
	r, err := parseOptions(c, groups...)
	switch {
	case err != nil:
		return nil, err
	case r.Scan.Settings.History && !r.Has("report") && !r.Has("plot"):
		return nil, usage.Errorf("--history needs somewhere to go: give --report FILE.json or --plot FILE.png")
	case r.Run.DryRun:
		return r, nil
	}
	return r, require(c, "output")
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

func limitGarbage(c *cli.Context, held int64) { hostmem.LimitGarbage(held, c.IsSet("memory")) }
