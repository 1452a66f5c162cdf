package formats

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Storage says how an output stores its values. The zero value keeps them as floats.
type Storage struct {
	// Type is Uint16 or Uint8 for whole numbers, or Float32 to narrow a result in double precision.
	Type array.Type
	// Low and High are the values that the least and the greatest whole number stand for.
	// If they are equal, they are found from all the data.
	Low, High float64
}

// ParseStorage reads the values of --type and --range, either of which may be "".
func ParseStorage(kind, limits string) (s Storage, err error) {
	if kind != "" {
		s.Type, err = array.ParseType(kind)
		if err != nil || s.Type != array.Float32 && !slices.Contains(integers, s.Type) {
			return s, usage.Errorf("--type is float32, uint16 or uint8, not %q", kind)
		}
	}
	if limits == "" {
		return s, nil
	}
	if !s.Type.Integer() {
		return s, usage.Errorf("--range is for whole numbers: add --type uint16 or --type uint8")
	}
	low, high, _ := strings.Cut(limits, ":")
	if s.Low, err = text.ParseFloat(low); err == nil {
		s.High, err = text.ParseFloat(high)
	}
	if step := s.mapping().Scale; err != nil || step <= 0 || math.IsInf(step, 0) {
		return s, usage.Errorf("--range is LOW:HIGH, two numbers with the lower first, as in -0.02:0.1; it is not %q", limits)
	}
	return s, nil
}

// Check finds out, before the work, whether the output's format can store its values so.
func (s Storage) Check(spec string) error {
	path, _ := Split(spec)
	if c := outputCodec(path); s.Type.Integer() && !slices.Contains(c.types, s.Type) {
		others := endingsOf(func(c codec) bool { return slices.Contains(c.types, s.Type) })
		return usage.Errorf("cannot write %s: %s is not written as %v; use %s", path, c.format, s.Type, others)
	}
	return nil
}

// top returns the greatest whole number that can be stored.
func (s Storage) top() float64 { return math.Ldexp(1, 8*s.Type.Size()) - 1 }

func (s Storage) mapping() array.Mapping {
	return array.Mapping{Offset: s.Low, Scale: (s.High - s.Low) / s.top()}
}

// Quantization tells how an output's values became whole numbers: value = Offset + Scale * stored.
type Quantization struct {
	Type   string     `json:"type"`
	Range  [2]float64 `json:"range"`
	Offset float64    `json:"offset"`
	Scale  float64    `json:"scale"`
	// Below and Above count the values that lay outside the range by more than their rounding.
	Below int64 `json:"clipped_below"`
	Above int64 `json:"clipped_above"`
}

// String is a line for the user.
func (q *Quantization) String() string {
	return fmt.Sprintf("%s for %.6g to %.6g (value = %.6g + %.6g x stored); clipped %d below and %d above",
		q.Type, q.Range[0], q.Range[1], q.Offset, q.Scale, q.Below, q.Above)
}

// quantizer is a sink that passes on whole numbers.
type quantizer struct {
	array.Sink
	*Quantization
	shape   []int
	top     float64
	rounded []float32
}

func newQuantizer(s Storage, info array.Info, create func(array.Info) (array.Sink, error)) (*quantizer, error) {
	m := s.mapping()
	info.Type, info.Mapping = s.Type, m
	sink, err := create(info)
	q := &Quantization{Type: s.Type.String(), Range: [2]float64{s.Low, s.High}, Offset: m.Offset, Scale: m.Scale}
	return &quantizer{Sink: sink, Quantization: q, shape: info.Shape, top: s.top()}, err
}

func (q *quantizer) WriteFloat32(box array.Box, data []float32) error { return quantize(q, box, data) }
func (q *quantizer) WriteFloat64(box array.Box, data []float64) error { return quantize(q, box, data) }
func (q *quantizer) Discard()                                         { discard(q.Sink) }

func quantize[T array.Float](q *quantizer, box array.Box, data []T) error {
	if err := box.Check(q.shape, len(data)); err != nil {
		return err
	}
	for piece := range box.Pieces(array.PieceElements) {
		q.rounded = slices.Grow(q.rounded[:0], piece.Len())[:piece.Len()]
		for i, v := range data[:piece.Len()] {
			whole := math.Floor((float64(v)-q.Offset)/q.Scale + 0.5)
			if whole > q.top {
				whole, q.Above = q.top, q.Above+1
			} else if !(whole >= 0) {
				whole, q.Below = 0, q.Below+1
			}
			q.rounded[i] = float32(whole)
		}
		if err := q.Sink.WriteFloat32(piece, q.rounded); err != nil {
			return err
		}
		data = data[piece.Len():]
	}
	return nil
}

// byteTail is the share of the values that a range for bytes leaves out at each end.
// With 256 levels, a few outliers would otherwise leave the object only a handful.
const byteTail = 1e-4

// fitted returns s with a range for all the values of a source.
func (s Storage) fitted(all array.Source) (Storage, error) {
	least, most := math.Inf(1), math.Inf(-1)
	err := eachFinite(all, func(v float64) {
		if v < least {
			least = v
		}
		if v > most {
			most = v
		}
	})
	switch {
	case least > most:
		least, most = 0, 1
	case least == most:
		most += max(1, math.Abs(most))
	case s.Type == array.Uint8 && err == nil:
		least, most, err = withoutTails(all, least, most)
	}
	s.Low, s.High = least, most
	return s, err
}

// withoutTails narrows the range of a source's values by byteTail, unless that leaves only one value.
func withoutTails(all array.Source, least, most float64) (low, high float64, err error) {
	const bins = 1 << 16
	counts, width := make([]int, bins), (most-least)/bins
	err = eachFinite(all, func(v float64) { counts[max(0, min(bins-1, int((v-least)/width)))]++ })
	tail := int(byteTail * float64(all.Info().Len()))
	first, last := 0, bins-1
	for out := counts[first]; out <= tail && first < last; out += counts[first] {
		first++
	}
	for out := counts[last]; out <= tail && first < last; out += counts[last] {
		last--
	}
	if first == last {
		return least, most, err
	}
	return least + float64(first)*width, most - float64(bins-1-last)*width, err
}

func eachFinite(s array.Source, visit func(float64)) error {
	return array.Each(s, func(_ array.Box, values []float64) error {
		for _, v := range values {
			if math.Abs(v) <= math.MaxFloat64 {
				visit(v)
			}
		}
		return nil
	})
}
