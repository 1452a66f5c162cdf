package options

import (
	"regexp"
	"strconv"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
)

// Image says what part of a scan is reconstructed, and where it goes.
var Image = Group{Options: []Option{
	Output("write the image to `FILE`: .tif, .h5, .npy, .mrc, .nrrd, .mhd, .png, or a folder's name and /"),
	{Names: "slices slice", Usage: "reconstruct only the slices `A:B`, counted from 0 and without B",
		Set: func(r *Request, v Value) (err error) {
			r.Scan.FirstSlice, r.Scan.EndSlice, err = v.span()
			return err
		}},
	{Names: "pad", Values: regexp.MustCompile(`^(auto|-?[\d.]+)$`), Off: "0", Set: setPad,
		Usage: "solve on a grid that is `N` cells wider on each side, for an object wider than the grid; alone, it chooses N. " +
			"Without --method the run pads where it must, unless N is 0"},
	{Names: "center-sweep centre-sweep sweep", Values: regexp.MustCompile(`^(auto|-?[\d.][\d.:,-]*)$`), Set: setSweep,
		Usage: "draw one slice with each centre of `A:B[:STEP]`, or alone with some around the found one, in the .png of -o"},
	{Names: "coefficients", Kind: Switch, Usage: "with --model blob, write the blobs' coefficients and not their sum",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Coefficients })},
}}

// Output returns the option that names a job's output.
func Output(usage string) Option {
	return Option{Names: "output o out", Kind: File, Writes: true, Usage: usage,
		Set: text(func(r *Request) *string { return &r.Run.Output })}
}

func setPad(r *Request, v Value) (err error) {
	r.Scan.Pad, err = v.pad()
	r.Scan.NoPad = r.Scan.Pad == 0
	return err
}

func (v Value) pad() (int, error) {
	const most = 1 << 20
	if v.Text == "auto" {
		return reconstruct.AutoPad, nil
	}
	cells, err := strconv.Atoi(v.Text)
	if err != nil || cells < 0 || cells > most {
		return 0, v.wrong("the number of cells to add on each side, or nothing")
	}
	return cells, nil
}

func setSweep(r *Request, v Value) (err error) {
	for _, name := range []string{"dry-run", "report", "plot", "preview", "checkpoint", "resume", "save-iterates", "save-every", "type",
		"range"} {
		if r.Has(name) {
			return usage.Errorf("--%s does not apply to --center-sweep; leave it out", name)
		}
	}
	r.Scan.Sweep = true
	r.Scan.Centers, err = reconstruct.ParseCenters(v.Text)
	return err
}
