//go:build !amd64

package fallback

// accelerateSteps keeps the plain Go: only amd64 has assembly.
func accelerateSteps[T real](*steps[T]) {}
