// Gpurecon reconstructs tomographic scans and solves sparse systems, on any
// OpenCL device or in plain Go. Run it with --help for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// The exit statuses.
const (
	exitDone        = 0
	exitFailed      = 1
	exitWrongUse    = 2
	exitInterrupted = 130
)

// commands holds what each file's init has registered.
var commands []*cli.Command

// commandOrder is the order in the help. Other commands follow these.
var commandOrder = []string{"demo", "recon", "info", "solve", "project", "backproject", "matrix",
	"phantom", "compare", "piv", "plan", "experiment", "devices", "bench"}

// register adds a command. Its action finds in c.Context a context that ends on
// SIGINT or SIGTERM, prints results to c.App.Writer, and returns its error.
func register(command *cli.Command) {
	prepare(command)
	commands = append(commands, command)
}

// actionError marks an error from a command's action. Every other error comes
// from parsing the command line, and so is wrong use.
type actionError struct{ error }

func (e actionError) Unwrap() error { return e.error }

// prepare gives a command, and those under it, what all commands share.
func prepare(command *cli.Command) {
	command.OnUsageError = onUsageError
	command.HideHelpCommand = true
	for _, sub := range command.Subcommands {
		prepare(sub)
	}
	action := command.Action
	if action == nil {
		return
	}
	if findFlag(command.Flags, "quiet") == nil {
		command.Flags = append(command.Flags,
			&cli.BoolFlag{Name: "quiet", Aliases: []string{"q"}, Usage: "print only results, warnings and errors"})
	}
	command.Action = func(c *cli.Context) error {
		for _, f := range command.Flags {
			if f, ok := f.(*cli.Float64Flag); ok && math.IsNaN(c.Float64(f.Name)) && c.IsSet(f.Name) {
				return usage.Errorf("--%s needs a number, not NaN", f.Name)
			}
		}
		if err := action(c); err != nil {
			return actionError{err}
		}
		return nil
	}
}

func main() {
	os.Exit(runCommandLine(interruptible(), os.Args, os.Stdout, os.Stderr))
}

// interruptible returns a context that ends at the first SIGINT or SIGTERM, so
// that the work can be saved. A third signal ends the program at once: the
// second may be the same Ctrl-C, passed on by a launcher.
func interruptible() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 3)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		cancel()
		<-signals
		fmt.Fprintln(os.Stderr, "\nstill saving; interrupt once more to quit without it")
		<-signals
		os.Exit(exitInterrupted)
	}()
	return ctx
}

// runCommandLine carries out a command line and returns the exit status.
func runCommandLine(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	defer func() {
		if fault := recover(); fault != nil {
			fmt.Fprintf(stderr, "gpurecon: internal error, please report it: %v\n%s", fault, debug.Stack())
			status = exitFailed
		}
	}()
	app := newApp(stdout, stderr)
	app.Metadata = map[string]any{"args": args}
	args, err := flagsFirst(app.Commands, args)
	if err == nil {
		err = app.RunContext(ctx, args)
	}
	if err == nil {
		return exitDone
	}
	printError(app.ErrWriter, err)
	switch {
	case errors.Is(err, context.Canceled) || ctx.Err() != nil:
		return exitInterrupted
	case usage.Is(err) || !errors.As(err, new(actionError)):
		return exitWrongUse
	}
	return exitFailed
}

func printError(w io.Writer, err error) {
	message := err.Error()
	if strings.HasSuffix(message, context.Canceled.Error()) {
		message = "interrupted"
	}
	fmt.Fprintln(w, "gpurecon:", message)
}

func newApp(stdout, stderr io.Writer) *cli.App {
	rank := func(c *cli.Command) int {
		if i := slices.Index(commandOrder, c.Name); i >= 0 {
			return i
		}
		return len(commandOrder)
	}
	sorted := slices.Clone(commands)
	slices.SortStableFunc(sorted, func(a, b *cli.Command) int {
		return rank(a) - rank(b)
	})
	return &cli.App{
		Name:                      "gpurecon",
		HelpName:                  "gpurecon",
		Usage:                     "iterative tomographic reconstruction, on any OpenCL device or in plain Go",
		UsageText:                 "gpurecon COMMAND [INPUT] [FLAGS]\ngpurecon COMMAND --help",
		Version:                   version(),
		Commands:                  sorted,
		Writer:                    stdout,
		ErrWriter:                 stderr,
		DisableSliceFlagSeparator: true, // a file's name may have a comma
		OnUsageError:              onUsageError,
		ExitErrHandler:            func(*cli.Context, error) {},
	}
}
