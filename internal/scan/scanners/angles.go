package scanners

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

const (
	// evenWithin is the part of a step within which logged angles are the even ones, rounded.
	// Even ones keep the symmetries that the solver uses.
	evenWithin = 0.02
	// mostDegrees is the most that a circular scan's steps cover, with room for some overlap.
	mostDegrees = 540
)

func steps(start, step float64, count int) []float64 {
	degrees := make([]float64, count)
	for i := range degrees {
		degrees[i] = start + float64(i)*step
	}
	return degrees
}

// setSteps takes evenly spaced angles, as the file counts them. sign turns them into ours.
func (s *Settings) setSteps(start, step float64, count int, sign float64) {
	if step == 0 {
		return
	}
	s.Geometry.Degrees, s.AnglesFrom = steps(0+sign*start, sign*step, count), s.File // 0 + turns -0 into 0
	s.factf("angles", "from %.6g in steps of %.6g degrees", start, step)
	if span := math.Abs(step) * float64(count); span > mostDegrees && count > 2 {
		s.refuse(helical+", or one of several turns", "its steps cover %.0f degrees", span)
	}
}

// areEven reports whether logged angles are the even ones but for their start, direction and whole turns.
func areEven(logged, even []float64) bool {
	if len(even) < 2 {
		return false
	}
	for _, sign := range []float64{1, -1} {
		worst := 0.0
		for i := range even {
			worst = max(worst, math.Abs(math.Remainder(sign*(logged[i]-logged[0])-(even[i]-even[0]), 360)))
		}
		if worst <= evenWithin*math.Abs(even[1]-even[0]) {
			return true
		}
	}
	return false
}

// takeLog takes the angles of count views from the named column of a scanner's log, or else from its second.
func (s *Settings) takeLog(file, name string, count int, sign float64) {
	if file == "" {
		return
	}
	s.Files = append(s.Files, file)
	log, err := readLog(file)
	var degrees []float64
	if err == nil {
		degrees, err = log.values(max(log.column(name), 1))
	}
	if err == nil && len(degrees) != count && len(degrees) != count+1 { // one more closes the turn
		err = fmt.Errorf("it has %d angles for %d views", len(degrees), count)
	}
	switch {
	case err != nil:
		s.warnf("the angles in %s are not used: %v; any even steps in %s are", file, err, s.File)
	case !areEven(degrees, s.Geometry.Degrees):
		floats.Scale(sign, degrees)
		floats.AddConst(0, degrees) // turns -0 into 0
		s.Geometry.Degrees, s.AnglesFrom = degrees[:count], file
		s.notef("the angles are those logged in %s, which are not the settings' even steps", file)
	}
}

// viewLog is a table with a line for each view, which starts with the view's number.
type viewLog struct{ header, rows [][]string }

// readLog takes the longest run of numbered lines, since a header may have numbers too.
func readLog(file string) (viewLog, error) {
	content, err := readText(file)
	if err != nil {
		return viewLog{}, err
	}
	if strings.Count(content, "\n") > maxViews {
		return viewLog{}, fmt.Errorf("it is beyond the limit of %d lines", maxViews)
	}
	var lines [][]string
	var log viewLog
	start, previous := 0, 0
	for line := range strings.Lines(content) {
		fields := strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`:;"`, r) })
		if len(fields) == 0 {
			continue
		}
		lines = append(lines, fields)
		number, err := strconv.Atoi(fields[0])
		if err != nil {
			start = len(lines)
		} else if number != previous+1 {
			start = len(lines) - 1
		}
		if previous = number; len(lines)-start > len(log.rows) {
			log = viewLog{header: lines[:start], rows: lines[start:]}
		}
	}
	if log.rows == nil {
		return log, errors.New("no line of it starts with a view's number")
	}
	return log, nil
}

// column returns the place of a name in the header, or -1.
func (l viewLog) column(name string) int {
	for _, line := range slices.Backward(l.header) {
		if i := slices.IndexFunc(line, func(field string) bool { return strings.EqualFold(field, name) }); i >= 0 {
			return i
		}
	}
	return -1
}

func (l viewLog) values(column int) ([]float64, error) {
	values := make([]float64, len(l.rows))
	cells := len(slices.MaxFunc(l.rows, func(a, b []string) int { return len(a) - len(b) }))
	for i, row := range l.rows {
		if column >= len(row) || len(row) < cells { // an empty cell would put the next in its place
			return nil, fmt.Errorf("the line of view %s lacks a value", row[0])
		}
		x, err := parseCell(row[column])
		if err != nil {
			return nil, fmt.Errorf("in the line of view %s, %w", row[0], err)
		}
		values[i] = x
	}
	return values, nil
}

// parseCell reads a number from a table that a machine wrote, where a comma can only mark decimals.
func parseCell(cell string) (float64, error) {
	x, err := text.ParseFloat(strings.Replace(cell, ",", ".", 1))
	if err == nil && math.Abs(x) > maxNumber {
		err = fmt.Errorf("%g is beyond the limit of %g", x, maxNumber)
	}
	return x, err
}
