package options

import (
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
	"github.com/gpurecon/gpurecon/solvers"
)

// Direct has the options of filtered back projection.
var Direct = Group{Title: Method.Title, Options: []Option{
	{Names: "filter", Default: fbp.Filters()[0], Usage: "the filter's `NAME` in fbp and fourier: " + strings.Join(fbp.Filters(), ", "),
		Set: text(func(r *Request) *string { return &r.Scan.Filter })},
	{Names: "cutoff", Default: "1", Usage: "the filter's highest frequency, as a `SHARE` of the detector's",
		Set: func(r *Request, v Value) (err error) {
			if r.Scan.Cutoff, err = v.number(); err == nil && r.Scan.Cutoff <= 0 {
				return usage.Errorf("--cutoff is %g; it must be above 0, and at most 1", r.Scan.Cutoff)
			}
			return err
		}},
}}

// DirectMethods describes the methods that do not iterate.
var DirectMethods = []solvers.Method{
	{Name: reconstruct.FBP, Summary: "filtered back projection (FDK for a cone): one pass, for many views and little noise"},
	{Name: reconstruct.Fourier, Summary: "fbp of a parallel beam by FFTs: much the same image, many times sooner on a CPU"},
}
