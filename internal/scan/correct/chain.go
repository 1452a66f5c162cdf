// Package correct turns a detector's counts into line integrals, and mends those by a chain of steps.
// No step's result for a detector row depends on which other rows are read with it.
package correct

import "reflect"

// Settings say which corrections a scan gets. The tables have an entry for each view of the file.
type Settings struct {
	Air       []float64  // what each view reads in the air
	Rings     int        // the widest stripe to remove, in columns
	Phase     Phase      // Paganin's filter
	Maps      []Map      // from the pixels that the geometry describes to the detector's
	Mapped    Size       // of the views that Maps give
	Linearise [2]float64 // the coefficients of b² and b³
}

// OnlyRings reports whether there is no correction but, at most, that of rings.
func (s Settings) OnlyRings() bool {
	return reflect.DeepEqual(s, Settings{Rings: s.Rings, Mapped: s.Mapped})
}

// Chain holds the steps that line integrals pass, in their order.
type Chain struct {
	Detector    []SinogramStep // for faults that stay with a pixel, and so come before any pixel moves
	Projections []ProjectionStep
	Sinograms   []SinogramStep
}

// NewChain returns the steps for some of the file's views, on a detector of the given size.
func NewChain(s Settings, taken []int, detector Size) (c Chain) {
	if s.Air != nil {
		c.Detector = append(c.Detector, air(Pick(s.Air, taken)))
	}
	if s.Rings > 0 {
		c.Detector = append(c.Detector, rings(s.Rings))
	}
	if s.Phase != (Phase{}) {
		c.Projections = append(c.Projections, newPaganin(s.Phase, detector))
	}
	if s.Maps != nil {
		c.Projections = append(c.Projections, newResample(Pick(s.Maps, taken), detector, s.Mapped))
	}
	if s.Linearise != [2]float64{} {
		c.Sinograms = append(c.Sinograms, linearise(s.Linearise))
	}
	return c
}

// Pick returns the entries of a table that index names.
func Pick[T any](table []T, index []int) []T {
	picked := make([]T, len(index))
	for i, j := range index {
		picked[i] = table[j]
	}
	return picked
}

// SinogramStep corrects one detector row of every view, in place. Several goroutines may call it at once.
type SinogramStep interface{ Correct(Sinogram) }

// ProjectionStep corrects one view at a time. Several goroutines may call it at once.
type ProjectionStep interface {
	Needs() Needs
	// Correct fills dst from src, which has every row of the view that is within reach of dst's.
	Correct(view int, dst, src Band)
}

// Needs tells what a ProjectionStep takes and gives.
type Needs struct {
	Result Size // of a whole view
	Reach  int  // a row of the result draws on rows up to this far away
	Bytes  int  // that a call allocates
}

// Size is that of a view.
type Size struct{ Rows, Columns int }

// Band is the rows [From, To) of one view.
type Band struct {
	From, To, Columns int
	Data              []float32
}

// Row returns the values of the view's row r.
func (b Band) Row(r int) []float32 { return b.Data[(r-b.From)*b.Columns:][:b.Columns] }

// Hold makes b a band of the given rows, and keeps its memory if that is enough.
func (b *Band) Hold(from, to, columns int) {
	n := (to - from) * columns
	if cap(b.Data) < n {
		b.Data = make([]float32, n)
	}
	*b = Band{from, to, columns, b.Data[:n]}
}

// Needs returns what the steps on projections need together.
func (c Chain) Needs(detector Size) Needs {
	all := Needs{Result: detector}
	for _, step := range c.Projections {
		n := step.Needs()
		all = Needs{n.Result, all.Reach + n.Reach, max(all.Bytes, n.Bytes)}
	}
	return all
}

// Project takes a band of one view through the steps on projections, and leaves the
// result's rows [from, to) in it. It must have the rows within reach. spare is scratch space.
func (c Chain) Project(view, from, to int, band, spare *Band) {
	reach := c.Needs(Size{}).Reach
	for _, step := range c.Projections {
		n := step.Needs()
		reach -= n.Reach
		spare.Hold(max(0, from-reach), min(n.Result.Rows, to+reach), n.Result.Columns)
		step.Correct(view, *spare, *band)
		*band, *spare = *spare, *band
	}
}
