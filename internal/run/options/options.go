// Package options is the one table of a job's options. The command line makes its
// flags from it, and the Go and Python interfaces their keywords. Each file holds one group.
package options

import (
	"regexp"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
	"github.com/gpurecon/gpurecon/internal/run/system"
)

// Kind says what an option takes.
type Kind int

// The kinds.
const (
	Text   Kind = iota
	File        // text that may name a file
	Switch      // true or false
	Texts       // text, any number of times
	Files       // likewise, naming files
)

// Option is one flag or keyword.
type Option struct {
	Names  string // its name and then its aliases, with spaces between
	Kind   Kind
	Writes bool // the file is an output
	// Usage is its help. A word in backquotes names the value.
	Usage, Default string
	// Values, if set, lets the option stand alone to mean auto. It matches what is a value, and not the next argument.
	Values *regexp.Regexp
	// Off is the value that a program's false stands for, where leaving the option out is not that.
	Off string
	// Set is called for each value that is given, in the order of the table.
	Set func(*Request, Value) error
}

// Name returns the option's own name.
func (o Option) Name() string { return strings.Fields(o.Names)[0] }

// Group is some options under one title of the help.
type Group struct {
	Title   string
	Options []Option
	// Finish, if set, settles what depends on several options.
	Finish func(*Request) error
}

// The groups of the jobs.
var (
	Recon   = []Group{Image, Direct, Method, MoreMethod, Geometry, Reading, Correcting, Storing, Computing, Iterates, LongRuns, Reports}
	Project = []Group{Product, Geometry, Computing, Reports}
	Solve   = []Group{System, Method, MoreMethod, Preconditioning, Computing, Iterates, LongRuns, Reports}
)

// Given holds the options that a user has given, by their own names.
type Given map[string][]string

// Request is a job as its options describe it.
type Request struct {
	Scan   reconstruct.Job // its Options also serve a system
	System system.Job
	Run    run.Options

	Given  Given
	groups []Group
	stated geometry.Geometry // by the options, without the geometry file
	views  int               // their number, if that is stated
}

// Parse reads the given options that the groups have, and passes over any others.
func Parse(given Given, groups ...Group) (*Request, error) {
	r := new(Request)
	return r, r.Parse(given, groups...)
}

// Parse lays the given options over what the request holds already.
func (r *Request) Parse(given Given, groups ...Group) error {
	r.Given, r.groups, r.stated = given, groups, r.Scan.Geometry
	for _, group := range groups {
		for _, option := range group.Options {
			for _, text := range given[option.Name()] {
				if err := option.Set(r, Value{option.Name(), text}); err != nil {
					return err
				}
			}
		}
	}
	for _, group := range groups {
		if group.Finish == nil {
			continue
		}
		if err := group.Finish(r); err != nil {
			return err
		}
	}
	r.System.Options = r.Scan.Options
	return nil
}

// Find returns the option that has a name. An underscore counts as a hyphen.
func Find(name string, groups ...Group) (Option, bool) {
	name = strings.ReplaceAll(name, "_", "-")
	for _, group := range groups {
		for _, option := range group.Options {
			if slices.Contains(strings.Fields(option.Names), name) {
				return option, true
			}
		}
	}
	return Option{}, false
}

// Has reports whether an option is given.
func (r *Request) Has(name string) bool { return len(r.Given[name]) > 0 }

// Text returns an option's last value, or "".
func (r *Request) Text(name string) string {
	if values := r.Given[name]; len(values) > 0 {
		return values[len(values)-1]
	}
	return ""
}
