package experiment

import (
	"context"
	"errors"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/recon"
)

var smallLab = Lab{Compute: recon.Options{Backend: "go"}, Seed: 1, Small: true}

func TestTheFindingsHoldAtSmallSize(t *testing.T) {
	for name, c := range map[string]struct {
		run      func(context.Context, Lab) (*Study, error)
		findings int
	}{"petra": {Petra, 8}, "byrne": {Byrne, 9}, "weights": {Weights, 6}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			study, err := c.run(t.Context(), smallLab)
			if err != nil {
				t.Fatal(err)
			}
			held := 0
			for _, part := range study.Parts {
				for _, f := range part.Findings {
					if f.Holds {
						held++
					}
				}
			}
			if held != c.findings {
				var text strings.Builder
				err := study.Print(&text)
				t.Errorf("%d of %d findings hold (%v):\n%s", held, c.findings, err, &text)
			}
		})
	}
}

func TestNQUADBeatsQUADAndWinsWithFewRays(t *testing.T) {
	study, err := Gordon(t.Context(), smallLab)
	if err != nil {
		t.Fatal(err)
	}
	for i, part := range study.Parts {
		for _, column := range []int{1, 3} { // figures of one width sort as text
			art, quad, nquad := part.Rows[0][column], part.Rows[1][column], part.Rows[2][column]
			if few := i%2 == 1; nquad >= quad || few && nquad >= art {
				t.Errorf("%s, %s: ART %s, QUAD %s, NQUAD %s", part.Title, part.Header[column], art, quad, nquad)
			}
		}
	}
}

func TestPetrasExampleIsTheReferenceCase(t *testing.T) {
	want, err := formats.ReadMatrix(testenv.Data(t, "petra/A.mtx"), formats.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got, _, err := petraExample(); err != nil || !mat.Equal(got, want) {
		t.Errorf("the matrix differs: %v", err)
	}
}

func TestGordonsScansHaveThePapersSizes(t *testing.T) {
	for i, want := range []int{64980, 16290} {
		n, views, pitch := Lab{}.gordonSizes(gordonCases()[i])
		if g := parallelScan(n, views, pitch, 1); n*n != 65025 || g.Views()*g.Detector.Columns != want {
			t.Errorf("case %d has %d views of %d rays, want %d equations", i+1, g.Views(), g.Detector.Columns, want)
		}
	}
}

func TestADifferenceFromThePaperIsSaid(t *testing.T) {
	var part Part
	findRanking(&part, "distance", [3]float64{1, 2, 3}, gordonCases()[1].distance)
	var text strings.Builder
	if err := (&Study{Parts: []Part{part}}).Print(&text); err != nil || !strings.Contains(text.String(), "DIFFERS: by distance") {
		t.Errorf("%v: %s", err, &text)
	}
}

func TestAStudyStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	lab := smallLab
	lab.Progress = func(string, float64) { cancel() }
	if _, err := Weights(ctx, lab); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
