package layout

// Plan is the former name of Builder.
type Plan = Builder

// NewPlan is the former name of NewBuilder.
var NewPlan = NewBuilder
