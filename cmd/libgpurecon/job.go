//go:build cgo

package main

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"sync"
	"time"
	"unsafe"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/library"
)

// event is what a job tells its caller. Those of the kinds allocate and between wait for a reply.
type event struct {
	Kind string `json:"kind"` // note, progress, allocate, between or done

	Text      string  `json:"text,omitempty"`
	Share     float64 `json:"share"`
	Shape     []int   `json:"shape,omitempty"`
	Type      string  `json:"type,omitempty"`
	Iteration int     `json:"iteration"`
	Slice     int     `json:"slice"`

	// The end of a job has these. Failure is usage, missing or other, with the message in Text.
	Failure   string             `json:"failure,omitempty"`
	Warnings  []string           `json:"warnings,omitempty"`
	Report    *run.Report        `json:"report,omitempty"`
	Projector int64              `json:"projector,omitempty"`
	Geometry  *geometry.Geometry `json:"geometry,omitempty"`
}

type job struct {
	ctx     context.Context
	cancel  context.CancelFunc
	events  chan event
	replies chan unsafe.Pointer
	asking  sync.Mutex
	ended   chan struct{}
	last    event // complete once ended is closed
}

// table gives numbers to what the caller holds. A wrong number finds nothing.
type table[T any] struct {
	mu      sync.Mutex
	entries map[int64]*T
	count   int64
}

func (t *table[T]) add(entry *T) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.entries == nil {
		t.entries = map[int64]*T{}
	}
	t.count++
	t.entries[t.count] = entry
	return t.count
}

func (t *table[T]) find(number int64) *T {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.entries[number]
}

func (t *table[T]) remove(number int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.entries, number)
}

var (
	jobs       table[job]
	projectors table[library.Projector]
)

func start(text []byte, arrays []unsafe.Pointer) int64 {
	j := &job{events: make(chan event), replies: make(chan unsafe.Pointer, 1), ended: make(chan struct{}), last: event{Kind: "done"}}
	j.ctx, j.cancel = context.WithCancel(context.Background())
	go func() {
		defer close(j.ended)
		err := parallel.Guard(func() error {
			r := request{job: j, memory: arrays}
			if err := json.Unmarshal(text, &r); err != nil {
				return err
			}
			return r.perform()
		})
		if err != nil {
			j.last.Failure, j.last.Text = failureOf(err), err.Error()
		}
	}()
	return jobs.add(j)
}

func failureOf(err error) string {
	switch {
	case usage.Is(err):
		return "usage"
	case errors.Is(err, fs.ErrNotExist):
		return "missing"
	}
	return "other"
}

func next(number int64, patience time.Duration) []byte {
	e := event{Kind: "done", Failure: "usage", Text: "there is no such job"}
	if j := jobs.find(number); j != nil {
		select {
		case e = <-j.events:
		case <-j.ended:
			e = j.last
		case <-time.After(patience):
			return nil
		}
	}
	text, err := json.Marshal(e)
	if err != nil {
		text, _ = json.Marshal(event{Kind: "done", Failure: "other", Text: "the report cannot be written: " + err.Error()})
	}
	return text
}

func reply(number int64, memory unsafe.Pointer) {
	if j := jobs.find(number); j != nil {
		select {
		case j.replies <- memory:
		default: // nothing was asked
		}
	}
}

func finish(number int64) {
	if j := jobs.find(number); j != nil {
		j.cancel()
		<-j.ended
		jobs.remove(number)
	}
}

// tell passes an event on, unless the job is cancelled.
func (j *job) tell(e event) {
	select {
	case j.events <- e:
	case <-j.ctx.Done():
	}
}

// ask passes an event on, and returns the reply.
func (j *job) ask(e event) (unsafe.Pointer, error) {
	j.asking.Lock()
	defer j.asking.Unlock()
	j.tell(e)
	select {
	case memory := <-j.replies:
		return memory, nil
	case <-j.ctx.Done():
		return nil, j.ctx.Err()
	}
}

// allocate returns zeros in the caller's memory.
func allocate[T array.Float](j *job, shape []int, of array.Type) ([]T, error) {
	memory, err := j.ask(event{Kind: "allocate", Shape: shape, Type: of.String()})
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*T)(memory), array.Len(shape)), nil
}
