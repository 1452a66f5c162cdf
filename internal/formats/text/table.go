package text

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Table is a rectangle of finite numbers.
type Table struct {
	Rows, Cols int
	Values     []float64 // row after row
	Header     []string  // the columns' names, or nil
	Lines      []int     // each row's line in the file, from 1
	Warnings   []string  // about a reading that may not be the one meant
}

// Row returns row i.
func (t *Table) Row(i int) []float64 { return t.Values[i*t.Cols : (i+1)*t.Cols] }

// ReadTable reads a file with ParseTable. Errors name the file.
func ReadTable(path string) (*Table, error) {
	s, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	t, err := ParseTable(s)
	return t, Named(path, err)
}

// ReadList reads a file with ParseList. Errors name the file.
func ReadList(path string) ([]float64, error) {
	s, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	values, err := ParseList(s)
	return values, Named(path, err)
}

var errNoNumbers = errors.New("it holds no numbers")

// ParseTable reads decoded text as rows of numbers, separated by blanks, tabs,
// commas, semicolons or bars. It passes over blank lines, comments, and titles
// and a header above the data. Where commas do not separate, they may mark decimals.
func ParseTable(s string) (*Table, error) {
	lines := contentLines(s)
	sep := separator(lines)
	if sep != ',' {
		return parseLines(lines, sep)
	}
	maybe, surely := decimalCommas(lines)
	if surely {
		return parseLines(lines, space)
	}
	t, err := parseLines(lines, sep)
	if err == nil && maybe && t.Header == nil && t.Rows > 1 {
		t.Warnings = append(t.Warnings,
			fmt.Sprintf("line %d, like the others, is read as two whole numbers; if its comma marks decimals, write a point instead",
				t.Lines[0]))
	}
	return t, err
}

// ParseList reads decoded text as one column or one row of numbers.
func ParseList(s string) ([]float64, error) {
	t, err := ParseTable(s)
	if err != nil {
		return nil, err
	}
	switch {
	case len(t.Warnings) > 0 && !t.countsUp():
		// Two columns cannot be meant, so the commas mark decimals.
		if t, err = parseLines(contentLines(s), space); err != nil {
			return nil, err
		}
	case len(t.Warnings) > 0:
		return nil, fmt.Errorf("line %d may be one number with a decimal comma, or a line number and a value: give one number a line, "+
			"with a decimal point", t.Lines[0])
	}
	if t.Rows > 1 && t.Cols > 1 {
		return nil, fmt.Errorf("it has %d rows of %d numbers: give one number a line, or all on one line", t.Rows, t.Cols)
	}
	return t.Values, nil
}

// countsUp reports whether the first column numbers the rows, from 0 or 1, and
// the second is more than a constant fraction.
func (t *Table) countsUp() bool {
	varies := false
	for i := range t.Rows {
		if t.Row(i)[0] != t.Values[0]+float64(i) {
			return false
		}
		varies = varies || t.Row(i)[1] != t.Values[1]
	}
	return varies && (t.Values[0] == 0 || t.Values[0] == 1)
}

var commaNumber = regexp.MustCompile(`^[-+\x{2212}]?\d+(,(\d+)([eEdD][-+]?\d+)?|[eEdD][-+]?\d+)?$`)

// decimalCommas reports whether lines that split at commas may be, or must be,
// one column with decimal commas. 0,05 must, and so must 0,5 above a bare 1.
func decimalCommas(lines []line) (maybe, surely bool) {
	for _, l := range lines {
		text := strings.Trim(l.text, "; \t")
		match := commaNumber.FindStringSubmatch(text)
		switch {
		case match == nil && (startsNumber(text) || strings.HasPrefix(text, `"`)):
			return false, false
		case match != nil:
			maybe = true
			surely = surely || match[2] == "" || len(match[2]) > 1 && match[2][0] == '0' || match[3] != ""
		case len(split(text, ',')) == 2 && !strings.Contains(text, ", "): // a header of two names
			return false, false
		}
	}
	return maybe, surely
}

func parseLines(lines []line, sep byte) (*Table, error) {
	if len(lines) == 0 {
		return nil, errNoNumbers
	}
	t := &Table{}
	width := len(split(lines[len(lines)-1].text, sep)) // the last line is no title
	for len(lines) > 0 && isHeading(split(lines[0].text, sep), width) {
		t.Header, lines = split(lines[0].text, sep), lines[1:]
	}
	if len(lines) == 0 {
		return nil, errNoNumbers
	}
	// pandas and R write the rows' labels in a first column without a name.
	skip := 0
	if first := split(lines[0].text, sep); t.Header == nil && len(lines) > 1 && isPandasHeader(first) {
		t.Header, lines = first, lines[1:]
	}
	if len(t.Header) == width && width > 1 && t.Header[0] == "" {
		t.Header, skip = t.Header[1:], 1
	}
	parse, err := decimalMark(lines, sep)
	if err != nil {
		return nil, err
	}
	for _, l := range lines {
		fields := split(l.text, sep)
		if err := t.addRow(l.number, fields[min(skip, len(fields)):], parse); err != nil {
			return nil, err
		}
	}
	if t.Cols == 0 {
		return nil, errNoNumbers
	}
	if len(t.Header) != t.Cols {
		t.Header = nil
	}
	return t, nil
}

// isPandasHeader matches ",0,1,2", the header of a frame whose columns have no names.
func isPandasHeader(fields []string) bool {
	for k := 1; k < len(fields); k++ {
		if fields[k] != fmt.Sprint(k-1) {
			return false
		}
	}
	return len(fields) > 1 && fields[0] == ""
}

func (t *Table) addRow(number int, fields []string, parse func(string) (float64, error)) error {
	if t.Rows == 0 {
		t.Cols = len(fields)
	}
	for k, field := range fields {
		v, err := parse(field)
		if field == "" {
			return fmt.Errorf("line %d: value %d is missing; fill it in, or remove the line", number, k+1)
		} else if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		t.Values = append(t.Values, v)
	}
	if len(fields) != t.Cols {
		return fmt.Errorf("line %d has %d numbers, but line %d has %d: give every line the same count, and decimals with a point", number,
			len(fields), t.Lines[0], t.Cols)
	}
	t.Rows++
	t.Lines = append(t.Lines, number)
	return nil
}

// decimalMark returns the parser for a table's numbers. Commas mark decimals
// if no number has a point, and if they cannot all be marking thousands.
func decimalMark(lines []line, sep byte) (func(string) (float64, error), error) {
	var comma, point line
	decimal := sep == ';'
	for _, l := range lines {
		if point.number == 0 && strings.Contains(l.text, ".") {
			point = l
		}
		if !strings.Contains(l.text, ",") || sep == ',' && !strings.Contains(l.text, `"`) {
			continue
		}
		fields := split(l.text, sep)
		if comma.number == 0 && slices.ContainsFunc(fields, hasComma) {
			comma = l
		}
		decimal = decimal || slices.ContainsFunc(fields, func(f string) bool { return hasComma(f) && !grouped.MatchString(f) })
	}
	switch {
	case comma.number == 0:
		return ParseFloat, nil
	case point.number != 0:
		return nil, fmt.Errorf("line %d has a comma in a number (%s), and line %d a point: write all decimals with a point, "+
			"and no mark between thousands", comma.number, Quote(comma.text), point.number)
	case decimal:
		return parseComma, nil
	}
	return ParseField, nil
}

func hasComma(field string) bool { return strings.Contains(field, ",") }
