package text

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// line is a line that is neither blank nor a comment, with its number from 1.
type line struct {
	number int
	text   string
}

var (
	// missing is how programs and spreadsheets spell a value that is not there.
	missing = regexp.MustCompile(`(?i)^([-+]?(nan|inf|infinity)|na|n/a|null|none|-+|\?|#(n/a|div/0!|value!|ref!|num!|name\?|null!))$`)
	// failedCell begins a line with a spreadsheet's error, which is not a comment.
	failedCell = regexp.MustCompile(`^#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)`)
	// word has more letters than a number's exponent does.
	word = regexp.MustCompile(`\pL\pL`)
	// numberList is numbers that have only commas, perhaps with space, between them.
	numberList = regexp.MustCompile(`^\s*("[^"]*"|[^,\s]*)\s*(,\s*("[^"]*"|[^,\s]*)\s*)+$`)
)

// contentLines drops comments, and lines that hold nothing but separators.
func contentLines(s string) []line {
	var lines []line
	number := 0
	for text := range strings.SplitSeq(s, "\n") {
		number++
		text = dropComment(text)
		if strings.ContainsAny(text, "[]") {
			text = strings.Trim(strings.TrimRight(text, ",; "), "[] ")
		}
		if strings.IndexFunc(text, isContent) >= 0 {
			lines = append(lines, line{number, text})
		}
	}
	return lines
}

func isContent(r rune) bool { return !unicode.IsSpace(r) && !strings.ContainsRune(`,;|"`, r) }

// dropComment cuts a line at #, //, or a % or ! that begins it. A % after a
// number is left, to be refused, since it may mean a percentage.
func dropComment(text string) string {
	if !strings.ContainsAny(text, "#/%!") {
		return text
	}
	if start := strings.TrimLeft(text, " \t\""); strings.HasPrefix(start, "%") || strings.HasPrefix(start, "!") {
		return ""
	}
	for i := range len(text) {
		rest := text[i:]
		switch {
		case rest[0] == '#' && !failedCell.MatchString(rest), strings.HasPrefix(rest, "//"):
			return text[:i]
		case (rest[0] == '%' || rest[0] == '!') && i > 0 && text[i-1] == ' ' && strings.IndexFunc(rest, unicode.IsLetter) > 0:
			return text[:i]
		}
	}
	return text
}

// space stands for any run of blanks and tabs as the separator.
const space = ' '

// separator finds what stands between the fields of the data lines.
func separator(lines []line) byte {
	commas, tabs, others := false, true, false
	wordy := len(lines) > 0 && word.MatchString(lines[len(lines)-1].text)
	for _, l := range lines[max(0, len(lines)-1000):] {
		text := strings.TrimRight(l.text, "; \t")
		if !startsNumber(strings.TrimLeft(text, " \t\",;|")) || !wordy && word.MatchString(text) { // a title, such as "3D target"
			continue
		}
		if i := strings.IndexAny(text, ";|"); i >= 0 {
			return text[i]
		}
		tabs = tabs && strings.Contains(text, "\t") && !strings.Contains(strings.TrimSpace(text), " ")
		if numberList.MatchString(text) {
			commas = true
		} else if len(split(text, space)) > 1 {
			others = true
		}
	}
	switch {
	case commas && !others:
		return ','
	case tabs && others:
		return '\t'
	}
	return space
}

// split cuts a line into fields, without their quotes, and drops empty fields at its end.
func split(text string, sep byte) []string {
	text = strings.TrimRight(text, "; \t")
	var fields []string
	quoted, from := false, 0
	for i := 0; i <= len(text); i++ {
		if i < len(text) {
			c := text[i]
			quoted = quoted != (c == '"')
			if quoted || c != sep && (sep != space || c != '\t') {
				continue
			}
		}
		field := strings.TrimFunc(text[from:i], func(r rune) bool { return r == '"' || r == '\'' || unicode.IsSpace(r) })
		if from = i + 1; field != "" || sep != space {
			fields = append(fields, field)
		}
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// startsNumber reports whether a field begins as a number does.
func startsNumber(field string) bool {
	field = strings.TrimLeft(field, "+-\u2212\u2013.,")
	return field != "" && field[0] >= '0' && field[0] <= '9'
}

var (
	// lookalikes are the letters that are typed or scanned for digits.
	lookalikes = strings.NewReplacer("O", "0", "o", "0", "l", "1", "I", "1")
	angleUnit  = regexp.MustCompile(`(?i)(deg(rees?)?|rad(ians?)?)$`)
	// defaultName is what R and spreadsheets call a column.
	defaultName = regexp.MustCompile(`^([VX]\d+|A1|I)$`)
)

// isMistyped reports whether a line above a list is a number gone wrong, such as O.5, =0 or 0 deg, and not a title.
func isMistyped(text string) bool {
	bare := angleUnit.ReplaceAllString(text, "")
	if strings.Trim(bare, "OolI.,+-") == "" {
		bare = lookalikes.Replace(bare)
	}
	return strings.ContainsAny(bare, "0123456789") && !word.MatchString(strings.NewReplacer("OO", "", "oo", "").Replace(bare)) &&
		!defaultName.MatchString(text)
}

// isHeading reports whether a line above the data is a title or the columns'
// names. A line that could be a damaged row of width values is not.
func isHeading(fields []string, width int) bool {
	words := 0
	for _, field := range fields {
		if !startsNumber(field) && !missing.MatchString(field) && field != "" || strings.Contains(field, " ") && word.MatchString(field) {
			words++
		}
	}
	switch {
	case words == 0, width == 1 && isMistyped(strings.Join(fields, " ")):
		return false
	case len(fields) != width, !slices.ContainsFunc(fields, startsNumber):
		return true
	}
	return !startsNumber(fields[0]) && (2*words >= width || words > 1)
}
