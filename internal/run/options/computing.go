package options

import (
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Computing has the options of every job that computes.
var Computing = Group{Title: "Computing", Finish: func(r *Request) error { return r.Run.Devices.Check() }, Options: []Option{
	{Names: "backend", Default: "auto", Usage: "the backend's `NAME`: auto (the best GPU, else the faster CPU path), opencl or go",
		Set: text(func(r *Request) *string { return &r.Run.Devices.Backend })},
	{Names: "device", Usage: "the OpenCL `DEVICE`, as 'gpurecon devices' lists it; 0,1 or all for several",
		Set: text(func(r *Request) *string { return &r.Run.Devices.Device })},
	{Names: "precision", Default: "single", Usage: "`KIND` of numbers: single or double",
		Set: text(func(r *Request) *string { return &r.Run.Devices.Precision })},
	{Names: "kernels", Default: "auto", Usage: "the kernels' `LAYOUT`: auto, cpu or gpu",
		Set: text(func(r *Request) *string { return &r.Run.Devices.Kernels })},
	{Names: "operator", Default: "auto", Usage: "`KIND` of operator: auto, stored or matrix-free",
		Set: text(func(r *Request) *string { return &r.Run.Operator })},
	{Names: "memory", Default: "most of what there is", Usage: "the most memory to use, as a `SIZE` such as 2GiB",
		Set: func(r *Request, v Value) (err error) {
			if r.Run.Devices.Memory, err = units.ParseBytes(v.Text); err != nil {
				return usage.Errorf("--memory: %w", err)
			}
			return nil
		}},
}}
