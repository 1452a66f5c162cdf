// Package fbp stands in until filtered back projection is built.
package fbp

import (
	"context"
	"errors"

	"github.com/gpurecon/gpurecon/internal/backend"
)

type Options struct {
	Filter string
	Cutoff float64
	Width  int
}
type Plan struct{}

func New(backend.Backend, backend.Matrix, Options) (*Plan, error) {
	return nil, errors.New("fbp is not built yet")
}
func (*Plan) Reconstruct(context.Context, []float32, []float32) error { return nil }
func (*Plan) Warnings() []string                                      { return nil }
func (*Plan) Close()                                                  {}
func Filters() []string                                               { return []string{"ramp"} }
func Bytes(backend.Matrix, backend.Info, int) int64                   { return 0 }
