package main

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/solvers"
)

// flagsOf returns a flag for each option of the groups.
func flagsOf(groups ...options.Group) (flags []cli.Flag) {
	for _, group := range groups {
		for _, o := range group.Options {
			flags = append(flags, flagOf(o, group.Title))
		}
	}
	return flags
}

func flagOf(o options.Option, category string) cli.Flag {
	names := strings.Fields(o.Names)
	switch o.Kind {
	case options.Switch:
		return &cli.BoolFlag{Name: names[0], Aliases: names[1:], Category: category, Usage: o.Usage}
	case options.Texts, options.Files:
		return &cli.StringSliceFlag{Name: names[0], Aliases: names[1:], Category: category, Usage: o.Usage,
			TakesFile: o.Kind == options.Files}
	}
	f := &cli.StringFlag{Name: names[0], Aliases: names[1:], Category: category, Usage: o.Usage, DefaultText: o.Default,
		TakesFile: o.Kind == options.File}
	if o.Default == "auto" {
		f.Value = o.Default
	}
	if o.Values != nil {
		return &optionalFlag{f, o.Values}
	}
	return f
}

// optionalFlag means auto when it stands alone. values matches what is its value, and not the next argument.
type optionalFlag struct {
	*cli.StringFlag
	values *regexp.Regexp
}

// parseOptions reads the flags that the groups have.
func parseOptions(c *cli.Context, groups ...options.Group) (*options.Request, error) {
	given := options.Given{}
	for _, f := range c.Command.Flags {
		name := f.Names()[0]
		if _, repeats := f.(*cli.StringSliceFlag); repeats && c.IsSet(name) {
			given[name] = c.StringSlice(name)
		} else if c.IsSet(name) {
			given[name] = []string{c.String(name)}
		}
	}
	r, err := options.Parse(given, groups...)
	if err != nil {
		return nil, err
	}
	r.Run.Command = commandLine(c)
	r.Run.Devices.Say = func(sentence string) { notef(c, "%s", sentence) }
	r.Scan.Read.Warn = func(message string) { warnf(c, "%s", message) }
	return r, nil
}

// outputFlag returns -o, whose value is c.String("output").
func outputFlag(usage string) cli.Flag { return flagOf(options.Output(usage), "") }

func backendFlags() []cli.Flag  { return flagsOf(options.Computing) }
func geometryFlags() []cli.Flag { return flagsOf(options.Geometry) }
func solverFlags() []cli.Flag   { return flagsOf(options.Method, options.MoreMethod) }

// part returns one part of what some groups' flags describe.
func part[T any](c *cli.Context, of func(*options.Request) T, groups ...options.Group) (value T, err error) {
	r, err := parseOptions(c, groups...)
	if err != nil {
		return value, err
	}
	return of(r), nil
}

// backendOptions reads backendFlags, apart from --operator.
func backendOptions(c *cli.Context) (devices.Options, error) {
	return part(c, func(r *options.Request) devices.Options { return r.Run.Devices }, options.Computing)
}

func solverOptions(c *cli.Context) (iterate.Options, error) {
	o, err := part(c, func(r *options.Request) iterate.Options { return r.Scan.Options }, options.Method, options.MoreMethod)
	o.Settings.Method = cmp.Or(o.Settings.Method, c.String("method")) // the command's own default
	return o, err
}

// geometryFromFlags returns the flags laid over the geometry file. It is not resolved.
func geometryFromFlags(c *cli.Context) (geometry.Geometry, error) {
	return part(c, func(r *options.Request) geometry.Geometry { return r.Scan.Geometry }, options.Geometry)
}

// geometryFiles returns the files that the geometry is read from, which an output must not replace.
func geometryFiles(c *cli.Context) []string {
	files, _ := part(c, func(r *options.Request) []string { return r.Run.Inputs }, options.Geometry) // geometryFromFlags has the error
	return files
}

// methodHelp lists the methods, a line each.
func methodHelp(more ...solvers.Method) string {
	text := "Methods:"
	for _, m := range append(solvers.Methods(), more...) {
		text += fmt.Sprintf("\n  %-15s %s", m.Name, m.Summary)
	}
	return text
}
