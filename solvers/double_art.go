package solvers

// doubleART does all of the sweeps on y first.
var doubleART = method{
	Method:  Method{Name: "double-art", Summary: "removes the data's inconsistent part first, then runs art"},
	options: common | order | relax,
	traits:  traits{stored: true, twoPhase: true},
	blocks:  1,
	steps:   15,
	prepare: prepareDoubleART,
}

func prepareDoubleART(m *model) func(*run) {
	return m.extended(func(r *run) *program { return &r.firstPhase })
}
