package yamlfile

import (
	"strings"
	"testing"
)

func TestATitleIsNamed(t *testing.T) {
	for saved, want := range map[string]string{
		"\nScan 12\na: 1\n":       `line 2, "Scan 12"`,
		"Scan 12\n# note\na: 1\n": `line 1, "Scan 12"`,
		"a:\n  b: [1\n":           "did not find expected",
	} {
		if _, err := Parse(saved); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", saved, err, want)
		}
	}
}
