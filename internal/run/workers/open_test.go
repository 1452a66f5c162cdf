package workers

import (
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/mpi/mpitest"
)

func TestMPIRanksTakeDifferentDevices(t *testing.T) {
	mpitest.Run(t, []int{2}, func(t *testing.T, w *mpi.World) {
		for _, setting := range append(cltest.PoCL.Env(t), "POCL_DEVICES=basic pthread") { // two devices, told apart by name
			name, value, _ := strings.Cut(setting, "=")
			t.Setenv(name, value)
		}
		p, err := Open(mpi.NewContext(t.Context(), w), devices.Options{Device: "all"})
		if err != nil {
			t.Fatal(err)
		}
		defer p.Close()
		own := p.Info().Device
		leaders, err := Agree(p, func() (string, error) { return own, nil })
		if err != nil || p.Devices() != 1 || w.Rank() == 1 && own == leaders {
			t.Errorf("rank %d took %q, and the leader %q: %v", w.Rank(), own, leaders, err)
		}
	})
}
