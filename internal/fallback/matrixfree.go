package fallback

import (
	"errors"

	"github.com/gpurecon/gpurecon/internal/backend"
)

func (b *goBackend[T]) newMatrixFree(backend.Matrix, []int, backend.Options) (backend.Operator, error) {
	return nil, errors.New("the Go backend has no matrix-free operator")
}
