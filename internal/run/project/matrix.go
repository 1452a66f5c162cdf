package project

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/run"
)

// WriteMatrix writes a geometry's matrix to the options' output, unless nobody could load it.
func WriteMatrix(ctx context.Context, g geometry.Geometry, o run.Options) (rows, cols int, err error) {
	if err := formats.CheckMatrixOutput(o.Output, o.Inputs...); err != nil {
		return 0, 0, err
	}
	p, err := projector.New(g)
	if err == nil {
		err = p.Storable()
	}
	if err != nil {
		return 0, 0, err
	}
	const entryBytes = 12
	entries := p.Entries()
	if limit := cmp.Or(o.Devices.Memory, hostmem.Total()); entries*entryBytes > limit {
		return 0, 0, fmt.Errorf("the matrix has about %.3g entries, and needs %s of memory where the limit is %s; "+
			"choose a smaller size, or raise --memory to write it all the same",
			float64(entries), units.Bytes(entries*entryBytes), units.Bytes(limit))
	}
	rows, cols = p.Dims()
	return rows, cols, formats.WriteMatrix(ctx, o.Output, p)
}
