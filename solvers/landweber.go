package solvers

// landweber has M = 1 and D = 1.
var landweber = method{
	Method:  Method{Name: "landweber", Summary: "gradient descent on the plain least-squares problem"},
	options: common | inBlocks | relax,
	blocks:  1,
	steps:   100,
	prepare: prepareLandweber,
}

func prepareLandweber(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	return m.newSimultaneous(sameForAll(m.volumeMask), unknown).record
}
