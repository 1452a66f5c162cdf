package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// version describes this build, from what the go command stamped into it.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return describeBuild(info)
}

func describeBuild(info *debug.BuildInfo) string {
	settings := map[string]string{}
	for _, s := range info.Settings {
		settings[s.Key] = s.Value
	}
	name, commit, features := info.Main.Version, settings["vcs.revision"], "without MPI"
	if name == "" || name == "(devel)" {
		name = "devel"
	}
	if commit == "" {
		commit = "not recorded: build in a clone with -buildvcs=true"
	} else if settings["vcs.modified"] == "true" {
		commit += " with changes"
	}
	if mpi.Built {
		features = "with MPI"
	}
	return fmt.Sprintf("%s (commit %s; %s %s/%s, %s)", name, commit, runtime.Version(), runtime.GOOS, runtime.GOARCH, features)
}
