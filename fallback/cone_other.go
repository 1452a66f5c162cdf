//go:build !amd64

package fallback

// fastConeLoops returns no loops: only amd64 has assembly.
func fastConeLoops[T real](bool) coneLoops[T, float32] { return coneLoops[T, float32]{} }
