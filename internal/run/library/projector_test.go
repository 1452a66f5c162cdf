package library

import (
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
)

// The plan is made, and the method prepared, only where the kept ones do not serve.
func TestASecondCallPaysNoSetUp(t *testing.T) {
	same := func(name string) string { return name }
	p, err := Open(t.Context(), Call{With: map[string]any{"views": 24, "size": 16, "backend": "go"}, Spell: same, Quote: same})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	prepared := func(method string, level float64) any {
		c, data := Call{With: map[string]any{"method": method}, Spell: same, Quote: same}, array.New(24, 16)
		for view := range 24 {
			data.Data[view*16+7], data.Data[view*16+8] = level, level
		}
		c.Base.Scan.Projections = data
		report, err := p.Recon(t.Context(), c)
		if err != nil {
			t.Fatal(err)
		}
		be, _ := p.kept.Backend(t.Context(), report.Plan, nil)
		ready, _, err := run.Ready(&run.Run{Options: run.Options{Kept: &p.kept}, Report: report}, be, func() (interface{ Close() }, error) {
			t.Fatalf("%s was not kept", method)
			return nil, nil
		})
		if err != nil {
			t.Fatal(err)
		}
		return ready
	}
	first := prepared("pwls", 1)
	if prepared("pwls", 3) != first {
		t.Error("another scan was set up anew")
	}
	if prepared("sirt", 3) == first {
		t.Error("another method took the first one's set-up")
	}
}
