package recon

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/library"
	"github.com/gpurecon/gpurecon/solvers"
)

// Options say how to compute. The zero value takes the default method on the best device.
type Options struct {
	// Settings choose the method. For a scan, Method may also be "fbp" or "fourier".
	Settings solvers.Settings

	Backend   string // "auto", "opencl" or "go"
	Device    string // OpenCL devices, as the command line's --device names them
	Precision string // "single" or "double"
	Kernels   string // "auto", "cpu" or "gpu"
	Operator  string // "auto", "stored" or "matrix-free"
	Memory    int64  // the most bytes to use; 0 is most of what there is

	// Flat and Dark make a scan's data counts, and replace a file's own fields. Each is a number or a file.
	Flat, Dark string

	// Progress, if set, is told the share of the work that is done, from 0 to 1.
	Progress func(share float64)
	// Iterate, if set, is given each slice's image after each iteration. x is valid during the call.
	Iterate func(iteration, slice int, x []float64)

	// With holds any option of the recon or solve command, under its flag's name, and beats the fields above:
	//
	//	With: map[string]any{"rings": true, "bin": 2, "flat": recon.Array{Shape: []int{rows, columns}, Data: flat}}
	//
	// A value is text as on the command line, a bool, a number, a time.Duration, or a slice of those.
	// Where the flag names a file to read, it may be an [Array].
	With map[string]any
	// Between, if set, may change each slice's image after each iteration but the last, as a prior or a
	// denoiser would. A cone is one slice. x is valid during the call, and an error ends the run.
	Between func(iteration, slice int, x []float32) error
	// Note, if set, is told each choice that the run makes, such as the centre that it has found.
	Note func(string)
}

// Array is values in memory, with the last axis fastest. A call does not change them.
type Array struct {
	Shape []int
	Data  []float32
}

func (a Array) source() (array.Source, error) {
	return library.Source(array.Bytes(a.Data), a.Shape, array.Float32)
}

func (o Options) call(g geometry.Geometry) (library.Call, error) {
	c := library.Call{With: maps.Clone(o.With), Spell: spell, Quote: quote}
	for name, value := range o.With {
		if a, isArray := value.(Array); isArray {
			var err error
			if c.With[name], err = a.source(); err != nil {
				return c, fmt.Errorf("%s: %w", quote(name), err)
			}
		}
	}
	job, run := &c.Base.Scan, &c.Base.Run
	job.Geometry, job.Read.Flat, job.Read.Dark = g, o.Flat, o.Dark
	job.Settings, job.Watch, job.Between = o.Settings, o.Iterate, o.Between
	job.Settings.Stop = slices.Clip(job.Settings.Stop)
	run.Devices = devices.Options{Backend: o.Backend, Device: o.Device, Precision: o.Precision, Kernels: o.Kernels, Memory: o.Memory}
	run.Operator, run.Listener.Note = o.Operator, o.Note
	if o.Progress != nil {
		run.Listener.Progress = func(share float64, _ string) { o.Progress(share) }
	}
	return c, nil
}

func quote(name string) string { return fmt.Sprintf("With[%q]", name) }

// fieldOf returns the field that an option is, of some structs, and its name. It is not valid if there is none.
func fieldOf(option string, structs ...any) (field reflect.Value, name string) {
	for _, holder := range structs {
		value := reflect.ValueOf(holder)
		wanted := strings.TrimPrefix(strings.ReplaceAll(option, "-", ""), strings.ToLower(value.Type().Name()))
		found, ok := value.Type().FieldByNameFunc(func(field string) bool { return strings.EqualFold(field, wanted) })
		if ok && found.IsExported() {
			return value.FieldByIndex(found.Index), value.Type().Name() + "." + found.Name
		}
	}
	return field, ""
}

// spell returns the field that an option is, or else its place in With.
func spell(option string) string {
	_, name := fieldOf(option, Options{}, solvers.Settings{}, geometry.Geometry{}, geometry.Detector{}, geometry.Volume{})
	return cmp.Or(name, quote(option))
}
