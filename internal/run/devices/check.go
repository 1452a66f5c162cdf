package devices

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// Conformance is the result of the conformance suite on one device. Its keys are a contract.
type Conformance struct {
	Cases    int      `json:"cases"`
	Passed   int      `json:"passed"`
	Failures []string `json:"failures"` // each a case's name, and what went wrong
}

// Conform runs the conformance suite in the options' precision and layout, until ctx ends. A nil device is the Go backend.
func (o Options) Conform(ctx context.Context, d *cl.Device) Conformance {
	result := Conformance{Failures: []string{}}
	conformance.Run(o.opener(d), "", func(name string, err error) bool {
		result.Cases++
		if err == nil {
			result.Passed++
		} else {
			result.Failures = append(result.Failures, name+": "+err.Error())
		}
		return ctx.Err() == nil
	})
	return result
}
