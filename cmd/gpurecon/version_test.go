package main

import (
	"runtime/debug"
	"strings"
	"testing"
)

func TestVersionGivesTheCommit(t *testing.T) {
	stamped := func(modified string) *debug.BuildInfo {
		return &debug.BuildInfo{Main: debug.Module{Version: "v1.2.0"},
			Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "0a1b2c"}, {Key: "vcs.modified", Value: modified}}}
	}
	for want, info := range map[string]*debug.BuildInfo{
		"v1.2.0 (commit 0a1b2c; go":           stamped("false"),
		"v1.2.0 (commit 0a1b2c with changes;": stamped("true"),
		"devel (commit not recorded":          {Main: debug.Module{Version: "(devel)"}},
	} {
		if got := describeBuild(info); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want it to start with %q", got, want)
		}
	}
}
