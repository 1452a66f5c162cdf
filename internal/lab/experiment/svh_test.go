package experiment

import (
	"testing"
)

func TestSVHHelpsInEveryPart(t *testing.T) {
	study, err := SVH(t.Context(), smallLab)
	if err != nil {
		t.Fatal(err)
	}
	wantFindings(t, study,
		"has 99.4 and 100.6", "is many times quicker with SVH",
		"Without SVH, both methods slow down", "Kaczmarz needs no more than about 10",
		"not: So does Cimmino", // with the paper's relaxation it takes somewhat more than 10 iterations
		"both still converge quickly", "SVH ends at an objective at least as low", "Without SVH the optimiser is many times slower")
}
