package device

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

func open(t *testing.T, d *cl.Device, c Config) *clBackend {
	t.Helper()
	be, err := New(d, c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(be.Close)
	return be.(*clBackend)
}

func TestProgramsAreCachedAndADamagedOneIsRebuilt(t *testing.T) {
	cltest.Run(t, []cltest.Implementation{cltest.Oclgrind}, func(t *testing.T, d *cl.Device) {
		dir := t.TempDir()
		t.Setenv("GPURECON_CACHE", dir)
		run := func() (path string, info os.FileInfo, content []byte) {
			if err := conformance.Smoke.On(open(t, d, Config{Layout: "cpu"})); err != nil {
				t.Fatal(err)
			}
			files, _ := filepath.Glob(filepath.Join(dir, "program-*"))
			if len(files) != 1 {
				t.Fatalf("the cache holds %v", files)
			}
			info, _ = os.Stat(files[0])
			content, _ = os.ReadFile(files[0])
			return files[0], info, content
		}
		path, first, content := run()
		if _, second, _ := run(); !second.ModTime().Equal(first.ModTime()) {
			t.Error("the program was built again")
		}
		if err := os.WriteFile(path, content[:len(content)/2], 0o600); err != nil {
			t.Fatal(err)
		}
		if _, _, again := run(); !bytes.Equal(again, content) {
			t.Error("the damaged program was not replaced")
		}
	})
}

func TestTheTrialOfGroupSizesIsRememberedAndChangesNoResult(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("GPURECON_CACHE", dir)
	b := open(t, cltest.Device(t), Config{Layout: "gpu"})
	err := conformance.Case{Run: func(c *conformance.Check) {
		c.Products(c.RandomMatrix(1100, 1000, func(int) int { return 1000 }), nil, backend.Options{}, 1, backend.Plain)
	}}.On(b)
	if files, _ := filepath.Glob(filepath.Join(dir, "group-*")); err != nil || len(files) != 2 {
		t.Fatalf("%v; the cache holds %v", err, files)
	}
	b = open(t, cltest.Device(t), Config{Layout: "gpu"})
	b.trialGroupSize(b.coreKernel("slicedProduct1"), "1 true 1048576", func(int) { t.Error("the trial ran again") })
}

func TestAWrongProductIsCaught(t *testing.T) {
	b := open(t, cltest.Device(t), Config{})
	m := &sparse.CSR{Rows: 1, Cols: 2, Start: []int64{0, 2}, Index: []int32{0, 1}, Value: []float64{3, 4}}
	op, err := b.NewOperator(m, nil, backend.Options{})
	if err != nil {
		t.Fatal(err)
	}
	s := op.(*stored)
	piece := s.pieces.(*tiledPieces).list[0]
	if err := piece.buffer.Fill(int64(piece.Value.From), 4, make([]byte, 4)); err != nil { // as if an upload were lost
		t.Fatal(err)
	}
	if err := s.verify(layout.Totals{Sum: 7, AbsSum: 7}); err == nil || !strings.Contains(err.Error(), "wrong forward product") {
		t.Errorf("got %v", err)
	}
}

func TestTheConformanceCasesReachTheWideKernels(t *testing.T) {
	ran := map[string]bool{}
	conformance.Run(func(maxBuffer int64) (backend.Backend, error) {
		b := open(t, cltest.Device(t), Config{Layout: "cpu", Wide: true, MaxBuffer: maxBuffer})
		b.Profile(func(kernel string, _ float64) { ran[kernel] = true })
		return b, nil
	}, "products: a", func(name string, err error) bool {
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		return true
	})
	for _, kernel := range []string{"tiledForward32_4", "tiledBack32_4", "tiledForward32_1", "tiledBack32_1"} {
		if !ran[kernel] {
			t.Errorf("no case ran %s", kernel)
		}
	}
}
