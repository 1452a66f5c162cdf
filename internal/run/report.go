package run

import (
	"encoding/json"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/solvers"
)

const reportVersion = 1

// dryRun is the Stop of a run that only planned.
const dryRun = "dry-run"

// Interrupted is the Stop of a run that was cancelled, and kept its image so far.
const Interrupted = "interrupted"

// Report tells what a job did. Its JSON keys are a contract: docs/cli.md lists them.
type Report struct {
	Version int    `json:"version"`
	Command string `json:"command,omitempty"`
	Input   string `json:"input,omitempty"`
	Output  string `json:"output,omitempty"`
	Shape   []int  `json:"shape"`

	Method     string `json:"method"`
	Iterations int    `json:"iterations"` // of the slice that took most; before the work, the limit
	Stop       string `json:"stop"`       // of that slice
	MethodReport

	Backend   string     `json:"backend"`
	Device    string     `json:"device"`
	Precision string     `json:"precision"`
	Kernels   string     `json:"kernels"`
	Operator  string     `json:"operator"`
	Plan      MemoryPlan `json:"plan"`
	PeakBytes int64      `json:"peak_device_bytes"`
	Seconds   Seconds    `json:"seconds"`

	ScanReport
	Mapping   *Mapping `json:"stored,omitempty"`
	Slices    []int    `json:"slices,omitempty"`
	Pad       int      `json:"pad,omitempty"`
	PadSlices int      `json:"pad_slices,omitempty"`

	Residual       *Residual          `json:"residual,omitempty"`
	Preconditioner json.RawMessage    `json:"preconditioner,omitempty"`
	Warnings       []string           `json:"warnings"`
	Iterates       []string           `json:"iterates,omitempty"`
	History        *History           `json:"history,omitempty"`
	EachSlice      []Ending           `json:"each_slice,omitempty"` // where they differ
	Geometry       *geometry.Geometry `json:"geometry"`

	Values  *array.Array     `json:"-"` // the result of a job without an output
	Results []solvers.Result `json:"-"`

	sections *sections
}

// Seconds are the times of a run's parts. Reading and writing overlap the rest, so their sum may exceed Total.
type Seconds struct {
	Read    float64 `json:"read"` // with correcting, and finding the centre
	Setup   float64 `json:"setup"`
	Iterate float64 `json:"iterate"`
	Write   float64 `json:"write"`
	Total   float64 `json:"total"`
}

// Residual is ‖b − Ax‖ of the result, and that over ‖b‖.
type Residual struct {
	Norm     float64 `json:"norm"`
	Relative float64 `json:"relative"`
}

// History holds the relative residual and error of all slices together, after iterations 1, 2 and so on.
type History struct {
	Residual []float64 `json:"residual"`
	Error    []float64 `json:"error,omitempty"`
}

// Ending tells when and why a slice stopped.
type Ending struct {
	Iterations int    `json:"iterations"`
	Stop       string `json:"stop"`
}

// summarize completes the report from the slabs' results.
func (r *Run) summarize(pieces []*Piece) {
	rep := r.Report
	var dataSums, truthSums []float64
	for _, p := range pieces {
		rep.Results, rep.PeakBytes = append(rep.Results, p.Results...), max(rep.PeakBytes, p.Peak)
		dataSums, truthSums = append(dataSums, p.DataSums...), append(truthSums, p.TruthSums...)
		rep.Preconditioner = p.Preconditioner
		for _, warning := range p.Warnings {
			r.Warn(warning)
		}
	}
	rep.addSeconds(pieces)
	rep.Stop = "done"
	if len(rep.Results) > 0 {
		r.summarizeSlices()
	}
	r.summarizeScan(pieces)
	if dataSums != nil {
		rep.History = &History{
			Residual: combine(rep.Results, dataSums, func(r solvers.Result) []float64 { return r.Residuals }),
			Error:    combine(rep.Results, truthSums, func(r solvers.Result) []float64 { return r.Errors }),
		}
	}
}

// addSeconds adds the times of the busiest worker.
func (rep *Report) addSeconds(pieces []*Piece) {
	sums, most := map[string]Seconds{}, Seconds{}
	for _, p := range pieces {
		s := sums[p.Worker]
		s = Seconds{Read: s.Read + p.Seconds.Read, Setup: s.Setup + p.Seconds.Setup, Iterate: s.Iterate + p.Seconds.Iterate}
		sums[p.Worker], most = s, Seconds{Read: max(most.Read, s.Read), Setup: max(most.Setup, s.Setup),
			Iterate: max(most.Iterate, s.Iterate)}
	}
	rep.Seconds.Read += most.Read
	rep.Seconds.Setup += most.Setup
	rep.Seconds.Iterate += most.Iterate
}

// combine joins the slices' relative norms, given the squared norms that they are
// relative to. A slice that has stopped keeps its last value.
func combine(results []solvers.Result, sums []float64, of func(solvers.Result) []float64) (joined []float64) {
	var total float64
	for i, sum := range sums {
		history := of(results[i])
		if len(history) == 0 {
			continue
		}
		for len(joined) < len(history) {
			joined = append(joined, 0)
			if k := len(joined) - 1; k > 0 {
				joined[k] = joined[k-1]
			}
		}
		for k := range joined {
			value := history[min(k, len(history)-1)]
			joined[k] += value * value * sum
		}
		total += sum
	}
	for k, sum := range joined {
		if joined[k] = 0; sum > 0 {
			joined[k] = min(math.Sqrt(sum/total), math.MaxFloat64)
		}
	}
	return joined
}

func hasEnding(path string, endings ...string) bool {
	return slices.Contains(endings, strings.ToLower(filepath.Ext(path)))
}

// WantsPage reports whether an HTML report is asked for.
func (r *Run) WantsPage() bool {
	return slices.ContainsFunc(r.Reports, func(path string) bool { return !hasEnding(path, ".json") })
}

// writeReports writes all that the options ask for besides the result.
func (r *Run) writeReports() (err error) {
	r.Report.Seconds.Total = time.Since(r.began).Seconds()
	write := func(path string, fill func(io.Writer) error) {
		if err == nil && path != "" && !r.DryRun {
			err = atomicfile.Write(path, fill)
		}
	}
	for _, path := range r.Reports {
		if !hasEnding(path, ".json") {
			write(path, r.Report.page().WriteHTML)
		} else if err == nil {
			err = r.writeJSON(path)
		}
	}
	write(r.Plot, func(w io.Writer) error { return r.Report.convergence().WriteAs(w, r.Plot) })
	write(r.Preview, func(w io.Writer) error { return r.Report.preview().WritePNG(w) })
	return err
}

func (r *Run) writeJSON(path string) error {
	r.Report.Seconds.Total = time.Since(r.began).Seconds()
	return atomicfile.WriteJSON(path, r.Report)
}
