package text

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Angles is a list of angles from a file.
type Angles struct {
	Values []float64
	Column string // its heading, or "" if it has none
}

var (
	radiansUnit = regexp.MustCompile(`(?i)((^|[^\pL])(m|milli)?|angle|theta)rad(ians?)?($|[^\pL])`)
	milliUnit   = regexp.MustCompile(`(?i)(^|[^\pL])(m|milli)rad(ians?)?($|[^\pL])`)
	degreesUnit = regexp.MustCompile(`(?i)(^|[^\pL])(deg(rees?)?|grad)($|[^\pL])|°`)
	// notAngles matches a heading that names an angle, but holds something else of it.
	notAngles = regexp.MustCompile(`(?i)index|idx|step|increment|delta|error|speed|velocity|/s|(^|[^\pL])(id|no|nr|number)($|[^\pL])`)
	// angleNames match the heading of a column of angles, the surest first.
	angleNames = []*regexp.Regexp{
		regexp.MustCompile(`(?i)angle|angular|theta|θ|winkel|(^|[^\pL])(rot(ation|pos)?|omega|ω|phi|φ|tilt)($|[^\pL])`),
		regexp.MustCompile(degreesUnit.String() + "|" + radiansUnit.String()),
	}
)

// Unit returns "degrees" or "radians" if the heading names one of them, and else "".
func (a Angles) Unit() string {
	switch degrees, radians := degreesUnit.MatchString(a.Column), radiansUnit.MatchString(a.Column); {
	case degrees && !radians:
		return "degrees"
	case radians && !degrees:
		return "radians"
	}
	return ""
}

// ParseAngles reads decoded text as a list of numbers, or as a table with the angles in one column; its other columns
// may hold anything. column is a heading, or a number from 1. If it is "", the headings must tell which is meant.
// Milliradians become radians.
func ParseAngles(s, column string) (Angles, error) {
	a, err := findAngles(s, column)
	if milliUnit.MatchString(a.Column) {
		for i := range a.Values {
			a.Values[i] /= 1000
		}
	}
	return a, err
}

func findAngles(s, column string) (Angles, error) {
	list, notList := ParseList(s)
	if notList == nil && column == "" {
		return Angles{Values: list, Column: listHeading(s)}, nil
	}
	t, err := parseLog(s)
	switch {
	case err != nil:
		return Angles{}, err
	case column != "":
		k, err := t.find(column)
		if err != nil {
			return Angles{}, err
		}
		return t.angles(k)
	case t.width < 2 || t.names == nil && t.sep == ',' && notList != errNoNumbers:
		return Angles{}, fmt.Errorf("%w; or pick a table's column, as in FILE:2", notList)
	}
	return t.obviousAngles()
}

// listHeading returns the line above a list's numbers.
func listHeading(s string) string {
	if t, err := ParseTable(s); err == nil && t.Lines[0] > 1 {
		return strings.TrimSpace(strings.SplitN(s, "\n", t.Lines[0])[t.Lines[0]-2])
	}
	return ""
}

// logTable is the table that ends a text. Its fields need not be numbers.
type logTable struct {
	rows   []line
	sep    byte
	width  int
	names  []string // of the columns, or nil
	headed int      // the number of headings, with those of last columns that are empty
}

var summary = regexp.MustCompile(`(?i)^\W*(total|sum|mean|average)[\s,;|:"]`)

func hasNumber(text string) bool {
	return slices.ContainsFunc(strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" \t,;|\"'", r) }), startsNumber)
}

