package mpi_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/mpi/mpitest"
)

func TestAlone(t *testing.T) {
	collectives(t, nil)
	errorsReachAll(t, nil)
	interruptionReachesAll(t, nil)
}

func TestMPICalls(t *testing.T) {
	mpitest.Run(t, []int{1, 2, 3}, func(t *testing.T, w *mpi.World) {
		if rank, size := w.Node(); rank != w.Rank() || size != w.Size() {
			t.Errorf("rank %d of %d is %d of %d on its machine", w.Rank(), w.Size(), rank, size)
		}
		collectives(t, w)
		messages(t, w)
		errorsReachAll(t, w)
		interruptionReachesAll(t, w)
	})
}

func collectives(t *testing.T, w *mpi.World) {
	rank, size := w.Rank(), w.Size()
	singles := []float32{1, float32(rank)}
	if err := mpi.Sum(w, singles, nil); err != nil || singles[0] != float32(size) || singles[1] != float32(size*(size-1)/2) {
		t.Errorf("Sum gave %v, %v", singles, err)
	}
	doubles := []float64{float64(rank) + 0.1}
	if err := mpi.Broadcast(w, doubles, nil); err != nil || doubles[0] != 0.1 {
		t.Errorf("Broadcast gave %v, %v", doubles, err)
	}
	if all, err := mpi.Gather(w, []int64{1 << 40, int64(rank)}, nil); err != nil ||
		!slices.Equal(all, []int64{1 << 40, 0, 1 << 40, 1, 1 << 40, 2}[:2*size]) {
		t.Errorf("Gather gave %v, %v", all, err)
	}
	if text, err := w.BroadcastBytes([]byte("from rank 0"[5*rank:]), nil); err != nil || string(text) != "from rank 0" {
		t.Errorf("BroadcastBytes gave %q, %v", text, err)
	}
	if err := mpi.Sum(w, []float64{}, nil); err != nil {
		t.Error(err)
	}
}

func messages(t *testing.T, w *mpi.World) {
	message := func(rank int) []byte { return bytes.Repeat([]byte{byte(rank)}, rank<<20) }
	if w.Rank() > 0 {
		if err := w.Send(0, message(w.Rank())); err != nil {
			t.Error(err)
		}
		return
	}
	for range w.Size() - 1 {
		if from, data, err := w.Receive(); err != nil || from == 0 || !bytes.Equal(data, message(from)) {
			t.Errorf("got %d bytes from rank %d: %v", len(data), from, err)
		}
	}
}

// onLast is err on the last rank, and others on the rest.
func onLast(w *mpi.World, err, others error) error {
	if w.Rank() == w.Size()-1 {
		return err
	}
	return others
}

func errorsReachAll(t *testing.T, w *mpi.World) {
	var last string
	if w.Size() > 1 {
		last = fmt.Sprintf("rank %d: ", w.Size()-1)
	}
	if err := mpi.Sum(w, []int64{1}, onLast(w, usage.Errorf("a bad flag"), nil)); !usage.Is(err) || err.Error() != last+"a bad flag" {
		t.Errorf("got %v, want wrong use: %sa bad flag", err, last)
	}
	if err := w.Check(onLast(w, errors.New("the cause"), context.Canceled)); fmt.Sprint(err) != last+"the cause" ||
		errors.Is(err, context.Canceled) {
		t.Errorf("a cancellation hid its cause, or where it arose: %v", err)
	}
	if err := w.Check(errors.New("everywhere")); fmt.Sprint(err) != "everywhere" {
		t.Errorf("an error of all the ranks is %v", err)
	}
	if err := w.Check(onLast(w, context.Canceled, nil)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancellation became %v", err)
	}
	if err := w.Check(nil); err != nil {
		t.Errorf("an earlier error stuck: %v", err)
	}
}

func interruptionReachesAll(t *testing.T, w *mpi.World) {
	own, cancel := context.WithCancel(context.Background())
	defer cancel()
	shared := w.Together(own)
	if err := w.Check(nil); err != nil || shared.Err() != nil {
		t.Errorf("ended too soon: %v, %v", err, shared.Err())
	}
	if w.Rank() == w.Size()-1 {
		cancel()
		if w.Size() > 1 && (mpi.SignalOf(shared).Own.Err() == nil || shared.Err() != nil) {
			t.Errorf("before a meeting, Own is %v and Shared %v", mpi.SignalOf(shared).Own.Err(), shared.Err())
		}
	}
	if err := w.Check(nil); err != nil || shared.Err() == nil {
		t.Errorf("after a meeting: %v, %v", err, shared.Err())
	}
}

func TestMPIARankThatLeavesEndsTheOthers(t *testing.T) {
	mpitest.RunAndLeave(t, []int{3}, func(t *testing.T, w *mpi.World) {
		outcome := errors.New("the disk is full")
		if w.Rank() != 1 {
			outcome = errors.Join(mpi.Sum(w, make([]float32, 1000), nil), w.Check(nil))
		}
		if err := w.Leave(outcome, func(error) {}); fmt.Sprint(err) != "rank 1: the disk is full" {
			t.Errorf("rank %d left with %v", w.Rank(), err)
		}
	})
}

func TestMPIRanksOutOfStepSaySo(t *testing.T) {
	mpitest.RunAndLeave(t, []int{2}, func(t *testing.T, w *mpi.World) {
		if err := w.Leave(mpi.Sum(w, make([]float32, 1+w.Rank()), nil), func(error) {}); !strings.Contains(fmt.Sprint(err), "out of step") {
			t.Errorf("rank %d left with %v", w.Rank(), err)
		}
	})
}

func TestMPITheCauseOfPartingIsReported(t *testing.T) {
	mpitest.RunAndLeave(t, []int{2}, func(t *testing.T, w *mpi.World) {
		var outcome error
		if w.Rank() == 0 {
			outcome = mpi.Broadcast(w, []float64{0}, nil)
		} else if w.Check(nil) != nil { // on its way out, after a failure of its own
			outcome = errors.New("a file is cut short")
		}
		if err := w.Leave(outcome, func(error) {}); !strings.HasSuffix(fmt.Sprint(err), "a file is cut short") {
			t.Errorf("rank %d left with %v", w.Rank(), err)
		}
	})
}

func TestMPINoRankLeavesBeforeAllHaveReported(t *testing.T) {
	mpitest.RunAndLeave(t, []int{3}, func(t *testing.T, w *mpi.World) {
		// The launcher is every rank's parent.
		note := filepath.Join(os.TempDir(), fmt.Sprint("gpurecon-reported-", os.Getppid(), "-"))
		cause := w.Leave(onLast(w, errors.New("the disk is full"), nil), func(err error) {
			if w.Rank() != 0 {
				return
			}
			time.Sleep(200 * time.Millisecond)
			for rank := range w.Size() {
				if err := os.WriteFile(fmt.Sprint(note, rank), []byte(err.Error()), 0o600); err != nil {
					t.Error(err)
				}
			}
		})
		own := fmt.Sprint(note, w.Rank())
		defer os.Remove(own)
		if text, err := os.ReadFile(own); err != nil || string(text) != fmt.Sprint(cause) {
			t.Errorf("rank %d left with %v, when the report was %q (%v)", w.Rank(), cause, text, err)
		}
	})
}
