package cl

// Windows has no signal handlers for a driver to replace.

func saveSignals()    {}
func restoreSignals() {}
