//go:build !amd64

package fallback

var addClippedFast = addClippedLoop[float32]
