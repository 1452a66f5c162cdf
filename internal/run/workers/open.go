package workers

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// Open opens the devices that the options name. The ranks of one machine take different ones.
func Open(ctx context.Context, o devices.Options) (*Pool, error) {
	o.Turn, o.Of = mpi.FromContext(ctx).Node()
	backends, err := devices.OpenAll(o)
	p := New(ctx, backends...)
	if err := p.Check(err); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}
