package workers

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/mpi/mpitest"
)

// named stands for a device. Share only hands backends out.
type named struct {
	backend.Backend
	name string
}

type result struct {
	Rank   int
	Values Raw[float32]
}

// eachTask is the Work that calls solve for each task.
func eachTask(solve func(ctx context.Context, be backend.Backend, task int) (result, error)) Work[result] {
	return func(ctx context.Context, be backend.Backend, tasks iter.Seq[int], done func(int, result) error) error {
		for task := range tasks {
			r, err := solve(ctx, be, task)
			if err == nil {
				err = done(task, r)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

func twoDevices(w *mpi.World) *Pool {
	return New(mpi.NewContext(context.Background(), w), named{name: "fast"}, named{name: "slow"})
}

func count(n int) (list []int) {
	for i := range n {
		list = append(list, i)
	}
	return list
}

var scenarios = []func(*testing.T, *mpi.World){agreement, everyTaskOnce, failedWork, failedCollect, interrupted}

func TestAlone(t *testing.T) {
	for _, scenario := range scenarios {
		scenario(t, nil)
	}
}

func TestMPIRanks(t *testing.T) {
	mpitest.Run(t, []int{1, 2, 3}, func(t *testing.T, w *mpi.World) {
		for _, scenario := range scenarios {
			scenario(t, w)
		}
	})
}

func TestAFreeDeviceTakesTheNextTask(t *testing.T) {
	const n = 10
	busy, rest, took := make(chan bool), make(chan bool), map[string]int{}
	err := Share(t.Context(), twoDevices(nil), count(n), func(_ context.Context, be backend.Backend, tasks iter.Seq[int],
		done func(int, string) error) (err error) {
		name := be.(named).name
		if name == "fast" {
			defer close(rest)
			<-busy
		}
		for task := range tasks {
			if name == "slow" {
				close(busy)
				<-rest
			}
			err = errors.Join(err, done(task, name))
		}
		return err
	}, func(_ int, name string) error { took[name]++; return nil })
	if err != nil || took["slow"] != 1 || took["fast"] != n-1 {
		t.Errorf("the devices took %v: %v", took, err)
	}
}

func agreement(t *testing.T, w *mpi.World) {
	p := twoDevices(w)
	if got, err := Agree(p, func() ([]int, error) { return []int{7, w.Rank()}, nil }); err != nil || !slices.Equal(got, []int{7, 0}) {
		t.Errorf("agreed on %v, %v", got, err)
	}
	if _, err := Agree(p, func() (int, error) { return 0, errors.New("no plan") }); fmt.Sprint(err) != "no plan" {
		t.Errorf("the leader's error became %v", err)
	}
	if p.Any(false) || !p.Any(w.Rank() == w.Size()-1) {
		t.Error("Any is wrong")
	}
}

func everyTaskOnce(t *testing.T, w *mpi.World) {
	for _, tasks := range [][]int{nil, {5}, {9, 2, 4, 11, 3, 8, 0}} {
		given, got := tasks, map[int]result{}
		if w.Rank() > 0 {
			given = []int{99} // only the leader's list counts
		}
		err := Share(t.Context(), twoDevices(w), given, eachTask(func(_ context.Context, _ backend.Backend, task int) (result, error) {
			return result{w.Rank(), slices.Repeat([]float32{float32(task) + 0.1}, task*10000)}, nil
		}), func(task int, r result) error {
			if _, twice := got[task]; twice || w.Rank() > 0 {
				return fmt.Errorf("task %d came twice, or to a follower", task)
			}
			got[task] = r
			return nil
		})
		if err != nil || w.Rank() == 0 && len(got) != len(tasks) {
			t.Fatalf("%v of %v were collected: %v", slices.Sorted(maps.Keys(got)), tasks, err)
		}
		for task, r := range got {
			if r.Rank != slices.Index(tasks, task)%w.Size() ||
				!slices.Equal(r.Values, slices.Repeat([]float32{float32(task) + 0.1}, task*10000)) {
				t.Errorf("task %d came from rank %d with %d values", task, r.Rank, len(r.Values))
			}
		}
	}
}

// untilCancelled runs one task as first does, and all the others until they are cancelled.
func untilCancelled(ctx context.Context, w *mpi.World, first func() error, collect error) error {
	return Share(ctx, twoDevices(w), count(20), eachTask(func(ctx context.Context, _ backend.Backend, task int) (result, error) {
		if task == w.Size()-1 {
			return result{}, first()
		}
		<-ctx.Done()
		return result{}, ctx.Err()
	}), func(int, result) error { return collect })
}

func failedWork(t *testing.T, w *mpi.World) {
	err := untilCancelled(t.Context(), w, func() error { return errors.New("a bad slab") }, nil)
	if !strings.HasSuffix(fmt.Sprint(err), "a bad slab") {
		t.Errorf("rank %d got %v", w.Rank(), err)
	}
}

func failedCollect(t *testing.T, w *mpi.World) {
	err := untilCancelled(t.Context(), w, func() error { return nil }, errors.New("the disk is full"))
	if fmt.Sprint(err) != "the disk is full" {
		t.Errorf("rank %d got %v", w.Rank(), err)
	}
}

func interrupted(t *testing.T, w *mpi.World) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := untilCancelled(ctx, w, func() error { cancel(); return nil }, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("rank %d got %v", w.Rank(), err)
	}
}
