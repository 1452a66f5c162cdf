package options

import "strconv"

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
}}

const ringWidth = 4
