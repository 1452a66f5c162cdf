package options

import (
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// System names the files of A x = b.
var System = Group{Options: []Option{
	{Names: "matrix A", Kind: File, Usage: "the matrix's `FILE`: .mtx, .mtx.gz, .npz, FILE.mat:NAME, or a dense array",
		Set: text(func(r *Request) *string { return &r.System.MatrixFile })},
	{Names: "rhs b", Kind: File, Usage: "the `FILE` of right-hand sides, one in each column",
		Set: text(func(r *Request) *string { return &r.System.RHSFile })},
	Output("write the solutions to `FILE`: .npy, .mtx, .csv or .h5"),
	{Names: "axes", Usage: "the `ORDER` column,row takes each row of the file of --rhs as a right-hand side",
		Set: func(r *Request, v Value) error {
			switch v.Text {
			case "column,row":
				r.System.File.Axes = "column,view"
			case "row,column", "":
			default:
				return usage.Errorf("--axes is row,column or column,row, not %q", v.Text)
			}
			return nil
		}},
	{Names: "size shape", Usage: "the solution is an image of this `SIZE`: N, NY,NX or NZ,NY,NX; tv needs it",
		Set: func(r *Request, v Value) error {
			var g geometry.Geometry
			err := setKey(&g, "volume.size", v)
			r.System.Shape = g.Volume.Size
			return err
		}},
}}
