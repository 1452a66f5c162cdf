package run

import (
	"bufio"
	"cmp"
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/paged"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Checkpoint says where and how often a run saves its progress.
type Checkpoint struct {
	Dir    string
	Every  time.Duration // between two states of a slab; 0 is after every iteration
	Resume bool
}

func (r *Run) folder() checkpoint.Folder { return checkpoint.Folder(r.Checkpoint.Dir) }

// lockCheckpoint keeps other runs out of the folder until this one ends.
func (r *Run) lockCheckpoint() error {
	if r.Checkpoint.Dir == "" || r.DryRun || r.World.Rank() != 0 {
		return nil
	}
	unlock, err := r.folder().Lock(r.Warn)
	if err == nil {
		r.frees = append(r.frees, unlock)
	}
	return err
}

// FirstRelease reports whether the run resumes a checkpoint of the first release.
// What the user has not stated must then be chosen as that release chose it.
func (r *Run) FirstRelease() bool {
	if !r.Checkpoint.Resume {
		return false
	}
	saved, _ := r.folder().Manifest() // agree reports its faults
	return saved.FirstRelease()
}

// A slab has a record for its solver's state until it has one for its result, and one for each saved iterate.
const pieceRecord = "slab-%06d.image-%d"

func stateRecord(index int) string { return fmt.Sprintf("slab-%06d.state", index) }

// agreement is what the leading rank decides for all.
type agreement struct {
	Plan       MemoryPlan
	Method     string
	Iterations int
	Manifest   checkpoint.Manifest
	Resumed    bool
}

// agree settles the plan: that of the checkpoint if the run resumes, since rounding depends on it.
func (r *Run) agree(ctx context.Context) (agreement, error) {
	if err := r.World.Check(ctx.Err()); err != nil {
		return agreement{}, err
	}
	info := r.Pool.Info()
	a, err := workers.Agree(r.Pool, func() (a agreement, err error) {
		identity := checkpoint.Identify(info)
		maps.Copy(identity, r.outline.Identity)
		var saved *checkpoint.Manifest
		if r.Checkpoint.Dir != "" && !r.DryRun {
			if saved, err = r.folder().Saved(r.Checkpoint.Resume, identity, info.Device, r.Warn); err != nil {
				return a, err
			}
		}
		if a.Resumed = saved != nil; a.Resumed {
			a.Manifest = *saved
			a.Plan, err = r.savedPlan(saved)
		} else {
			a.Plan, err = r.keptPlan()
			a.Manifest = checkpoint.Manifest{Identity: identity, Width: a.Plan.Width, MatrixFree: a.Plan.Options().MatrixFree,
				Device: info.Device,
				Cut:    [2]int{a.Plan.Cut.Slices, a.Plan.Cut.Views}}
		}
		a.Method, a.Iterations = a.Plan.need.Method, a.Plan.need.Iterations
		return a, err
	})
	rep := r.Report
	rep.Backend, rep.Device, rep.Kernels, rep.Precision = info.Backend, info.Device, info.Layout, info.Precision()
	rep.Plan, rep.Operator, rep.Method, rep.Iterations = a.Plan, a.Plan.Operator, a.Method, a.Iterations
	if rep.Shape = r.outline.Output.Shape; r.DryRun {
		rep.Stop = dryRun
	}
	return a, err
}

func (r *Run) savedPlan(saved *checkpoint.Manifest) (MemoryPlan, error) {
	operator := Stored
	if saved.MatrixFree {
		operator = MatrixFree
	}
	if (r.Operator == Stored || r.Operator == MatrixFree) && r.Operator != operator {
		return MemoryPlan{}, r.folder().Refuse([]string{fmt.Sprintf("operator %s, not %s", operator, r.Operator)})
	}
	damaged := fmt.Errorf("the checkpoint in %s is damaged; name another folder to start again", r.Checkpoint.Dir)
	if !r.outline.Tall && backend.CheckShape(0, saved.Width) != nil || saved.MatrixFree && r.outline.Views == 0 {
		return MemoryPlan{}, damaged
	}
	p, err := r.estimate(operator, saved.Width)
	if err != nil {
		return p, err
	}
	if cut := (paged.Cut{Slices: saved.Cut[0], Views: saved.Cut[1]}); cut != (paged.Cut{}) {
		if !r.canPage(p) || min(cut.Slices, cut.Views) < 1 {
			return p, damaged
		}
		p = r.page(p, cut)
	}
	if !p.fits && r.canPage(p) {
		r.Warn("the checkpoint's run had more memory, so the result may differ from its by rounding")
		p.Cut = paged.Cut{}
	}
	return r.accept(p, "as in the checkpoint")
}

// resume ties the checkpoint to the data, collects what it holds, and returns the slabs that are left.
func (r *Run) resume(ctx context.Context, a agreement, c *collector) ([]int, error) {
	todo := make([]int, a.Plan.Slabs)
	for i := range todo {
		todo[i] = i
	}
	if r.Checkpoint.Dir == "" {
		return todo, nil
	}
	began := time.Now()
	data, err := r.digestData(ctx, todo)
	if err != nil {
		return nil, err
	}
	r.Report.Seconds.Read += time.Since(began).Seconds()
	if data, err = workers.Agree(r.Pool, func() (string, error) { return data, nil }); err != nil {
		return nil, err
	}
	c.manifest = a.Manifest
	if !a.Resumed {
		c.manifest.Identity["data"] = data
	}
	r.records = r.folder().For(c.manifest)
	return workers.Agree(r.Pool, func() ([]int, error) {
		if !a.Resumed {
			return todo, r.folder().Start(c.manifest)
		}
		if err := r.folder().Refuse(c.manifest.Differences(map[string]string{"data": data})); err != nil {
			return nil, err
		}
		r.folder().Tidy()
		finished, err := r.replay(ctx, c)
		if err == nil {
			r.Note(fmt.Sprintf("resuming from %s, with %d of %d slabs finished", r.Checkpoint.Dir, len(finished), len(todo)))
		}
		return slices.DeleteFunc(todo, func(index int) bool { return finished[index] }), err
	})
}

// digestData sums up every slab as the solver gets it, so that it covers flats, corrections and masks too.
func (r *Run) digestData(ctx context.Context, slabs []int) (string, error) {
	digests := make([][]byte, len(slabs))
	err := workers.Share(ctx, r.Pool, slabs, func(ctx context.Context, _ backend.Backend, tasks iter.Seq[int],
		done func(int, string) error) error {
		for index := range tasks {
			s, err := r.readSlab(ctx, index)
			if err != nil {
				return err
			}
			digest, err := checkpoint.DigestOf(s.Data.Reader(), s.Incident.Reader(), s.Start.Reader(), s.RayMask.Reader(),
				s.VolumeMask.Reader())
			s.free()
			if err := cmp.Or(err, done(index, digest)); err != nil {
				return err
			}
		}
		return nil
	}, func(index int, digest string) error {
		digests[index] = []byte(digest)
		return nil
	})
	return checkpoint.Digest(digests...), err
}

// replay passes the checkpoint's pieces to the collector, and returns the slabs that are finished.
func (r *Run) replay(ctx context.Context, c *collector) (map[int]bool, error) {
	names, err := r.folder().Records()
	finished := map[int]bool{}
	for _, name := range names {
		var index, iteration int
		if n, _ := fmt.Sscanf(name, pieceRecord, &index, &iteration); n != 2 || index < 0 || index >= r.Report.Plan.Slabs {
			continue
		}
		p, err := r.loadPiece(name, r.newSlab(index).Count)
		if err == nil {
			values := p.Values
			err = c.place(index, p)
			values.Free()
		}
		if err != nil {
			return nil, err
		}
		if iteration == 0 {
			finished[index] = true
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return finished, err
}

// savePiece writes a record: the piece without its values, as a gob, and then their bytes.
func (r *Run) savePiece(index int, p *Piece) error {
	if r.Checkpoint.Dir == "" {
		return nil
	}
	head := *p
	head.Values, head.Seconds = slab.Numbers{}, Seconds{}
	err := r.records.Save(fmt.Sprintf(pieceRecord, index, p.Iteration), func(w io.Writer) error {
		err := gob.NewEncoder(w).Encode(head)
		if err == nil {
			_, err = io.Copy(w, p.Values.Reader())
		}
		return err
	})
	if err == nil && p.Iteration == 0 {
		err = r.folder().Remove(stateRecord(index))
	}
	return err
}

func (r *Run) loadPiece(name string, count int) (*Piece, error) {
	record, err := r.records.Open(name)
	if record == nil {
		return nil, fmt.Errorf("cannot resume: %w", err)
	}
	defer record.Close()
	in, p := bufio.NewReader(record), new(Piece)
	if err = gob.NewDecoder(in).Decode(p); err == nil {
		p.Values = r.NewNumbers(count*r.outline.Slices.Size(), r.Double())
		err = p.Values.Fill(in)
	}
	if err != nil {
		return nil, fmt.Errorf("the record %s in %s is not of this run (%w); name another folder to start again", name, r.Checkpoint.Dir,
			err)
	}
	return p, nil
}

// KeepState makes a batch save its state now and then, and continue from a saved one.
func (w *Worker) KeepState(batch *problem.Batch, index int) (release func(), err error) {
	release = func() {}
	if w.Checkpoint.Dir == "" {
		return release, nil
	}
	last := time.Now()
	batch.Due = func(int) bool {
		due := time.Since(last) >= w.Checkpoint.Every
		if w.coupled {
			return w.Pool.Any(due)
		}
		return due
	}
	batch.Save = func(_ int, state io.WriterTo) error {
		if !w.claim.hold() {
			return context.Canceled
		}
		defer func() { last = time.Now() }()
		return w.saveState(stateRecord(index), state)
	}
	record, err := w.records.Open(stateRecord(index))
	if record != nil {
		batch.Resume, release = record, func() { record.Close() }
	}
	if w.coupled {
		if w.Pool.Any(record != nil) && record == nil && err == nil {
			err = fmt.Errorf("rank %d does not see the checkpoint in %s: put it on a file system that all ranks share", w.World.Rank(),
				w.Checkpoint.Dir)
		}
		err = w.World.Check(err)
	}
	return release, err
}

// saveState writes a state. That of a coupled problem is gathered as it is
// written, so every rank goes through all of it, whatever happens to the file.
func (w *Worker) saveState(name string, state io.WriterTo) (err error) {
	written := false
	fill := func(to io.Writer) error {
		out := &steadyWriter{to: to}
		_, err := state.WriteTo(out)
		if written = true; err == nil {
			err = out.err
		}
		return err
	}
	if !w.coupled {
		return w.records.Save(name, fill)
	}
	if w.World.Rank() == 0 {
		err = w.records.Save(name, fill)
	}
	if !written {
		if failure := fill(io.Discard); err == nil {
			err = failure
		}
	}
	return w.World.Check(err)
}

// steadyWriter keeps its first error to itself.
type steadyWriter struct {
	to  io.Writer
	err error
}

func (s *steadyWriter) Write(data []byte) (int, error) {
	if s.err == nil {
		_, s.err = s.to.Write(data)
	}
	return len(data), nil
}
