package conformance_test

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/device"
	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
)

// runSuite runs the cases whose names hold $CASES, or else the given text.
func runSuite(t *testing.T, cases string, open conformance.Opener) {
	ran, start := 0, time.Now()
	conformance.Run(open, cmp.Or(os.Getenv("CASES"), cases), func(name string, err error) bool {
		if ran++; err != nil {
			t.Errorf("%s: %v", name, err)
		}
		t.Logf("%6.2f s  %s", time.Since(start).Seconds(), name)
		start = time.Now()
		return true
	})
	if ran == 0 {
		t.Error("no case ran")
	}
}

func TestGo(t *testing.T) {
	for name, c := range map[string]fallback.Config{"single": {}, "narrow": {Narrow: true}, "double": {Double: true}, "no assembly": {PlainGo: true}} {
		t.Run(name, func(t *testing.T) {
			runSuite(t, "", func(maxBuffer int64) (backend.Backend, error) {
				c.MaxBuffer = maxBuffer
				return fallback.New(c), nil
			})
		})
	}
}

func TestOpenCL(t *testing.T) {
	t.Setenv("GPURECON_CACHE", t.TempDir())
	cltest.Each(t, func(t *testing.T, d *cl.Device) {
		for _, c := range []device.Config{
			{Layout: "cpu", Wide: true}, {Layout: "gpu"}, {Layout: "cpu", Double: true}, {Layout: "gpu", Double: true},
		} {
			if c.Double && !d.Double {
				if _, err := device.New(d, c); err == nil || !strings.Contains(err.Error(), "no double precision") {
					t.Errorf("double precision on %s: %v", d.Name, err)
				}
				continue
			}
			t.Run(fmt.Sprintf("%s,double=%v", c.Layout, c.Double), func(t *testing.T) {
				// Oclgrind is slow. The races and stray accesses that it finds depend on
				// the precision only through the size of a number, which these cases turn on.
				cases := ""
				if c.Double && cltest.Current() == cltest.Oclgrind {
					cases = "several buffers"
				}
				runSuite(t, cases, func(maxBuffer int64) (backend.Backend, error) {
					c.MaxBuffer = maxBuffer
					return device.New(d, c)
				})
			})
		}
	})
}

// idle is a backend whose driver drops every formula.
type idle struct{ backend.Backend }

func (idle) Map(...expr.Assign) {}

func TestSuiteCatchesABrokenBackend(t *testing.T) {
	failures := 0
	open := func(int64) (backend.Backend, error) { return idle{fallback.New(fallback.Config{})}, nil }
	conformance.Run(open, "formulas", func(_ string, err error) bool {
		if err != nil {
			failures++
		}
		return true
	})
	if failures < 5 {
		t.Errorf("only %d cases noticed", failures)
	}
}
