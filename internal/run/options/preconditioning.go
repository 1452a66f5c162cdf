package options

import (
	"cmp"
	"strconv"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Preconditioning has the options of singular value homogenisation.
var Preconditioning = Group{Title: "Preconditioning", Finish: finishPreconditioning, Options: []Option{
	{Names: "precondition", Default: "none", Set: inFinish,
		Usage: "`KIND`: none, or svh, which makes the singular values equal; it takes no bounds, and double precision by default"},
	{Names: "rank", Default: "all, by a full SVD", Set: into(Value.rank, func(r *Request) *int { return &r.System.Rank }),
		Usage: "treat only the `K` largest singular values, by a randomised SVD that keeps the matrix sparse"},
}}

func (v Value) rank() (int, error) {
	if rank, err := strconv.Atoi(v.Text); err == nil && rank < 1 {
		return 0, usage.Errorf("--rank is %d; it must be positive, or left out for a full SVD", rank)
	}
	return v.count()
}

func finishPreconditioning(r *Request) error {
	switch kind := cmp.Or(r.Text("precondition"), "none"); {
	case kind == "svh":
		r.System.SVH, r.Run.Devices.Precision = true, cmp.Or(r.Run.Devices.Precision, "double")
	case kind != "none":
		return usage.Errorf("unknown preconditioner %q; there are none and svh", kind)
	case r.System.Rank > 0:
		return usage.Errorf("--rank goes with --precondition svh")
	}
	return nil
}
