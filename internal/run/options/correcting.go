package options

import (
	"math"
	"strconv"
	"strings"
)

// Correcting has the options of the chain of corrections, and of the check.
var Correcting = Group{Title: Reading.Title, Options: []Option{
	{Names: "bin", Default: "1", Usage: "join squares of `N` x N pixels; the geometry stays that of the file",
		Set: count(func(r *Request) *int { return &r.Scan.Read.Bin })},
	{Names: "rings remove-rings", Kind: Switch, Usage: "remove the stripes that become rings", Set: func(r *Request, v Value) error {
		on, err := v.isOn()
		if on {
			r.Scan.Read.Rings = ringWidth
		}
		return err
	}},
	{Names: "ring-width", Default: strconv.Itoa(ringWidth), Usage: "the widest stripe that --rings removes, in `COLUMNS`",
		Set: count(func(r *Request) *int { return &r.Scan.Read.Rings })},
	{Names: "keep-outliers", Kind: Switch, Usage: "leave stuck pixels and outliers in counts as they are",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.KeepOutliers })},
	{Names: "skip-views", Kind: Texts, Usage: "leave out some `VIEWS`, such as 7,150:180: counted from 0, and without a range's end",
		Set: setSkipViews},
	{Names: "keep-views", Kind: Switch, Usage: "keep views that seem blocked or blank",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.KeepViews })},
	{Names: "air", Kind: Switch, Usage: "level each view by the air at its edges, even where the beam seems steady; for line integrals too",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.Air })},
	{Names: "no-air", Kind: Switch, Usage: "leave a beam that drifts, or differs from the flat, as it is",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.NoAir })},
	{Names: "align", Kind: Switch, Usage: "find a shift for each view, across and along the axis, and undo it",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.Align })},
	{Names: "linearise linearize", Set: setLinearise,
		Usage: "undo beam hardening: with `C2,C3`, b becomes b + C2 b^2 + C3 b^3; auto finds C2"},
	{Names: "phase", Usage: "retrieve the phase by Paganin's filter, for a material's `DELTA/BETA`; the pitch must be in mm",
		Set: into(Value.ratio, func(r *Request) *float64 { return &r.Scan.Read.Phase })},
	{Names: "energy", Default: "the file's", Usage: "the beam's energy for --phase, in `KEV`",
		Set: into(Value.aboveZero, func(r *Request) *float64 { return &r.Scan.Read.Energy })},
	{Names: "distance", Default: "the file's, or the geometry's", Usage: "from the sample to the detector for --phase, in `MM`",
		Set: into(Value.aboveZero, func(r *Request) *float64 { return &r.Scan.Read.Distance })},
	{Names: "no-mend", Kind: Switch, Usage: "mend no tilt, beam, view or direction unless a flag asks for it",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.NoMending })},
	{Names: "no-check", Kind: Switch, Usage: "do not test whether the geometry explains the data",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Read.NoCheck })},
}}

const ringWidth = 4

func setSkipViews(r *Request, v Value) error {
	for part := range strings.SplitSeq(v.Text, ",") {
		first, end, err := Value{v.Name, strings.TrimSpace(part)}.span()
		if err != nil {
			return v.wrong("views and ranges with commas between, such as 7,150:180")
		}
		r.Scan.Read.SkipViews = append(r.Scan.Read.SkipViews, [2]int{first, end})
	}
	return nil
}

func setLinearise(r *Request, v Value) error {
	o := &r.Scan.Read
	o.Linearise, o.AutoLinearise = [2]float64{}, v.Text == "auto"
	terms := strings.Split(v.Text, ",")
	for i := 0; i < len(terms) && !o.AutoLinearise; i++ {
		c, err := Value{v.Name, strings.TrimSpace(terms[i])}.number()
		if err != nil || math.IsInf(c, 0) || len(terms) > len(o.Linearise) {
			return v.wrong("C2, C2,C3 or auto")
		}
		o.Linearise[i] = c
	}
	return nil
}

func (v Value) aboveZero() (float64, error) {
	x, err := v.number()
	if err != nil || x <= 0 || math.IsInf(x, 0) {
		return 0, v.wrong("a number above 0")
	}
	return x, nil
}

// ratio reads a number above 0, or two with a slash between them.
func (v Value) ratio() (float64, error) {
	top, bottom, isFraction := strings.Cut(v.Text, "/")
	if !isFraction {
		bottom = "1"
	}
	a, errTop := Value{v.Name, top}.aboveZero()
	b, errBottom := Value{v.Name, bottom}.aboveZero()
	if errTop != nil || errBottom != nil || a/b == 0 || math.IsInf(a/b, 0) {
		return 0, v.wrong("a ratio above 0, such as 250 or 1e-6/4e-9")
	}
	return a / b, nil
}

// setTilt takes a stated tilt, or from a job that reads a scan, the wish to have it found.
func setTilt(r *Request, v Value) error {
	_, readsScan := Find("flat", r.groups...)
	r.Scan.Read.AutoTilt = readsScan && v.Text == "auto"
	if r.Scan.Read.AutoTilt {
		return nil
	}
	return setKey(&r.stated, "detector.tilt", v)
}
