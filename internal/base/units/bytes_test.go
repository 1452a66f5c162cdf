package units

import "testing"

func TestParseBytes(t *testing.T) {
	for text, want := range map[string]int64{"2GiB": 2 << 30, "1.5 GB": 1.5e9, "512m": 512 << 20, "4096": 4096, Bytes(3 << 29): 3 << 29} {
		if got, err := ParseBytes(text); got != want || err != nil {
			t.Errorf("ParseBytes(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "GiB", "-1G", "0", "nan", "2 gallons", "2bg", "1e30"} {
		if got, err := ParseBytes(text); err == nil {
			t.Errorf("ParseBytes(%q) = %d; want an error", text, got)
		}
	}
}
