package text

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
)

func wideText(s string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func TestDecode(t *testing.T) {
	const want = "µ 1\n2\n"
	for name, saved := range map[string]string{
		"mark": "\ufeff" + want, "CRLF": "µ 1\r\n2\r\n", "CR": "µ 1\r2\r", "Latin-1": "\xb5 1\n2\n", "DOS": want + "\x1a",
		"UTF-16":           wideText("\ufeffµ 1\r\n2\r\n", binary.LittleEndian),
		"UTF-16, big":      wideText("\ufeff"+want, binary.BigEndian),
		"UTF-16, unmarked": wideText(want, binary.LittleEndian),
	} {
		if got, err := Read(iotest.OneByteReader(strings.NewReader(saved))); got != want || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if _, err := Decode([]byte("\x93NUMPY\x01\x00")); err == nil {
		t.Error("binary data passed as text")
	}
}

var savedTables = []string{
	"0.5 -1\n2e3 4.25\n",
	"\n# a comment\n% another\n0.5\t-1 # why\n\n  2000   4.25",
	"Scan 12, second try\nx,y\n0.5,-1\n2000, 4.25\n,\n",
	"2024 scan; second try\n0.5,-1\n2000,4.25\n",
	"sep=;\nx;y\n0,5;-1;\n2000;4,25;\n",
	"0,5\t-1\n2000\t4,25\n",
	"0,5 -1\n2000 4,25\n",
	"\"x\",\"y\"\n\"0,5\",\"-1\"\n\"2000\",\"4,25\"\n",
	"5.0D-01 \u22121\n0.2+004 +4.25\n",
	",a,b\n0,0.5,-1\n1,2000,4.25\n",
	",0,1\n0,0.5,-1\n1,2000,4.25\n",
	"[[0.5, -1],\n [2000, 4.25]]\n",
	"0.5|-1\n2000|4.25\n",
}

func TestTables(t *testing.T) {
	for _, saved := range savedTables {
		got, err := ParseTable(saved)
		if err != nil || got.Cols != 2 || !slices.Equal(got.Values, []float64{0.5, -1, 2000, 4.25}) || got.Warnings != nil {
			t.Errorf("%q: got %+v, %v", saved, got, err)
		}
	}
}

func TestLists(t *testing.T) {
	for _, saved := range []string{
		"0\n0.5\n1\n", "0 0.5 1", "0, 0.5, 1", "[0, 0.5, 1]", "Angle (deg)\n0\n0,5\n1\n", "0,0\n0,5\n1,0\n", "0,00;\n0,50;\n1,00;\n",
		"3 angles\n0\n.5\n1.", "0,\n0.5,\n1,\n",
	} {
		if got, err := ParseList(saved); err != nil || !slices.Equal(got, []float64{0, 0.5, 1}) {
			t.Errorf("%q: got %v, %v", saved, got, err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for saved, want := range map[string]string{
		"1 2\n3\n":             "line 2 has 1 numbers",
		"1,,3\n4,5,6\n":        "line 1: value 2 is missing",
		"1\t\t3\n4\t5\t6\n":    "line 1: value 2 is missing",
		"1\nNaN\n":             "line 2",
		"NA\n1\n":              "line 1",
		"#DIV/0!\n1\n":         "line 1",
		"1.5 x\n2 3\n":         `line 1: "x"`,
		"O.5 1 2\n1 2 3\n":     `"O.5"`,
		"1\n2\nend\n":          `line 3: "end"`,
		"5%\n6%\n":             `"5%"`,
		"1e999\n":              "finite",
		"1,234\t5\n6\t7\n":     "thousands",
		"1.234,5;2\n":          "point",
		"0,0\n1,2\n2,4\n":      "decimal comma",
		"1.5 2\n3 4\n":         "2 rows of 2",
		"angles\n# none yet\n": "no numbers",
	} {
		if got, err := ParseList(saved); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want an error with %q", saved, got, err, want)
		}
	}
}

func TestCommasThatMayBeDecimalsAreWarnedOf(t *testing.T) {
	if got, err := ParseTable("1,5\n2,25\n"); err != nil || got.Cols != 2 || len(got.Warnings) != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzTable(f *testing.F) {
	for _, saved := range savedTables {
		f.Add([]byte(saved))
	}
	f.Add([]byte(wideText("\ufeff1,5\r\n", binary.BigEndian)))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Decode(data)
		if err != nil {
			return
		}
		_, _ = ParseList(s)
		table, err := ParseTable(s)
		if err != nil {
			return
		}
		notFinite := func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }
		if table.Rows < 1 || table.Cols < 1 || len(table.Values) != table.Rows*table.Cols || slices.ContainsFunc(table.Values, notFinite) {
			t.Fatalf("accepted as %+v", table)
		}
	})
}
