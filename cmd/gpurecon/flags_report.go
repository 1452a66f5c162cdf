package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
)

// reportFlag returns --report. Check its path before the work, with atomicfile.Check.
func reportFlag() cli.Flag {
	return &cli.StringFlag{Name: "report", TakesFile: true, Usage: "write what was done, and how long it took, to a JSON `FILE`"}
}

// writeReport writes a report as JSON, if --report asks for one.
func writeReport(c *cli.Context, report any) error {
	if !c.IsSet("report") {
		return nil
	}
	return atomicfile.WriteJSON(c.String("report"), report)
}
