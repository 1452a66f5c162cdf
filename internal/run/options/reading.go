package options

import "github.com/gpurecon/gpurecon/internal/formats/raw"

// Reading says how to read a scan's files.
var Reading = Group{Title: "Reading and correcting", Options: []Option{
	{Names: "flat", Kind: File, Usage: "the open beam: a `FILE`, a value, BEFORE,AFTER (two files), or air",
		Set: text(func(r *Request) *string { return &r.Scan.Read.Flat })},
	{Names: "dark", Kind: File, Usage: "the counts without a beam: a `FILE`, a value, or BEFORE,AFTER",
		Set: text(func(r *Request) *string { return &r.Scan.Read.Dark })},
	{Names: "data", Default: "counts if they have a flat or are integers",
		Usage: "the `KIND` of data: counts, or attenuation (line integrals)",
		Set:   text(func(r *Request) *string { return &r.Scan.Read.Data })},
	{Names: "axes", Default: "view,row,column", Usage: "the `ORDER` of the file's axes, slowest first",
		Set: text(func(r *Request) *string { return &r.Scan.Read.File.Axes })},
	{Names: "raw", Usage: "a raw file's `LAYOUT`, such as " + raw.Example + ",big,offset=512",
		Set: text(func(r *Request) *string { return &r.Scan.Read.File.Raw })},
}}
