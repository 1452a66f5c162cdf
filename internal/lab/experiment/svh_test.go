package experiment

import (
	"strings"
	"testing"
)

func TestSVHHelpsInEveryPart(t *testing.T) {
	study, err := SVH(t.Context(), smallLab)
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := study.Print(&text); err != nil {
		t.Fatal(err)
	}
	// With the paper's relaxation, Cimmino takes somewhat more than its 10 iterations.
	if got := text.String(); strings.Count(got, "agrees:") < 7 || !strings.Contains(got, "99.38, 100.61") {
		t.Error(got)
	}
}
