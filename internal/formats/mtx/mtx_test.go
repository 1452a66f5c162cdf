package mtx

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

const banner = "%%MatrixMarket matrix coordinate real general\n"

func read(s string) (Contents, error) {
	return Read(strings.NewReader(s), int64(len(s)), Options{Warn: func(string) {}})
}

func TestAFileThatEndsInANumberIsWarnedOf(t *testing.T) {
	for ending, want := range map[string]bool{"": true, "5e": true, "\n": false, "\r\n": false, " ": false, "\n% version 2": false} {
		s := "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 2.5" + ending
		warned := false
		if _, err := Read(strings.NewReader(s), int64(len(s)), Options{Warn: func(string) { warned = true }}); (warned ||
			err != nil) != want {
			t.Errorf("after %q: warned %v, %v", ending, warned, err)
		}
	}
}

func TestAsPeopleSaveIt(t *testing.T) {
	want := mat.NewDense(2, 3, []float64{0, 1.5, 0, 0, 0, -20})
	for _, saved := range []string{
		banner + "2 3 2\n1 2 1.5\n2 3 -20",
		"\ufeffMy matrix\r\n%%MATRIXMARKET Matrix Coordinate Real General\r\n%\r\n\r\n 2\t3\t2\r\n% note\r\n2 3 -2D1\r\n1 2 1.5e 00 % " +
			"why\r\n\r\n",
		banner + "2;3;2\n1;2;1,500\n2;3;-20\n;;\n",
		banner + "2,3,2\n1,2,1.5\n2, 3, -20\n",
		banner + "2 3 4\n1.0e0 2.0e0 1\n1 2 0,5\n2 3 -20\n1 1 0\n",
	} {
		if got, err := read(saved); err != nil || !mat.Equal(got.Sparse, want) {
			t.Errorf("%q: got %+v, %v", saved, got.Sparse, err)
		}
	}
	got, err := read("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n")
	if err != nil || !mat.Equal(got.Sparse, mat.NewDense(2, 2, []float64{0, 1, 1, 0})) {
		t.Errorf("a pattern: got %+v, %v", got.Sparse, err)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	var bomb bytes.Buffer
	z := gzip.NewWriter(&bomb)
	_, _ = z.Write([]byte(banner + strings.Repeat("%"+strings.Repeat(" ", 1<<16)+"\n", 300)))
	z.Close()
	for saved, want := range map[string]string{
		"2 2 1\n1 1 1\n":                            "not a Matrix Market",
		banner + "2 2 2\n1 1 1\n":                   "after 1 of the 2",
		banner + "2 2 1\n1 1 1\n2 2 1\n":            "line 4: there are more",
		banner + "2 2 1\n0 1 1\n":                   "counts from 1",
		banner + "2 2 1\n1.5 1 1\n":                 "whole number",
		banner + "2 2 1\n1 1 nan\n":                 "line 3",
		banner + "2 2 1\n1 1\n":                     "expected 3",
		banner + "2 2 1\n1 1 1,234\n":               "thousands",
		banner + "9 9 900000000\n":                  "can hold",
		banner + "2000000000 2000000000 1\n1 1 1\n": "limit",
		bomb.String():                               "limit",
		bomb.String()[:200]:                         "truncated",

		"%%MatrixMarket matrix coordinate complex general\n":                     "complex",
		"%%MatrixMarket matrix array real general\n30000 30000\n":                "can hold",
		"%%MatrixMarket matrix array real general\n2 2\n1 2\n3 4\n":              "one value a line",
		"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n": "one side",
	} {
		if _, err := read(saved); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: got %v, want an error with %q", saved, err, want)
		}
	}
}
