package array

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
)

// Mapping turns stored whole numbers back into values: Offset + Scale*stored. The zero Mapping is none.
type Mapping struct{ Offset, Scale float64 }

// IsSet reports whether there is a mapping.
func (m Mapping) IsSet() bool { return m.Scale != 0 }

// String is the mapping's record in a file, of at most 80 characters.
func (m Mapping) String() string { return fmt.Sprintf("gpurecon: stored * %v + %v", m.Scale, m.Offset) }

var mappingRecord = regexp.MustCompile(`gpurecon: stored \* ([-+.e\d]+) \+ ([-+.e\d]+)`)

// FindMapping returns the mapping that a text records, or none. Other programs' calibrations are not looked for.
func FindMapping(text string) Mapping {
	match := mappingRecord.FindStringSubmatch(text)
	if match == nil {
		return Mapping{}
	}
	scale, _ := strconv.ParseFloat(match[1], 64)
	offset, err := strconv.ParseFloat(match[2], 64)
	if err != nil || math.IsInf(scale, 0) {
		return Mapping{}
	}
	return Mapping{offset, scale}
}

// Mapped returns a view of s with its mapping applied, or s if it has none. Closing the view closes s.
func Mapped(s Source) Source {
	info := s.Info()
	m := info.Mapping
	if !m.IsSet() || !info.Type.Integer() { // an editor may have turned them into floats, and kept the record
		return s
	}
	info.Type, info.Mapping = Float32, Mapping{}
	return &mapped{s, info, m}
}

type mapped struct {
	Source
	info    Info
	mapping Mapping
}

func (m *mapped) Info() Info                               { return m.info }
func (m *mapped) ReadFloat32(box Box, dst []float32) error { return readMapped(m, box, dst) }
func (m *mapped) ReadFloat64(box Box, dst []float64) error { return readMapped(m, box, dst) }

func readMapped[T Float](m *mapped, box Box, dst []T) error {
	err := Read(m.Source, box, dst)
	for i, v := range dst {
		dst[i] = T(m.mapping.Offset + m.mapping.Scale*float64(v))
	}
	return err
}
