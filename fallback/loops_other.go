//go:build !amd64

package fallback

// accelerate keeps the plain Go: only amd64 has assembly.
func accelerate[T real](*loops[T]) {}
