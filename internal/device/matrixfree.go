package device

import (
	"errors"

	"github.com/gpurecon/gpurecon/internal/backend"
)

func (b *clBackend) newMatrixFree(backend.Matrix, []int, backend.Options) (backend.Operator, error) {
	return nil, errors.New("the OpenCL backend has no matrix-free operator")
}
