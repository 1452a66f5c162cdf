package main

import (
	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/options"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
)

func init() {
	register(onCluster(&cli.Command{
		Name:      "recon",
		Aliases:   []string{"reconstruct"},
		Usage:     "reconstruct a scan",
		UsageText: "gpurecon recon SCAN -o OUT [FLAGS]",
		Description: `SCAN is a file, FILE:DATASET, a folder of TIFF files or a quoted pattern. The geometry comes
from the flags, from --geometry and from the file itself; 'gpurecon info SCAN' shows what it has.

  gpurecon recon tooth.h5 -o tooth.tif
  gpurecon recon tiffs/ --flat flat.tif --dark dark.tif --degrees 0:180 -o out.tif --report run.html
  gpurecon recon cone.npy --geometry cone.yaml --method tv --min 0 -o volume.h5

` + methodHelp(options.DirectMethods...) +
			"\nThe default is the first.",
		Flags:  flagsOf(options.Recon...),
		Action: runRecon,
	}))
}

func runRecon(c *cli.Context) error {
	args, err := inputs(c, "SCAN")
	if err != nil {
		return err
	}
	r, err := parseJob(c, options.Recon...)
	if err != nil {
		return err
	}
	r.Scan.Input = args[0]
	doing := "solving"
	if r.Scan.Sweep {
		doing = "trying centres"
	}
	return runJob(c, doing, r.Run, func(o run.Options) (*run.Report, error) { return reconstruct.Run(c.Context, r.Scan, o) })
}
