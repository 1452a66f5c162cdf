package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"gpurecon": main})
}

// scriptCommands are the scripts' own commands. A test file's init may add more.
var scriptCommands = map[string]func(ts *testscript.TestScript, negate bool, args []string){
	"status":  statusCommand,
	"json":    jsonCommand,
	"copy":    copyCommand,
	"extract": extractCommand,
}

// TestScripts runs testdata/script. A script finds the project's test data under
// $TESTDATA and, if the condition [shared] holds, the measured data under $SHARED.
func TestScripts(t *testing.T) {
	root := testenv.Root(t)
	shared := filepath.Join(filepath.Dir(root), "shared")
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = t.TempDir()
	}
	testscript.Run(t, testscript.Params{
		Dir:             filepath.Join("testdata", "script"),
		Cmds:            scriptCommands,
		ContinueOnError: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("TESTDATA", filepath.Join(root, "testdata"))
			env.Setenv("SHARED", shared)
			env.Setenv("XDG_CACHE_HOME", cache) // compiled kernels are shared between scripts
			for _, name := range []string{"CI", "OCL_ICD_VENDORS", "LD_LIBRARY_PATH"} {
				if value, ok := os.LookupEnv(name); ok {
					env.Setenv(name, value)
				}
			}
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "shared" {
				return false, fmt.Errorf("unknown condition %q", name)
			}
			_, err := os.Stat(shared)
			return err == nil, nil
		},
	})
}

// copyCommand is "copy FROM TO", for folders.
func copyCommand(ts *testscript.TestScript, negate bool, args []string) {
	if negate || len(args) != 2 {
		ts.Fatalf("usage: copy FROM TO")
	}
	ts.Check(os.CopyFS(ts.MkAbs(args[1]), os.DirFS(ts.MkAbs(args[0]))))
}

// extractCommand is "extract FILE KEY TO": it writes one value of a JSON object to a file.
func extractCommand(ts *testscript.TestScript, negate bool, args []string) {
	if negate || len(args) != 3 {
		ts.Fatalf("usage: extract FILE KEY TO")
	}
	var object map[string]json.RawMessage
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &object))
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), object[args[1]], 0o666))
}

// statusCommand is "status N PROGRAM ARG...": the program must exit with status N.
func statusCommand(ts *testscript.TestScript, negate bool, args []string) {
	if negate || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	got := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// jsonCommand is "json FILE KEY.KEY.INDEX TEXT" or "json FILE KEY.KEY.INDEX LOW HIGH":
// the value must print as TEXT, or lie in the range. FILE may be stdout.
func jsonCommand(ts *testscript.TestScript, negate bool, args []string) {
	if negate || len(args) < 3 || len(args) > 4 {
		ts.Fatalf("usage: json FILE PATH TEXT, or json FILE PATH LOW HIGH")
	}
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &value))
	for key := range strings.SplitSeq(args[1], ".") {
		object, _ := value.(map[string]any)
		list, _ := value.([]any)
		if i, err := strconv.Atoi(key); err == nil && i >= 0 && i < len(list) {
			value = list[i]
		} else if value = object[key]; value == nil {
			ts.Fatalf("%s has no %s", args[0], args[1])
		}
	}
	if len(args) == 3 {
		if got := fmt.Sprint(value); got != args[2] {
			ts.Fatalf("%s is %s, want %s", args[1], got, args[2])
		}
		return
	}
	checkRange(ts, args[1], value, args[2], args[3])
}

// checkRange fails the script unless value is a number from low to high.
func checkRange(ts *testscript.TestScript, what string, value any, low, high string) {
	lo, err := strconv.ParseFloat(low, 64)
	ts.Check(err)
	hi, err := strconv.ParseFloat(high, 64)
	ts.Check(err)
	if got, ok := value.(float64); !ok || !(got >= lo && got <= hi) {
		ts.Fatalf("%s is %v, want %s to %s", what, value, low, high)
	}
}
