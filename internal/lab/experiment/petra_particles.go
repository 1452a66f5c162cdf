package experiment

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

const blobsAcross = 66

// petraCameras returns the paper's four cameras on the unit square. Each has 50
// pixels on a screen as wide as its focal length. The paper gives neither their
// distance nor where a blob is cut; from 1.5 they see the whole square.
func petraCameras() geometry.Geometry {
	const pixels, distance = 50, 1.5
	return geometry.Geometry{
		Beam: geometry.Fan, Degrees: []float64{45, 15, -15, -45}, SourceToAxis: distance, SourceToDetector: 2 * distance,
		Detector: geometry.Detector{Columns: pixels, Spacing: 2 * distance / pixels},
		Volume:   geometry.Volume{Size: []int{blobsAcross, blobsAcross}, Spacing: 0.0154},
		Model:    geometry.Blob, Blob: geometry.BlobShape{Sigma: 1},
	}
}

// particleField is particles at grid points, and their system after the paper's
// reduction. That comes before the noise, which would leave no ray dark.
type particleField struct {
	scan  *projector.Projector
	a     *sparse.CSR // the lit rays, and the blobs that no dark ray meets
	blobs []int       // the place on the grid of each of a's columns
	truth []float64
}

func (l Lab) newParticleField(count int) (*particleField, error) {
	scan, err := projector.New(petraCameras())
	if err != nil {
		return nil, err
	}
	_, cols := scan.Dims()
	whole := make([]float64, cols)
	for _, j := range rand.New(rand.NewPCG(l.Seed, uint64(count))).Perm(cols)[:count] {
		whole[j] = 1
	}
	b, dark := multiply(scan, whole), make([]bool, cols)
	var lit []int
	for i := range b {
		if b[i] > 0 {
			lit = append(lit, i)
			continue
		}
		index, _ := scan.AppendRow(i, nil, nil)
		for _, j := range index {
			dark[j] = true
		}
	}
	f := &particleField{scan: scan}
	for j := range dark {
		if !dark[j] {
			f.blobs, f.truth = append(f.blobs, j), append(f.truth, whole[j])
		}
	}
	return f, f.keep(lit)
}

// keep builds the matrix of the given rays and the field's blobs.
func (f *particleField) keep(rays []int) (err error) {
	var rows, columns []int32
	var values []float64
	for row, i := range rays {
		index, value := f.scan.AppendRow(i, nil, nil)
		for k, j := range index {
			if column, kept := slices.BinarySearch(f.blobs, int(j)); kept {
				rows, columns, values = append(rows, int32(row)), append(columns, int32(column)), append(values, value[k])
			}
		}
	}
	f.a, err = sparse.FromTriplets(len(rays), len(f.blobs), rows, columns, values)
	return err
}

// draw returns the sum of the blobs with coefficients x.
func (f *particleField) draw(x []float64) report.Image {
	whole := make([]float64, blobsAcross*blobsAcross)
	for k, j := range f.blobs {
		whole[j] = x[k]
	}
	return report.NewImage(blobsAcross, blobsAcross, projector.Sample(f.scan, whole))
}

// petraParticles runs the methods on a field of particles. reduced is the size of the paper's system.
func (l Lab) petraParticles(ctx context.Context, count, limit int, reduced string, columns []petraColumn) (Part, error) {
	f, err := l.newParticleField(count)
	if err != nil {
		return Part{}, err
	}
	if err := l.petraRun(ctx, f.a, f.truth, limit, columns); err != nil {
		return Part{}, err
	}
	p := Part{
		Title: fmt.Sprintf("Table 4: %d particles", count),
		Setup: fmt.Sprintf("66 x 66 Gaussian blobs, seen by four fan cameras of 50 pixels. Without the dark rays and their blobs, "+
			"the system is %d x %d "+
			"(in the paper, %s). A plus marks a run that we ended before any rule held.", f.a.Rows, f.a.Cols, reduced),
		Figures: petraDrawings(fmt.Sprintf("particles%d", count), fmt.Sprintf("%d particles", count), f.truth, columns, f.draw),
	}
	petraTable(&p, columns)
	return p, nil
}

func (l Lab) petraThree(ctx context.Context) (Part, error) {
	columns := []petraColumn{
		{name: "C", settings: cimmino("cimmino", false), published: []petraFigures{
			{162, 0.000980, 0.000200}, {253, 1.349164, 0.794428}, {285, 4.134589, 2.278256}, {292, 8.599377, 4.262568}}},
		{name: "CE", settings: cimmino("ce", false), published: []petraFigures{
			{655, 0.000997, 0.000176}, {1011, 0.055816, 0.033868}, {976, 0.171002, 0.097125}, {891, 0.355635, 0.181720}}},
	}
	p, err := l.petraParticles(ctx, 3, 10000, "41 x 7", columns)
	if err != nil {
		return p, err
	}
	c, ce := columns[0].ours, columns[1].ours
	p.Find(max(c[0].error, ce[0].error) <= 1e-3, "without noise, C and CE find the particles with no need of bounds.")
	p.Find(withNoise(func(k int) bool { return 5*ce[k].error < c[k].error }),
		"with noise, C's error is many times CE's: it gives a ray that grazes a blob as much weight as any.")
	return p, nil
}

func (l Lab) petraTwenty(ctx context.Context) (Part, error) {
	columns := []petraColumn{
		{name: "CC", settings: cimmino("cimmino", true), published: []petraFigures{
			{29684, 0.765976, 0.022421}, {40328, 1.043464, 0.600412}, {32469, 1.108025, 0.568035}, {39376, 1.262440, 0.572720}}},
		{name: "CCE", settings: cimmino("ce", true), published: []petraFigures{
			{30919, 0.836548, 0.035621}, {37978, 0.844548, 0.032052}, {117714, 0.909299, 0.091394}, {150386, 1.082098, 0.217518}}},
		{name: "bregman", settings: solvers.Settings{Method: "bregman", Min: []float64{0}, Iterations: l.size(3000, 300)}},
	}
	limit := l.size(8000, 300)
	if l.Long {
		limit = 1_000_000
	}
	p, err := l.petraParticles(ctx, 20, limit, "128 x 1901", columns)
	if err != nil {
		return p, err
	}
	p.Setup += " bregman keeps x >= 0."
	if !l.Long {
		p.Setup += " --long lets CC and CCE go on, as the paper does."
	}
	cc, cce, bregman := columns[0].ours, columns[1].ours, columns[2].ours
	p.Find(min(cc[0].error, cce[0].error) > 0.5, "even without noise, CC and CCE are slow: they end with an error above 0.5.")
	p.Find(bregman[0].error < min(cc[0].error, cce[0].error),
		"without noise, the solution of least 1-norm comes nearer. The paper shows it only as pictures.")
	p.Find(withNoise(func(k int) bool { return cce[k].residual < cc[k].residual && cce[k].error < cc[k].error }),
		"with noise, CCE has a smaller error and residual than CC.")
	return p, nil
}
