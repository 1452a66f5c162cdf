//go:build !trace

package trace

const built = false
