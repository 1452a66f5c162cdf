package planning

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/dose"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

func isCSV(path string) bool { return strings.EqualFold(filepath.Ext(path), ".csv") }

func (j Job) checkOutputs(inputs []string) error {
	var all []string
	for _, output := range []struct {
		flag  string
		specs []string
	}{{"output", []string{j.Weights}}, {"dose", []string{j.Dose}}, {"report", []string{j.Report}}, {"dvh", j.Histograms}} {
		for _, spec := range output.specs {
			if spec == "" && (output.flag == "dose" || output.flag == "report") {
				continue
			}
			if err := checkOutput(output.flag, spec, inputs); err != nil {
				return err
			}
			path := formats.Place(spec)
			if slices.Contains(all, path) {
				return usage.Errorf("two outputs are both %s; give each its own file", spec)
			}
			all = append(all, path)
		}
	}
	return nil
}

func checkOutput(flag, spec string, inputs []string) error {
	switch {
	case flag == "dvh" && !isCSV(spec) && report.CheckPlotPath(spec) != nil:
		return usage.Errorf("--dvh %s: end it in .png, .svg or .csv", spec)
	case flag == "report" && !strings.EqualFold(filepath.Ext(spec), ".json"):
		return usage.Errorf("--report %s: end it in .json", spec)
	case flag == "dvh", flag == "report":
		return formats.CheckPath(spec, inputs...)
	}
	if err := formats.CheckOutput(spec, inputs...); err != nil {
		return err
	}
	return formats.CheckShape(spec, []int{1})
}

func writeList(spec string, values []float64) error {
	return formats.Write(spec, &array.Array{Shape: []int{len(values)}, Data: values})
}

// keepPartial saves the best weights of an interrupted run.
func (r running) keepPartial(result *dose.Result, cause error) error {
	if result.Iterations == 0 {
		return cause
	}
	path := formats.PartialName(r.Weights)
	if err := writeList(path, result.Weights); err != nil {
		return errors.Join(cause, err)
	}
	r.Warn(fmt.Sprintf("kept the best weights so far in %s: objective %.6g, optimality residual %.2g", path, result.Objective,
		result.Residual))
	return cause
}

func (r running) write(p *dose.Plan, result *dose.Result) error {
	if err := writeList(r.Weights, result.Weights); err != nil {
		return err
	}
	if r.Dose != "" {
		if err := writeList(r.Dose, result.Dose); err != nil {
			return err
		}
	}
	for _, path := range r.Histograms {
		if err := atomicfile.Write(path, func(w io.Writer) error { return writeHistogram(w, path, p, result.Dose) }); err != nil {
			return err
		}
	}
	r.report.Structures = p.Summaries(result.Dose)
	if r.report.lap("write"); r.Report == "" {
		return nil
	}
	return atomicfile.WriteJSON(r.Report, r.report)
}

// writeHistogram writes the dose-volume histogram as a table or a plot, by the path's ending.
func writeHistogram(w io.Writer, path string, p *dose.Plan, doses []float64) error {
	levels, percentages := p.Histogram(doses)
	var series []report.Series
	for k, s := range p.Structures {
		// A structure with several goals has one curve.
		if !slices.ContainsFunc(p.Structures[:k], func(o dose.Structure) bool {
			return o.Name == s.Name &&
				slices.Equal(o.Voxels, s.Voxels)
		}) {
			series = append(series, report.Series{Name: s.Name, X: levels, Y: percentages[k]})
		}
	}
	if !isCSV(path) {
		return report.DoseVolume(series...).WriteAs(w, path)
	}
	rows := [][]string{{"dose"}}
	for _, level := range levels {
		rows = append(rows, []string{strconv.FormatFloat(level, 'g', 10, 64)})
	}
	for _, s := range series {
		rows[0] = append(rows[0], s.Name)
		for k, share := range s.Y {
			rows[k+1] = append(rows[k+1], strconv.FormatFloat(share, 'g', 10, 64))
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
