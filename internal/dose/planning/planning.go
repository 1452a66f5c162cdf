// Package planning is the job of the plan command: it reads a plan file, finds the beam weights, and writes them with their report.
package planning

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime/debug"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/dose"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/workers"
	"github.com/gpurecon/gpurecon/internal/svh"
)

// What the weights are to deliver.
const (
	Course   = "course"   // the prescribed doses
	Fraction = "fraction" // those over the number of fractions, as in matRad
)

// Job is one plan to optimise. Its functions must all be set.
type Job struct {
	File    string
	Options dose.Options
	Devices devices.Options
	// Aim is Course or Fraction. "" is Course, unless Fractions is given.
	Aim       string
	Fractions int // 0 takes matRad's pln.numOfFractions

	Weights, Dose, Report string // the files to write; only the first is needed
	Histograms            []string
	Command               string // for the report

	Note, Warn func(message string)
	// Progress starts the display of the optimiser's progress, and returns what updates and what ends it.
	Progress func() (set func(share float64, detail string), end func())
}

// Report tells how a job went.
type Report struct {
	Version        int                `json:"version"`
	Command        string             `json:"command"`
	Method         string             `json:"method"`
	Backend        string             `json:"backend"`
	Device         string             `json:"device"`
	Aim            string             `json:"aim"`
	Fractions      int                `json:"fractions,omitempty"`
	LeftOut        []string           `json:"left_out,omitempty"`
	Iterations     int                `json:"iterations"`
	Products       int                `json:"products"`
	Stop           string             `json:"stop"`
	Objective      float64            `json:"objective"`
	LowerBound     float64            `json:"lower_bound"`
	Residual       float64            `json:"optimality_residual"`
	Preconditioner *svh.Report        `json:"preconditioner,omitempty"`
	Structures     []dose.Summary     `json:"structures"`
	Warnings       []string           `json:"warnings"`
	Geometry       any                `json:"geometry"` // a bare matrix has none
	Seconds        map[string]float64 `json:"seconds"`
	Beamlets       int                `json:"-"`

	last time.Time
}

// lap gives the time since the last lap to a stage.
func (r *Report) lap(stage string) {
	now := time.Now()
	r.Seconds[stage], r.last = r.Seconds[stage]+now.Sub(r.last).Seconds(), now
}

// running is a job in progress.
type running struct {
	Job
	report *Report
}

func (r running) warn(message string) {
	r.report.Warnings = append(r.report.Warnings, message)
	r.Warn(message)
}

// Run does the job. An interrupted one keeps its best weights under a name that says so.
func (j Job) Run(ctx context.Context) (*Report, error) {
	if err := cmp.Or(j.Options.Check(), j.checkAim()); err != nil {
		return nil, err
	}
	file, err := dose.Parse(j.File)
	if err != nil {
		return nil, err
	}
	if err := j.checkOutputs(file.Inputs()); err != nil {
		return nil, err
	}
	r := running{j, &Report{
		Version: 1, Command: j.Command, Method: "interior-point", Warnings: []string{}, Seconds: map[string]float64{}, last: time.Now(),
	}}
	j.Devices.Precision = cmp.Or(j.Devices.Precision, "double")
	pool, err := workers.Open(ctx, j.Devices)
	if err != nil {
		return nil, err
	}
	defer pool.Close()
	r.report.lap("setup")
	p, err := r.load(ctx, file)
	if err != nil {
		return nil, err
	}
	if err := r.aim(p); err != nil {
		return nil, err
	}
	r.report.lap("read")
	be, ctx := pool.Coupled(ctx)
	result, err := r.optimise(ctx, be, p)
	if result == nil {
		return nil, err
	}
	if err != nil {
		return nil, r.keepPartial(result, err)
	}
	for _, message := range result.Warnings {
		r.warn(message)
	}
	return r.report, r.write(p, result)
}

func (j Job) checkAim() error {
	switch {
	case j.Aim != "" && j.Aim != Course && j.Aim != Fraction:
		return usage.Errorf("--aim is %q; it must be course or fraction", j.Aim)
	case j.Aim == Course && j.Fractions != 0:
		return usage.Errorf("--fractions goes with --aim fraction")
	}
	return nil
}

// load reads the files, and gives back the memory that reading took.
func (r running) load(ctx context.Context, file *dose.File) (*dose.Plan, error) {
	debug.SetGCPercent(20) // by default the heap would grow to twice the matrix
	var loaded *dose.Plan
	var err error
	if stopped := svh.Interruptible(ctx, func() { loaded, err = file.Load(r.Devices.Memory, r.warn) }); stopped != nil {
		return nil, stopped
	}
	debug.FreeOSMemory()
	return loaded, err
}

// aim divides the doses if a fraction's are wanted, and says which they are wherever that may be in doubt.
func (r running) aim(p *dose.Plan) error {
	matRad := cmp.Or(p.MatRad, &dose.MatRad{})
	n := cmp.Or(r.Fractions, matRad.Fractions)
	r.report.Aim, r.report.Fractions, r.report.LeftOut = Course, n, matRad.LeftOut
	const course = "the weights aim at the whole course's dose"
	switch {
	case r.Aim == Fraction && n == 0:
		return usage.Errorf("--aim fraction needs their number, and the files have no pln.numOfFractions: give --fractions N")
	case r.Aim == Fraction || r.Fractions > 0:
		p.Divide(n)
		r.report.Aim = Fraction
		r.Note(fmt.Sprintf("the weights aim at one fraction's dose: the prescribed doses are divided by %d; --aim course does not divide",
			n))
	case p.MatRad == nil || n == 1:
	case n == 0:
		r.Note(course + ", where matRad's aim at one fraction's; --fractions N does as matRad does")
	case r.Aim == Course:
		r.Note(fmt.Sprintf("%s, of %d fractions; --aim fraction aims at one of them", course, n))
	default:
		r.warn(fmt.Sprintf("%s, where matRad's aim at one of its %d fractions; --aim fraction does as matRad does, and --aim course "+
			"keeps this", course, n))
	}
	return nil
}

func (r running) optimise(ctx context.Context, be backend.Backend, p *dose.Plan) (*dose.Result, error) {
	o, report := r.Options, r.report
	if o.AllowNegative && svh.CheckMemory(be.Info(), p.Matrix.Rows, p.Matrix.Cols, 0) == nil {
		svh.NoteIfLong(p.Matrix, o.Rank, r.Note)
	}
	set, end := r.Progress()
	defer end()
	o.Progress = func(iteration int, objective, residual float64) {
		if iteration == 0 {
			report.lap("setup")
		}
		share := math.Log(residual) / math.Log(cmp.Or(o.Tolerance, 1e-6))
		set(min(1, max(0, share)), fmt.Sprintf("step %d, objective %.6g", iteration, objective))
	}
	result, err := dose.Optimise(ctx, be, p, o)
	if report.lap("iterate"); result != nil {
		report.Backend, report.Device, report.Preconditioner = be.Info().Backend, be.Info().Device, result.SVH
		report.Iterations, report.Products, report.Stop, report.Beamlets = result.Iterations, result.Products, result.Stop,
			len(result.Weights)
		report.Objective, report.LowerBound, report.Residual = result.Objective, result.LowerBound, result.Residual
	}
	return result, err
}
