package levels

import (
	"context"
	"errors"
	"reflect"
	"testing"

	"github.com/gpurecon/gpurecon/host/sparse"
)

// chain has rows 0 to 4 on neighbouring pairs of columns, and an empty row 5.
var chain = &sparse.CSR{Rows: 6, Cols: 6, Start: []int64{0, 2, 4, 6, 8, 10, 10},
	Index: []int32{0, 1, 1, 2, 2, 3, 3, 4, 4, 5}, Value: []float64{1, 1, 2, 2, 3, 3, 4, 4, 5, 5}}

func TestBuild(t *testing.T) {
	type piece struct {
		Rows   []int32
		Stages []Stage
	}
	for name, c := range map[string]struct {
		order   []int
		entries int
		want    []piece
	}{
		"a chain is one narrow stage": {[]int{0, 1, 2, 3, 4, 5}, 99, []piece{{[]int32{0, 1, 2, 3, 4}, []Stage{{0, 5, false}}}}},
		"a row moves up past unrelated ones": {[]int{0, 1, 4, 3, 2}, 99, []piece{{[]int32{0, 4, 1, 3, 2}, []Stage{{0, 2, true}, {2, 4,
			true}, {4, 5, false}}}}},
		"but never into an earlier piece": {[]int{0, 1, 4, 2, 3}, 4, []piece{{[]int32{0, 1}, []Stage{{0, 2, false}}}, {[]int32{4, 2},
			[]Stage{{0, 2, true}}}, {[]int32{3}, []Stage{{0, 1, false}}}}},
	} {
		var got []piece
		err := Build(context.Background(), chain, c.order, Limits{Entries: c.entries, WideRows: 2}, func(p *Piece[float32]) error {
			for k, row := range p.Row {
				if at := p.Start[k]; p.Index[at] != row || p.Value[at] != float32(row+1) {
					t.Errorf("%s: row %d has another's entries", name, row)
				}
			}
			got = append(got, piece{p.Row, p.Stages})
			return nil
		})
		if err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestBuildIsCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	if err := Build[float64](ctx, chain, []int{0}, Limits{Entries: 1}, nil); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
