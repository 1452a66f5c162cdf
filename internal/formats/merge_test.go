package formats

import (
	"bytes"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

func inEmptyFolder(t *testing.T) {
	if err := hdf5.Available(); err != nil {
		testenv.Missing(t, "libhdf5", err)
	}
	t.Chdir(t.TempDir())
}

func TestOtherDatasetsAreKept(t *testing.T) {
	inEmptyFolder(t)
	want := map[string]*array.Array{
		"a.h5:/first": sample(array.Float32, 30, 40), "a.h5:entry/second": sample(array.Float64, 3),
		"a.h5:/data": sample(array.Float32, 2, 2),
	}
	var all, started sync.WaitGroup
	started.Add(len(want))
	for spec, a := range want { // as a job array would: none has finished when the others start
		all.Go(func() {
			err := Fill(spec, a.Info(), func(out array.Sink) error {
				started.Done()
				started.Wait()
				return out.WriteFloat64(array.Whole(a.Shape), a.Data)
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	before := must(os.ReadFile("a.h5"))
	must(Create("a.h5:/first", array.Info{Shape: []int{2}})).Abort()
	if !bytes.Equal(before, must(os.ReadFile("a.h5"))) {
		t.Error("an aborted output changed the file")
	}
	want["a.h5:/first"] = array.New(20, 40) // what is not written is zero, even in the room of the older one
	check(t, must(Create("a.h5:/first", want["a.h5:/first"].Info())).Commit())
	want["a.h5:/data"] = sample(array.Float32, 5)
	check(t, Write("a.h5", want["a.h5:/data"]))
	for spec, a := range want {
		wantArray(t, spec, Options{}, a)
	}
	for spec, cause := range map[string]string{"a.h5:/entry": "is a group", "a.h5:/first/x": "is a dataset", "a.h5:/": "root"} {
		wantError(t, CheckOutput(spec), cause)
	}
	if got := names(t, "."); !slices.Equal(got, []string{"a.h5"}) {
		t.Errorf("the folder holds %v", got)
	}
}

func TestResultOutlivesAFailedMerge(t *testing.T) {
	inEmptyFolder(t)
	a := sample(array.Float32, 2, 2)
	check(t, Write("a.h5:/first", a))
	o := must(Create("a.h5:/second", a.Info()))
	writeSlab(t, o, a, 0, 0, 2)
	check(t, os.Truncate("a.h5", 500))
	wantError(t, CheckOutput("a.h5:/second"), "a.h5", "damaged")
	wantError(t, o.Commit(), "a.1.h5")
	wantArray(t, "a.1.h5:/second", Options{}, a)
	check(t, Write("a.h5", a))
}
