package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/dose"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

func isCSV(path string) bool { return strings.EqualFold(filepath.Ext(path), ".csv") }

func checkPlanOutputs(c *cli.Context, inputs []string) error {
	var all []string
	for _, flag := range []string{"output", "dose", "report", "dvh"} {
		specs := []string{c.String(flag)}
		if flag == "dvh" || !c.IsSet(flag) {
			specs = c.StringSlice(flag)
		}
		for _, spec := range specs {
			if err := checkPlanOutput(flag, spec, inputs); err != nil {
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

func checkPlanOutput(flag, spec string, inputs []string) error {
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

// keepPartialPlan saves the best weights of an interrupted run.
func keepPartialPlan(c *cli.Context, r *dose.Result, cause error) error {
	if r.Iterations == 0 {
		return cause
	}
	path := formats.PartialName(c.String("output"))
	if err := writeList(path, r.Weights); err != nil {
		return errors.Join(cause, err)
	}
	warnf(c, "kept the best weights so far in %s: objective %.6g, optimality residual %.2g", path, r.Objective, r.Residual)
	return cause
}

func writePlan(c *cli.Context, p *dose.Plan, r *dose.Result, record *planReport) error {
	if err := writeList(c.String("output"), r.Weights); err != nil {
		return err
	}
	if c.IsSet("dose") {
		if err := writeList(c.String("dose"), r.Dose); err != nil {
			return err
		}
	}
	for _, path := range c.StringSlice("dvh") {
		if err := atomicfile.Write(path, func(w io.Writer) error { return writeHistogram(w, path, p, r.Dose) }); err != nil {
			return err
		}
	}
	record.Structures = p.Summaries(r.Dose)
	record.lap("write")
	if err := writeReport(c, record); err != nil {
		return err
	}
	if r.SVH != nil {
		notef(c, "%v", r.SVH)
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "structure\tvoxels\tmin\tmean\tmax\tD95\tpenalty")
	for _, s := range record.Structures {
		fmt.Fprintf(table, "%s\t%d\t%.5g\t%.5g\t%.5g\t%.5g\t%.6g\n", s.Name, s.Voxels, s.Min, s.Mean, s.Max, s.D95, s.Penalty)
	}
	fmt.Fprintf(table, "objective %.8g, optimality residual %.2g\n", r.Objective, r.Residual)
	if err := table.Flush(); err != nil {
		return err
	}
	notef(c, "wrote %s: %d weights after %d steps in %.1f s on %s (%s); for research, not for treating patients",
		c.String("output"), len(r.Weights), r.Iterations, record.Seconds["setup"]+record.Seconds["iterate"], record.Backend, record.Device)
	return nil
}

// writeHistogram writes the dose-volume histogram as a table or a plot, by the path's ending.
func writeHistogram(w io.Writer, path string, p *dose.Plan, doses []float64) error {
	levels, percentages := p.Histogram(doses)
	var series []report.Series
	for k, s := range p.Structures {
		// A structure with several goals has one curve.
		if !slices.ContainsFunc(p.Structures[:k], func(o dose.Structure) bool { return o.Name == s.Name && slices.Equal(o.Voxels, s.Voxels) }) {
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
