package options

// Product names the files of a forward or back projection.
var Product = Group{Options: []Option{
	Output("write the result to `FILE`"),
	{Names: "axes", Usage: "the `ORDER` of the input's axes, slowest first, such as xyz or row,view,column",
		Set: text(func(r *Request) *string { return &r.Scan.Read.File.Axes })},
	{Names: "raw", Usage: "a raw input's `LAYOUT`, such as 64x256x256,float32",
		Set: text(func(r *Request) *string { return &r.Scan.Read.File.Raw })},
}}
