package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
)

var pin = flag.String("pin", "", "write the lists of TestReleasedNames into this folder, at a release")

// TestReleasedNames finds every flag, report key and exported name of the release.
// testdata/script/released.txtar opens its files.
func TestReleasedNames(t *testing.T) {
	for file, list := range map[string]func(*testing.T) []string{"flags.txt": allFlags, "reports.txt": reportKeys,
		"exported.txt": exportedNames} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			now := slices.Compact(slices.Sorted(slices.Values(list(t))))
			if *pin != "" {
				if err := os.WriteFile(filepath.Join(*pin, file), []byte(strings.Join(now, "\n")+"\n"), 0o666); err != nil {
					t.Fatal(err)
				}
				return
			}
			released, err := os.ReadFile(testenv.Data(t, "released/"+file))
			if err != nil {
				t.Fatal(err)
			}
			for line := range strings.Lines(string(released)) {
				if line = strings.TrimSpace(line); !slices.Contains(now, line) {
					t.Errorf("released, and now missing: %s", line)
				}
			}
		})
	}
}

// allFlags lists each command's names, and each name of each of its flags.
func allFlags(*testing.T) (lines []string) {
	var walk func(path string, list []*cli.Command)
	walk = func(path string, list []*cli.Command) {
		for _, c := range list {
			for _, name := range c.Names() {
				lines = append(lines, path+name)
			}
			for _, f := range c.Flags {
				value := ""
				if f.(cli.DocGenerationFlag).TakesValue() {
					value = " VALUE"
				}
				for _, name := range f.Names() {
					lines = append(lines, path+c.Name+" --"+name+value)
				}
			}
			walk(path+c.Name+" ", c.Subcommands)
		}
	}
	walk("", commands)
	return lines
}

// reportKeys runs commands that between them write every key, and lists the keys with their values' types.
func reportKeys(t *testing.T) (lines []string) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(testenv.Data(t, ""))); err != nil {
		t.Fatal(err)
	}
	const stack, system = "recon released/stack.npy --degrees 0:180 --flat 20000 -o x.npy ",
		"solve --matrix fan/A.mtx --rhs fan/b.mtx -o x.npy "
	for _, line := range []string{
		"recon released/cone.npy --geometry released/geometry.yaml --flat 20000 -o x.npy",
		stack + "--slices 2:16 --pad 1 --save-iterates 1 -m sirt --stop residual=0.2 --history",
		stack + "--model blob --dry-run",
		system + "--truth fan/x.mtx -n 3",
		system + "--precondition svh -n 3",
		"project released/stack.want.npy --views 4 -o x.npy",
		"piv released/piv/setup.yaml --particles x.csv",
		"plan released/plan/plan.yaml -o x.npy",
	} {
		mustRun(t, dir, strings.Fields(line+" --backend go --report r.json")...)
		var report any
		data, _ := os.ReadFile(filepath.Join(dir, "r.json"))
		if err := json.Unmarshal(data, &report); err != nil {
			t.Fatal(err)
		}
		lines = appendKeys(lines, strings.Fields(line)[0]+" ", report)
	}
	return lines
}

func appendKeys(lines []string, path string, value any) []string {
	switch value := value.(type) {
	case map[string]any:
		for key, inner := range value {
			lines = appendKeys(lines, path+"."+key, inner)
		}
	case []any:
		lines = append(lines, path+" list")
		for _, inner := range value {
			if _, isText := inner.(string); !isText { // warnings come and go
				lines = appendKeys(lines, path+"[]", inner)
			}
		}
	default:
		lines = append(lines, fmt.Sprintf("%s %T", path, value))
	}
	return lines
}

// exportedNames lists what the public packages export, with its types.
func exportedNames(t *testing.T) (lines []string) {
	for _, pkg := range []string{"recon", "solvers", "host/geometry", "host/sparse"} {
		paths, _ := filepath.Glob(filepath.Join(testenv.Root(t), pkg, "*.go"))
		for _, path := range slices.DeleteFunc(paths, func(p string) bool { return strings.HasSuffix(p, "_test.go") }) {
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			ast.FileExports(file)
			ast.Inspect(file, func(n ast.Node) bool {
				names := declared(n)
				for _, name := range names {
					lines = append(lines, pkg+": "+name)
				}
				return names == nil
			})
		}
	}
	return slices.DeleteFunc(lines, func(line string) bool { return strings.HasSuffix(line, ": ") })
}

// declared describes what a node declares. A method of a private type gives one empty name.
func declared(n ast.Node) (names []string) {
	switch n := n.(type) {
	case *ast.FuncDecl:
		receiver := typesOf(n.Recv)
		if receiver != "" && !ast.IsExported(strings.TrimPrefix(receiver, "*")) {
			return []string{""}
		}
		return []string{fmt.Sprintf("func (%s) %s(%s) (%s)", receiver, n.Name, typesOf(n.Type.Params), typesOf(n.Type.Results))}
	case *ast.ValueSpec:
		for i, name := range n.Names {
			if names = append(names, "value "+name.Name); i < len(n.Values) {
				names[i] += " = " + types.ExprString(n.Values[i])
			}
		}
	case *ast.TypeSpec:
		fields, isStruct := n.Type.(*ast.StructType)
		if !isStruct {
			return []string{"type " + n.Name.Name + " " + types.ExprString(n.Type)}
		}
		names = []string{"type " + n.Name.Name + " struct"}
		for _, f := range fields.Fields.List {
			for _, name := range f.Names {
				names = append(names, fmt.Sprintf("field %s.%s %s", n.Name, name, types.ExprString(f.Type)))
			}
		}
	}
	return names
}

func typesOf(list *ast.FieldList) string {
	var names []string
	for i := 0; list != nil && i < len(list.List); i++ {
		f := list.List[i]
		names = append(names, slices.Repeat([]string{types.ExprString(f.Type)}, max(1, len(f.Names)))...)
	}
	return strings.Join(names, ", ")
}
