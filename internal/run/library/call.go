// Package library is what the Go interface, package recon, and the C interface have in
// common: jobs whose options are given by name, and a projector that is kept.
package library

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
	"github.com/gpurecon/gpurecon/internal/run/system"
)

// Call is one call's options.
type Call struct {
	// Base is what is stated otherwise than by name. With is laid over it.
	Base options.Request
	// With holds options by any of their names. The values are those of package options' Give.
	With map[string]any
	// Spell tells how the caller writes an option that is not in With, and Quote how it wrote a key of With.
	Spell, Quote func(name string) string
}

// request reads the options.
func (c Call) request(groups []options.Group) (*options.Request, error) {
	r := c.Base
	if err := r.ParseValues(c.With, groups...); err != nil {
		return nil, err
	}
	listener := &r.Run.Listener
	for _, hear := range []*func(string){&listener.Note, &listener.Warn} {
		if heard := *hear; heard != nil {
			*hear = func(message string) { heard(c.reword(message)) }
		}
	}
	return &r, nil
}

// Recon reconstructs the scan that the call's base names or holds.
func (c Call) Recon(ctx context.Context) (*run.Report, error) {
	r, err := c.request(options.Recon)
	if err != nil {
		return c.finish(nil, err)
	}
	if r.Run.Output == "" && (r.Scan.Sweep || r.Scan.Iterates.Any()) {
		return c.finish(nil, usage.Errorf("--center-sweep, --save-iterates and --save-every write files, so they need --output"))
	}
	if r.Scan.Sweep && r.Scan.Between != nil {
		return c.finish(nil, usage.Errorf("--center-sweep takes no hook between iterations"))
	}
	return c.finish(reconstruct.Run(ctx, r.Scan, r.Run))
}

// Solve solves the system that the call's base holds.
func (c Call) Solve(ctx context.Context) (*run.Report, error) {
	r, err := c.request(options.Solve)
	if err != nil {
		return c.finish(nil, err)
	}
	return c.finish(system.Run(ctx, r.System, r.Run))
}

// finish puts a job's messages into the caller's words. It drops the report of a run that has no image.
func (c Call) finish(report *run.Report, err error) (*run.Report, error) {
	if err != nil {
		err = reworded{err, c.reword(err.Error())}
	}
	if report == nil || err != nil && report.Stop != run.Interrupted {
		return nil, err
	}
	lists := [][]string{report.Warnings}
	for _, result := range report.Results {
		lists = append(lists, result.Warnings)
	}
	for _, warnings := range lists {
		for i, warning := range warnings {
			warnings[i] = c.reword(warning)
		}
	}
	return report, err
}

var flag = regexp.MustCompile(`(^|[ (])--[a-z][a-z-]*`)

// reword replaces each flag in a message by the option as the caller wrote it, or would write it.
func (c Call) reword(message string) string {
	all := slices.Concat(options.Recon, options.Solve)
	return flag.ReplaceAllStringFunc(message, func(match string) string {
		before, name, _ := strings.Cut(match, "--")
		option, known := options.Find(name, all...)
		if !known {
			return match
		}
		for written := range c.With {
			if given, _ := options.Find(written, all...); given.Names == option.Names {
				return before + c.Quote(written)
			}
		}
		return before + c.Spell(option.Name())
	})
}

type reworded struct {
	error
	message string
}

func (r reworded) Error() string { return r.message }
func (r reworded) Unwrap() error { return r.error }
