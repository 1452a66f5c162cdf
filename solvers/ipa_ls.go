package solvers

// ipaLS minimises ‖A x − b‖².
var ipaLS = method{
	Method:  Method{Name: "ipa-ls", Summary: "interior point: least squares, strictly between --min and --max"},
	options: common | inBlocks | stepRule,
	traits:  traits{interior: true, slowInLooseBounds: true},
	blocks:  30,
	steps:   600,
	prepare: prepareIPALS,
}

func prepareIPALS(m *model) func(*run) {
	total := m.prepareInterior()
	if m.paperStep() {
		return func(r *run) {
			temp := r.newScope(r.width)
			defer temp.free()
			r.recordInteriorPoint(total, nil, r.traceStep(2, r.unknownsIn(temp), unweighted))
		}
	}
	h := m.curvature(m.columns(), m.unknowns(), unweighted)
	return func(r *run) { r.recordInteriorPoint(total, r.boundedStep(h), unweighted) }
}
