package options

import (
	"strconv"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
)

// Reports has the options of every job that works slab by slab.
var Reports = Group{Title: "Reports and long runs", Options: []Option{
	{Names: "report", Kind: Files, Usage: "write what was done to a .json `FILE`, or a page with pictures to an .html one; repeatable",
		Set: func(r *Request, v Value) error {
			r.Run.Reports = append(r.Run.Reports, v.Text)
			return nil
		}},
	{Names: "dry-run", Kind: Switch, Usage: "print the geometry, the operator, the memory and the slabs, and do no work",
		Set: toggle(func(r *Request) *bool { return &r.Run.DryRun })},
}}

// Iterates says what is kept of the iterations.
var Iterates = Group{Title: Reports.Title, Options: []Option{
	list("truth", "the known solution's `FILE`, for --stop error and the history", func(l *iterate.Lists) *string { return &l.Truth }),
	{Names: "history", Kind: Switch, Usage: "record each iteration's residual in the report; it costs a forward product in each",
		Set: toggle(func(r *Request) *bool { return &r.Scan.Settings.History })},
	{Names: "plot convergence", Kind: File, Writes: true, Usage: "draw the history in a .png or .svg `FILE`",
		Set: text(func(r *Request) *string { return &r.Run.Plot })},
	{Names: "save-iterates", Kind: Texts, Set: setIterates,
		Usage: "also write the images after these `ITERATIONS`, such as 1,5,20, as OUT.iter0005.tif"},
	{Names: "save-every", Usage: "also write the image after every `N` iterations",
		Set: count(func(r *Request) *int { return &r.Scan.Iterates.Every })},
}}

func setIterates(r *Request, v Value) error {
	for field := range strings.SplitSeq(v.Text, ",") {
		k, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || k < 1 {
			return Value{v.Name, field}.wrong("iterations counted from 1, such as 1,5,20")
		}
		r.Scan.Iterates.At = append(r.Scan.Iterates.At, k)
	}
	return nil
}

// LongRuns has the preview and the checkpoint.
var LongRuns = Group{Title: Reports.Title, Finish: finishCheckpoint, Options: []Option{
	{Names: "preview", Kind: File, Writes: true, Usage: "also draw the middle slices in a .png `FILE`",
		Set: text(func(r *Request) *string { return &r.Run.Preview })},
	{Names: "checkpoint", Kind: File, Writes: true, Usage: "save the progress in the folder `DIR`, at intervals and when interrupted",
		Set: text(func(r *Request) *string { return &r.Run.Checkpoint.Dir })},
	{Names: "checkpoint-every checkpoint-interval", Default: "1m",
		Usage: "the `TIME` between two saves within a slab; 0 saves after every iteration",
		Set:   into(Value.duration, func(r *Request) *time.Duration { return &r.Run.Checkpoint.Every })},
	{Names: "resume", Kind: Switch, Usage: "continue from --checkpoint, to the same bits as a run that was never interrupted",
		Set: toggle(func(r *Request) *bool { return &r.Run.Checkpoint.Resume })},
}}

func (v Value) duration() (time.Duration, error) {
	text := v.Text
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	every, err := time.ParseDuration(text)
	if err != nil || every < 0 {
		return 0, v.wrong("a time such as 30s or 5m")
	}
	return every, nil
}

func finishCheckpoint(r *Request) error {
	if !r.Has("checkpoint-every") {
		r.Run.Checkpoint.Every = time.Minute
	} else if r.Run.Checkpoint.Dir == "" {
		return usage.Errorf("--checkpoint-every needs --checkpoint DIR")
	}
	return nil
}