func parseLog(s string) (*logTable, error) {
	lines, all := contentLines(s), strings.Split(s, "\n")
	first := len(lines)
	for first > 0 && hasNumber(lines[first-1].text) {
		first--
	}
	if first == len(lines) && first > 0 && hasNumber(s) {
		return nil, fmt.Errorf("line %d: %s holds no number", lines[first-1].number, Quote(lines[first-1].text))
	} else if first == len(lines) {
		return nil, errNoNumbers
	}
	if last := lines[len(lines)-1]; summary.MatchString(last.text) {
		return nil, fmt.Errorf("line %d sums up the others; remove it", last.number)
	}
	t := &logTable{rows: lines[first:]}
	t.findSeparator(all)
	// Titles, and headings such as "Motor 1", have numbers too.
	for len(t.rows) > 1 && t.isTitle(t.rows[0]) {
		t.rows, first = t.rows[1:], first+1
	}
	t.names = t.headings(all[:t.rows[0].number-1])
	for i, l := range lines[:first] {
		repeated := t.names != nil && i < first-1 && l.text == lines[first-1].text
		// Another table may stand above a heading, but not with rows that this one's continue.
		if repeated || !t.isTitle(l) && (t.names == nil || continues(l, t.rows[0], t.sep)) {
			return nil, fmt.Errorf("line %d interrupts its table: keep one table, with a number in every row", lines[first-1].number)
		}
	}
	return t, nil
}

// continues reports whether the first field of a row counts on from that of an earlier line.
func continues(earlier, row line, sep byte) bool {
	before, wrong := strconv.Atoi(append(split(earlier.text, sep), "")[0])
	after, err := strconv.Atoi(append(split(row.text, sep), "")[0])
	return wrong == nil && err == nil && before > 0 && after == before+1
}

// findSeparator takes the first that parts the last row. Commas may mark decimals, so they need a sign that they do not.
func (t *logTable) findSeparator(all []string) {
	last := t.rows[len(t.rows)-1].text
	for _, t.sep = range []byte{'\t', ';', '|', ',', space} {
		t.width = len(split(last, t.sep))
		if t.width > 1 && (t.sep != ',' || numberList.MatchString(last) || t.headings(all[:t.rows[0].number-1]) != nil) {
			break
		}
	}
	if t.sep == '\t' && slices.Contains(split(last, '\t'), "") && t.headings(all[:t.rows[0].number-1]) == nil { // tabs that only align
		t.sep, t.width = space, len(split(last, space))
	}
}

var digitRun = regexp.MustCompile(`[-+\x{2212}]?\d+([.,]\d+)?([eE][-+]?\d+)?`)

// isTitle reports whether a line is unlike the last row. One field of the same form, such as p1.tif or 10:00:05
// or a number, makes it a row, however damaged. A line of another length needs two, if it has words.
func (t *logTable) isTitle(l line) bool {
	fields, agree := split(l.text, t.sep), 0
	for k, field := range split(t.rows[len(t.rows)-1].text, t.sep) {
		form := digitRun.ReplaceAllString(field, "0")
		if k < len(fields) && strings.Contains(form, "0") && digitRun.ReplaceAllString(fields[k], "0") == form {
			agree++
		}
	}
	if word.MatchString(l.text) {
		return agree == 0 || agree == 1 && len(fields) != t.width
	}
	return agree == 0 && !slices.ContainsFunc(fields, startsNumber)
}

var (
	wideGap     = regexp.MustCompile(`\s*\t\s*|\s\s+`)
	nameAndUnit = regexp.MustCompile(`\S+(\s+(\([^)]*\)|\[[^\]]*\]))?`)
)

// headings returns the columns' names from the lines above the rows: a line of names, which may be a comment,
// and perhaps one of units below it.
func (t *logTable) headings(above []string) (names []string) {
	above = slices.DeleteFunc(slices.Clone(above), func(text string) bool { return strings.Trim(text, "-=+|;, \t#") == "" })
	for i := len(above) - 1; i >= max(0, len(above)-2); i-- {
		fields := t.splitHeading(above[i])
		if fields == nil || names != nil && slices.ContainsFunc(fields, startsNumber) {
			break
		}
		for k := range names {
			fields[k] = strings.TrimSpace(fields[k] + " " + names[k])
		}
		names = fields
	}
	return names
}

