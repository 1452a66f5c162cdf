// Package backendtest gives tests their backends.
package backendtest

import (
	"testing"

	"github.com/gpurecon/gpurecon/device"
	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
)

// Each runs body on the Go backend and on OpenCL in both layouts, each in both precisions.
func Each(t *testing.T, body func(t *testing.T, be backend.Backend)) {
	t.Helper()
	for _, precision := range []string{"single", "double"} {
		for _, layout := range []string{"go", "cpu", "gpu"} {
			t.Run(layout+"-"+precision, func(t *testing.T) { body(t, Open(t, layout, precision == "double")) })
		}
	}
}

// Open returns the Go backend for "go", or OpenCL in the layout "cpu" or "gpu". The test's end closes it.
func Open(t testing.TB, layout string, double bool) backend.Backend {
	t.Helper()
	be := fallback.New(fallback.Config{Double: double})
	if layout != "go" {
		var err error
		if be, err = device.New(cltest.Device(t), device.Config{Layout: layout, Double: double}); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(be.Close)
	return be
}
