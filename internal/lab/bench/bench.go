// Package bench times the methods on a phantom scan.
package bench

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/solvers"
)

// Subject is a phantom's exact projections.
type Subject struct {
	Projector *projector.Projector
	Slices    int // each has the same data
	data      []float32
	brightest float64
}

// NewSubject projects Shepp and Logan's phantom in a resolved geometry of one slice or one volume.
func NewSubject(g geometry.Geometry, count int) (*Subject, error) {
	p, err := projector.New(g)
	if err != nil {
		return nil, err
	}
	data, err := phantom.Project[float32](phantom.SheppLogan(phantom.GridOf(g)), g)
	if err != nil {
		return nil, err
	}
	// As in a real scan, the darkest ray has a line integral of a few units.
	scale := 2 / max(slices.Max(data), math.SmallestNonzeroFloat32)
	for i := range data {
		data[i] = max(data[i]*scale, 0)
	}
	return &Subject{Projector: p, Slices: count, data: data, brightest: 2 * float64(scale)}, nil
}

// Timing is one method's run on one backend. Its keys are a contract.
type Timing struct {
	Method       string  `json:"method"`
	Blocks       int     `json:"blocks"`
	SetupSeconds float64 `json:"setup_seconds"`
	// Milliseconds is the median time of an iteration, for each slice.
	Milliseconds float64 `json:"ms_per_iteration"`
	// Rate is the stored bytes that a forward and a back product read, over the time of an iteration; 0 if matrix-free.
	Rate        float64 `json:"gb_per_second"`
	Symmetries  int     `json:"symmetries"`
	DeviceBytes int64   `json:"device_bytes"`

	Image []float32 `json:"-"` // the last slice
}

// whole is a backend with the optional parts that solvers look for, which a wrapper must not hide.
type whole interface {
	backend.Backend
	backend.Sequential
	backend.Penalised
	backend.Transfers32
}

// observer is a backend that notes what its operators hold.
type observer struct {
	whole
	traffic    int64
	symmetries int
}

func (o *observer) NewOperator(m backend.Matrix, rows []int, options backend.Options) (backend.Operator, error) {
	op, err := o.whole.NewOperator(m, rows, options)
	if err == nil && !options.MatrixFree {
		o.traffic += op.Stats().Traffic
		o.symmetries = max(o.symmetries, op.Stats().Symmetries)
	}
	return op, err
}

// incident is the count of a ray without the object, for methods that take counts.
const incident = 1e4

// complete gives a method the bounds and the kind of data that it needs.
func (s *Subject) complete(set solvers.Settings) (solvers.Settings, []float32) {
	if set.Check() != nil {
		set.Min, set.Max = []float64{0}, []float64{s.brightest}
	}
	for _, m := range solvers.Methods() {
		if m.Name == set.Method && m.Counts {
			counts := slices.Clone(s.data)
			phantom.ToCounts(counts, incident)
			set.Incident = []float64{incident}
			return set, counts
		}
	}
	return set, s.data
}

// Time runs a method on every slice of the scan.
func (s *Subject) Time(ctx context.Context, be backend.Backend, set solvers.Settings, matrixFree bool) (Timing, error) {
	return s.time(ctx, be, set, matrixFree, func(int) {})
}

// time calls between before each iteration and after the last, with the number that are done.
func (s *Subject) time(ctx context.Context, be backend.Backend, set solvers.Settings, matrixFree bool, between func(int)) (Timing, error) {
	set, data := s.complete(set)
	rows, cols := s.Projector.Dims()
	system := problem.System{Matrix: s.Projector, Views: rows / s.Projector.RaysPerView(), Measured: true,
		Options: backend.Options{MatrixFree: matrixFree}}
	cost, err := solvers.Estimate(be.Info(), system, set)
	if err != nil {
		return Timing{}, err
	}
	width := 1
	for width < min(s.Slices, cost.MaxWidth) {
		width *= 2
	}
	system.Options.Width = width

	all, ok := be.(whole)
	if !ok {
		return Timing{}, errors.New("only a single device or the Go backend can be timed")
	}
	seen := &observer{whole: all}
	start := time.Now()
	solver, err := solvers.Prepare(ctx, seen, system, set)
	if err != nil {
		return Timing{}, err
	}
	defer solver.Close()
	t := Timing{Method: cost.Method, Blocks: cost.Blocks, Image: make([]float32, cols)}
	var seconds float64
	for first := 0; first < s.Slices; first += width {
		var laps []float64
		_, err := solver.Solve(ctx, problem.Batch{
			Slices: min(width, s.Slices-first), Width: width, B: problem.From(data, rows),
			X: func(_, at int, src []float64) { problem.Into(t.Image, cols)(0, at, src) },
			Progress: func(done, _ int) {
				_ = be.Wait() // a failure sticks, and Solve returns it
				if done > 0 {
					laps = append(laps, time.Since(start).Seconds())
				} else if first == 0 {
					t.SetupSeconds = time.Since(start).Seconds()
				}
				between(done)
				t.DeviceBytes, start = be.Info().Used, time.Now()
			},
		})
		if err != nil {
			return t, err
		}
		seconds += median(laps)
		t.Rate += float64(seen.traffic) / 1e9
	}
	t.Milliseconds, t.Rate, t.Symmetries = 1e3*seconds/float64(s.Slices), t.Rate/seconds, seen.symmetries
	return t, nil
}

func median(v []float64) float64 {
	if len(v) == 0 {
		return math.SmallestNonzeroFloat32
	}
	slices.Sort(v)
	return v[len(v)/2]
}

// Bandwidth returns the GB/s at which a backend reads its memory: the best of
// a few sums over four vectors that are together far larger than its caches.
func Bandwidth(be backend.Backend) (float64, error) {
	info := be.Info()
	n := int(min(64<<20, info.Memory/16)) / info.RealBytes()
	var vectors []backend.Vector
	var terms expr.Expr
	for range 4 {
		v := be.NewVector(n, 1)
		be.Map(expr.Set(v, expr.One))
		vectors, terms = append(vectors, v), expr.Add(terms, v)
	}
	sum := be.NewVector(1, 1)
	defer be.Free(append(vectors, sum)...)
	least := math.Inf(1)
	for range 6 {
		_ = be.Wait() // a failure sticks
		start := time.Now()
		be.Reduce(sum, backend.FoldSum, terms)
		_ = be.Wait()
		least = min(least, time.Since(start).Seconds())
	}
	return float64(4*n*info.RealBytes()) / least / 1e9, be.Wait()
}
