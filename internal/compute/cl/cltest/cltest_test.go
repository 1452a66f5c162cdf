package cltest

import (
	"errors"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

func TestEachSeesOnlyItsDriver(t *testing.T) {
	Each(t, func(t *testing.T, d *cl.Device) {
		want := map[Implementation]string{PoCL: "Portable", SmallPoCL: "Portable", Oclgrind: "Oclgrind", Rusticl: "rusticl"}[Current()]
		if platforms, _ := cl.Platforms(); len(platforms) != 1 || !strings.Contains(d.Platform.Name, want) {
			t.Errorf("%d platforms, and the device is on %q", len(platforms), d.Platform.Name)
		}
		if Current() == SmallPoCL && (d.MaxWorkGroup != 256 || d.GlobalMemory > 1<<30) {
			t.Errorf("work-groups of %d and %d bytes of memory", d.MaxWorkGroup, d.GlobalMemory)
		}
		if d.Double != (Current() != Rusticl) {
			t.Errorf("Double is %v", d.Double)
		}
	})
}

func TestARaceFailsUnderOclgrind(t *testing.T) {
	if Current() == "" {
		if output, err := Oclgrind.Rerun(t); err == nil || !strings.Contains(output, "data race") {
			t.Errorf("got %v:\n%s", err, output)
		}
		return
	}
	c, err := cl.NewContext(Device(t))
	if err != nil {
		t.Fatal(err)
	}
	p, err := c.Build("kernel void race(global int *a) { a[0] = get_global_id(0); }", "")
	if err != nil {
		t.Fatal(err)
	}
	k, err := p.Kernel("race")
	b, err2 := c.NewBuffer(4)
	if err := errors.Join(err, err2); err != nil {
		t.Fatal(err)
	}
	k.SetBuffer(0, b)
	if err := errors.Join(k.Launch(2, 1), c.Finish()); err != nil {
		t.Fatal(err)
	}
}
