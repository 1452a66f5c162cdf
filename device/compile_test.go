package device

import (
	"debug/elf"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// vendor is a GPU's compiler that needs no GPU.
type vendor struct {
	name    string
	library string                        // a pattern of a file that the compiler needs, or ""
	command func(library string) []string // compiles p.cl to out
	listing func(path string) ([]byte, error)
	// marks finds each kernel's name in the listing as its first group, and after it any use of scratch memory.
	marks *regexp.Regexp
}

func clang(flags ...string) []string {
	return slices.Concat([]string{"clang-15", "-x", "cl", "-O3", "-S", "p.cl", "-o", "out"}, strings.Fields(buildOptions), flags)
}

var vendors = []vendor{
	{"AMD", "/usr/lib/*/amdgcn/bitcode", func(library string) []string {
		return clang("-target", "amdgcn-amd-amdhsa", "-mcpu=gfx1030", "--rocm-device-lib-path="+library)
	}, os.ReadFile, regexp.MustCompile(`\.amdhsa_kernel (\w+)|\.amdhsa_private_segment_fixed_size [1-9]`)},
	{"NVIDIA", "/usr/lib/clc/nvptx64--nvidiacl.bc", func(library string) []string {
		return clang("-target", "nvptx64--nvidiacl", "-march=sm_86", "-Xclang", "-mlink-builtin-bitcode", "-Xclang", library)
	}, os.ReadFile, regexp.MustCompile(`\.entry (\w+)|\.local .*__local_depot`)},
	{"Intel", "", func(string) []string {
		return []string{"ocloc", "compile", "-file", "p.cl", "-device", "dg2", "-options", buildOptions,
			"--format", "zebin", "-output", "out", "-output_no_suffix"}
	}, intelListing, regexp.MustCompile(`(?m)^  - name: +(\w+)|per_thread_memory_buffers`)},
}

func intelListing(path string) ([]byte, error) {
	if _, err := os.Stat(path); err != nil {
		path += ".bin" // as later releases name it
	}
	f, err := elf.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info := f.Section(".ze_info"); info != nil {
		return info.Data()
	}
	return nil, fmt.Errorf("%s has no .ze_info", path)
}

// compile returns a program's kernels, and for each whether it uses scratch memory, as spills do too.
func (v vendor) compile(t *testing.T, text string) map[string]bool {
	libraries := []string{""}
	if v.library != "" {
		libraries, _ = filepath.Glob(v.library)
	}
	if len(libraries) == 0 {
		testenv.Missing(t, v.library, os.ErrNotExist)
	}
	args := v.command(libraries[0])
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	if cmd.Err != nil {
		testenv.Missing(t, args[0], cmd.Err)
	}
	cmd.Dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(cmd.Dir, "p.cl"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", args, err, output)
	}
	listing, err := v.listing(filepath.Join(cmd.Dir, "out"))
	if err != nil {
		t.Fatal(err)
	}
	scratch, kernel := map[string]bool{}, ""
	for _, mark := range v.marks.FindAllSubmatch(listing, -1) {
		if mark[1] != nil {
			kernel = string(mark[1])
		}
		scratch[kernel] = scratch[kernel] || mark[1] == nil
	}
	return scratch
}

// asGPU runs the conformance cases on the test's device as a GPU would, with straight
// formulas, and returns the programs that they built. The formulas come as one program, which is quicker.
func asGPU(t *testing.T) []source {
	sources, trials := map[string]source{}, 0
	var b *clBackend
	conformance.Run(func(maxBuffer int64) (backend.Backend, error) {
		b = open(t, cltest.Device(t), Config{Layout: "gpu", MaxBuffer: maxBuffer})
		b.straight, b.core = true, coreSource(true, true)
		return b, nil
	}, "", func(name string, err error) bool {
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		for key, p := range b.programs {
			sources[key] = p.source
		}
		trials += len(b.groups)
		return true
	})
	if trials == 0 {
		t.Error("no case reached the trial of work-group sizes")
	}
	programs := []source{{"lanes.cl", "operations.cl"}}
	for i, key := range slices.Sorted(maps.Keys(sources)) {
		if s := sources[key]; s[len(s)-1] == "straight.cl" {
			programs[0] = slices.Concat(programs[0], source{fmt.Sprint("formula formula", i)}, s[2:])
		} else {
			programs = append(programs, s)
		}
	}
	return programs
}

func TestProgramsCompileForGPUsWithNoScratchMemory(t *testing.T) {
	programs := asGPU(t)
	for _, v := range vendors {
		t.Run(v.name, func(t *testing.T) {
			t.Parallel()
			got := v.compile(t, `
				kernel void clean(global int *a) { a[get_global_id(0)] = 1; }
				kernel void scratch(global int *a) { int r[900]; for (int i = 0; i < a[0]; i++) r[a[i]] = i; a[0] = r[a[1]]; }`)
			if !maps.Equal(got, map[string]bool{"clean": false, "scratch": true}) {
				t.Fatalf("the listing of two known kernels reads as %v", got)
			}
			for _, s := range programs {
				text, err := s.text(layout.Target{GPU: true}, nil)
				if err != nil {
					t.Fatal(err)
				}
				for kernel, scratch := range v.compile(t, text) {
					if scratch {
						t.Errorf("%s uses scratch memory, in %.200s", kernel, strings.Join(s, ", "))
					}
				}
			}
		})
	}
}
