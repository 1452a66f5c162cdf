package backend

// Profiler is a Backend that can time its kernels.
type Profiler interface {
	// Profile runs each later launch alone, and gives note its time. Nil ends that.
	Profile(note func(kernel string, seconds float64))
}
