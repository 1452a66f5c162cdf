package pool

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/engine"
	"github.com/gpurecon/gpurecon/internal/mpi"
)

// Open opens the devices that the options name. The ranks of one machine take different ones.
func Open(ctx context.Context, o engine.Options) (*Pool, error) {
	o.Turn, o.Of = mpi.FromContext(ctx).Node()
	backends, err := engine.OpenAll(o)
	p := New(ctx, backends...)
	if err := p.Check(err); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}
