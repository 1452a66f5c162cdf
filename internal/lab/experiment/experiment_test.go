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

// wantFindings checks that a study's findings hold, given a phrase from each in turn. One after "not: " need not hold.
func wantFindings(t *testing.T, study *Study, phrases ...string) {
	t.Helper()
	for _, part := range study.Parts {
		for _, f := range part.Findings {
			if len(phrases) == 0 || !strings.Contains(f.Claim, strings.TrimPrefix(phrases[0], "not: ")) {
				t.Fatalf("%s: the finding %q is not the next of %q", part.Title, f.Claim, phrases)
			}
			if !f.Holds && !strings.HasPrefix(phrases[0], "not: ") {
				t.Errorf("%s: this no longer holds: %s\n%q", part.Title, f.Claim, part.Rows)
			}
			phrases = phrases[1:]
		}
	}
	if len(phrases) > 0 {
		t.Errorf("the study lacks the findings %q", phrases)
	}
}

func TestTheFindingsHoldAtSmallSize(t *testing.T) {
	for name, c := range map[string]struct {
		run      func(context.Context, Lab) (*Study, error)
		findings []string
	}{
		"petra": {Petra, []string{
			"every figure is the published one", "CE leaves a smaller residual than C", "the bounds lower the error",
			"C and CE find the particles", "C's error is many times CE's",
			"CC and CCE are slow", "least 1-norm comes nearer", "CCE has a smaller error and residual than CC",
		}},
		"byrne": {Byrne, []string{
			"smart needs an order of magnitude fewer", "ipa-ls needs an order of magnitude fewer", "rescaling the rows speeds MART up",
			"ART ends in a cycle", "double ART goes to the least-squares solution", "clipping piles pixels on a bound",
			"no iteration of ipa-tab raises KL", "blocks bring it further", "strictly between the bounds",
		}},
		"weights": {Weights, []string{
			"optimal weights converge faster", "no iteration of SeqBI moves away", "optimal weights within the blocks converge faster",
			"between the blocks are faster again", "no iteration of SimBI moves away", "the iteration is still stable",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			study, err := c.run(t.Context(), smallLab)
			if err != nil {
				t.Fatal(err)
			}
			wantFindings(t, study, c.findings...)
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
