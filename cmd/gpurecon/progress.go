package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"
)

// notef prints a line about the work on standard error, unless --quiet is given.
func notef(c *cli.Context, format string, args ...any) {
	if !c.Bool("quiet") {
		printLine(c.App.ErrWriter, fmt.Sprintf(format, args...))
	}
}

// warnf prints a warning on standard error.
func warnf(c *cli.Context, format string, args ...any) {
	printLine(c.App.ErrWriter, "warning: "+fmt.Sprintf(format, args...))
}

// printLine writes a line, over the progress bar if one is there.
func printLine(w io.Writer, line string) {
	if isTerminal(w) {
		line = "\r\x1b[K" + line
	}
	fmt.Fprintln(w, line)
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb"
}

// progress shows how far the work is: as a bar on a terminal, and otherwise as
// a line now and then. It may be used from several goroutines.
type progress struct {
	mu          sync.Mutex
	c           *cli.Context
	what        string
	bar         *progressbar.ProgressBar
	start, last time.Time
}

const (
	barSteps = 1000
	logEvery = 10 * time.Second
)

// newProgress starts to show work that is described by a word such as "solving".
func newProgress(c *cli.Context, what string) *progress {
	return &progress{c: c, what: what, start: time.Now(), last: time.Now()}
}

// Set shows the share of the work that is done, from 0 to 1, and a short detail.
func (p *progress) Set(share float64, detail string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	out := p.c.App.ErrWriter
	switch {
	case p.c.Bool("quiet"):
	case p.bar != nil || isTerminal(out):
		if p.bar == nil {
			p.bar = progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(24),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		p.bar.Describe(p.what + ": " + detail)
		_ = p.bar.Set(min(int(share*barSteps), barSteps-1)) // a bar that cannot be drawn is no reason to stop
	case time.Since(p.last) >= logEvery:
		p.last = time.Now()
		fmt.Fprintf(out, "%s: %.0f%% after %s, %s\n", p.what, 100*share, time.Since(p.start).Round(time.Second), detail)
	}
}

// Close removes the bar.
func (p *progress) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}
