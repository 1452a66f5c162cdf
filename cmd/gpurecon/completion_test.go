package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestCompletions(t *testing.T) {
	top := []*cli.Command{
		{Name: "recon", Flags: append(backendFlags(), outputFlag("the image"), &cli.BoolFlag{Name: "pad"},
			&cli.BoolFlag{Name: "private", Hidden: true})},
		{Name: "experiment", Subcommands: []*cli.Command{{Name: "petra"}, {Name: "byrne"}}},
		{Name: "extra", Hidden: true},
	}
	for typed, want := range map[string]string{
		"":                         "experiment recon",
		"ex":                       "experiment",
		"--v":                      "--version",
		"experiment ":              "byrne petra",
		"recon scan.h5 --p":        "--pad --precision",
		"recon --pad --back":       "--backend",
		"recon --backend ":         "auto go opencl",
		"recon --operator m":       "matrix-free",
		"recon --precision=d":      "--precision=double",
		"recon --precision = d":    "double",
		"recon --precision =":      "double single",
		"recon --backend go ":      "", // a file
		"recon -o ":                "",
		"recon --unknown=anything": "",
	} {
		if got := strings.Join(completions(top, strings.Split(typed, " ")), " "); got != want {
			t.Errorf("%q completes to %q, want %q", typed, got, want)
		}
	}
}

func TestMethodsComplete(t *testing.T) {
	for _, command := range []string{"recon", "solve", "piv"} {
		if got := strings.Join(completions(commands, []string{command, "--method", "sm"}), " "); got != "smart" {
			t.Errorf("%s --method sm completes to %q", command, got)
		}
	}
}