func (t *logTable) splitHeading(text string) []string {
	for _, text := range []string{strings.TrimLeft(text, "#%!/ "), text} {
		trimmed := strings.TrimSpace(text)
		ways := [][]string{split(text, t.sep)}
		if t.sep == space || t.sep == '\t' {
			ways = append(ways, wideGap.Split(trimmed, -1), nameAndUnit.FindAllString(trimmed, -1))
		}
		if i := slices.IndexFunc(ways, func(fields []string) bool { return len(fields) == t.width }); i >= 0 {
			return ways[i]
		}
		if t.sep != space && len(ways[0]) > t.width && t.width > 1 { // its last columns are empty
			t.headed = len(ways[0])
			return ways[0][:t.width]
		}
	}
	return nil
}

// find returns the column with a number, a heading, or the only one whose heading begins so.
func (t *logTable) find(column string) (int, error) {
	if n, err := strconv.Atoi(column); err == nil && n >= 1 && n <= t.width {
		return n - 1, nil
	}
	var begin []int
	for k, name := range t.names {
		if strings.EqualFold(name, column) {
			return k, nil
		}
		if strings.HasPrefix(strings.ToLower(name), strings.ToLower(column)) {
			begin = append(begin, k)
		}
	}
	if len(begin) != 1 {
		return 0, fmt.Errorf("%s is not one of its %s", Quote(column), t.choices())
	}
	return begin[0], nil
}

func (t *logTable) choices() string {
	if t.names == nil {
		return fmt.Sprintf("%d columns, which have no headings and count from 1", t.width)
	}
	var quoted []string
	for _, name := range t.names[:min(t.width, 12)] {
		quoted = append(quoted, Quote(name))
	}
	return fmt.Sprintf("%d columns (%s)", t.width, strings.Join(quoted, ", "))
}

// obviousAngles returns the only column that is named like an angle and whose values change.
func (t *logTable) obviousAngles() (Angles, error) {
	var found []Angles
	for _, pattern := range angleNames {
		for k, name := range t.names {
			if !pattern.MatchString(name) || notAngles.MatchString(name) {
				continue
			}
			a, err := t.angles(k)
			if err != nil {
				return a, err
			}
			if len(a.Values) == 1 || slices.Min(a.Values) < slices.Max(a.Values) {
				found = append(found, a)
			}
		}
		if len(found) == 1 {
			return found[0], nil
		} else if len(found) > 1 {
			break
		}
	}
	return Angles{}, fmt.Errorf("it has %d rows of %s: say which holds the angles, as in FILE:2 or FILE:HEADING", len(t.rows), t.choices())
}

func (t *logTable) angles(k int) (a Angles, err error) {
	if t.names != nil {
		a.Column = t.names[k]
	}
	if words := strings.Fields(a.Column); len(words) > 1 && missing.MatchString(words[len(words)-1]) &&
		word.MatchString(words[len(words)-1]) {
		return a, fmt.Errorf("the line above line %d has %s, which is not a number", t.rows[0].number, Quote(words[len(words)-1]))
	}
	column := make([]line, len(t.rows))
	for i, row := range t.rows {
		fields := split(row.text, t.sep)
		// Where blanks or commas part the fields, one more or less shifts the rest.
		if k >= len(fields) || t.sep == space && len(fields) != t.width || t.sep == ',' && len(fields) > max(t.width, t.headed) {
			return a, fmt.Errorf("line %d has %d fields, but the last line has %d", row.number, len(fields), t.width)
		}
		column[i] = line{row.number, fields[k]}
	}
	sep := t.sep
	if sep != ';' { // which tells of decimal commas; any other would part a field again
		sep = '\t'
	}
	parse, err := decimalMark(column, sep)
	if err != nil {
		return a, err
	}
	a.Values = make([]float64, len(column))
	for i, field := range column {
		if a.Values[i], err = parse(field.text); err != nil {
			return a, fmt.Errorf("line %d: %w", field.number, err)
		}
	}
	return a, nil
}

// ReadAngles reads a file with ParseAngles. Errors name the file.
func ReadAngles(path, column string) (Angles, error) {
	s, err := ReadFile(path)
	if err != nil {
		return Angles{}, err
	}
	a, err := ParseAngles(s, column)
	return a, Named(path, err)
}
