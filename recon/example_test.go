package recon_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/recon"
	"github.com/gpurecon/gpurecon/solvers"
)

func ExampleScan() {
	// A disc of radius 20 and attenuation 0.5 casts the same shadow in every view.
	const views, columns = 90, 64
	var g geometry.Geometry
	var sinogram []float64
	for view := range views {
		g.Degrees = append(g.Degrees, 180*float64(view)/views)
		for column := range columns {
			offset := float64(column) - (columns-1)/2.0
			sinogram = append(sinogram, 0.5*2*math.Sqrt(max(0, 20*20-offset*offset)))
		}
	}
	options := recon.Options{Settings: solvers.Settings{Method: "sirt", Iterations: 100}}
	result, err := recon.Scan(context.Background(), sinogram, []int{views, columns}, g, options)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v, %.1f in the middle and %.1f in a corner\n", result.Shape, result.X[32*columns+32], math.Abs(result.X[0]))
	// Output: [64 64], 0.5 in the middle and 0.0 in a corner
}

func ExampleFile() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	// Two views of a 2 x 2 image. A scanner's file would bring its own angles.
	input, output := filepath.Join(dir, "scan.csv"), filepath.Join(dir, "image.tif")
	if err := os.WriteFile(input, []byte("4.0,6.0\n7.0,3.0\n"), 0o666); err != nil {
		log.Fatal(err)
	}
	g := geometry.Geometry{Degrees: []float64{0, 90}}
	result, err := recon.File(context.Background(), input, output, g, recon.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Shape, result.Geometry.Beam, *result.Geometry.Detector.Center)
	// Output: [2 2] parallel 0.5
}

func ExampleSolve() {
	// x + y = 3, x − y = −1 and 2y = 4, and then the same with twice the right-hand side.
	a, err := sparse.FromTriplets(3, 2, []int32{0, 0, 1, 1, 2}, []int32{0, 1, 0, 1, 1}, []float64{1, 1, 1, -1, 2})
	if err != nil {
		log.Fatal(err)
	}
	options := recon.Options{Precision: "double", Settings: solvers.Settings{
		Method: "cimmino",
		Stop:   []solvers.Stop{{Rule: solvers.Residual, Value: 1e-9}},
	}}
	result, err := recon.Solve(context.Background(), a, []float64{3, -1, 4, 6, -2, 8}, options)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f, stopped by the %s\n", result.X, result.Slices[0].Stop)
	// Output: [1.000 2.000 2.000 4.000], stopped by the residual
}

func ExampleOpen() {
	ctx := context.Background()
	p, err := recon.Open(ctx, geometry.Geometry{}, recon.Options{With: map[string]any{"views": 90, "size": 64}})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()
	square, sinogram := make([]float32, 64*64), make([]float32, 90*64)
	for _, density := range []float32{0.25, 0.5} { // the second scan pays no set-up
		for i := range 20 * 20 {
			square[(22+i/20)*64+22+i%20] = density
		}
		if err := p.Forward(ctx, sinogram, square); err != nil {
			log.Fatal(err)
		}
		image, _, err := p.Recon(ctx, sinogram, recon.Options{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("a ray of %.0f, and a density of %.2f\n", sinogram[32], image[32*64+32])
	}
	// Output:
	// a ray of 5, and a density of 0.25
	// a ray of 10, and a density of 0.50
}
