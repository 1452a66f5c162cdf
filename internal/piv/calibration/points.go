package calibration

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// Points is a table of calibration points.
type Points struct {
	Marks     []camera.Mark
	Reordered bool // a header said that the columns are not column, row, X, Y, Z
	Warnings  []string
}

// The quantities of a point, in the order of a table without a header.
const (
	imageColumn = iota
	imageRow
	worldX
	worldY
	worldZ
	quantities
	unknown = -1
)

const usualOrder = "column, row, X, Y, Z"

// ParsePoints reads a table. Its header, which may be a comment, gives the order of the columns.
func ParsePoints(s string) (*Points, error) {
	table, err := text.ParseTable(s)
	if err != nil {
		return nil, err
	}
	names := table.Header
	if names == nil {
		names = commentedHeader(strings.Split(s, "\n")[:table.Lines[0]-1], table.Cols)
	}
	usual := [quantities]int{0, 1, 2, 3, 4}
	order, named, contradicts := findColumns(names)
	p := &Points{Reordered: named && order != usual}
	switch {
	case named:
	case table.Cols != quantities:
		return nil, fmt.Errorf("line %d has %d numbers: a calibration point is five, which are %s, or a header names those among more",
			table.Lines[0], table.Cols, usualOrder)
	case contradicts && table.Header != nil:
		return nil, fmt.Errorf("the header (%s) does not tell all the columns apart: name them %s, in any order",
			strings.Join(names, ", "), usualOrder)
	case contradicts || table.Header != nil:
		p.Warnings = append(p.Warnings, fmt.Sprintf("the names %s are not all known, so the columns are taken as %s: use those names",
			strings.Join(names, ", "), usualOrder))
		fallthrough
	default:
		order = usual
	}
	if !named && worldComesFirst(table) {
		p.Warnings = append(p.Warnings, "it is read as "+usualOrder+", but its numbers repeat as if X, Y, Z came first: "+
			"give it a header, such as X Y Z column row")
	}
	for i := range table.Rows {
		var v [quantities]float64
		for q, column := range order {
			v[q] = table.Row(i)[column]
		}
		if max(slices.Max(v[:]), -slices.Min(v[:])) > largest {
			return nil, fmt.Errorf("line %d has a number beyond 1e15: correct it, or remove the line", table.Lines[i])
		}
		p.Marks = append(p.Marks, camera.Mark{Column: v[imageColumn], Row: v[imageRow], World: camera.Point(v[worldX:])})
	}
	return p, nil
}

// worldComesFirst goes by the few values that a target's coordinates take. A fit cannot tell: a pinhole fits either order.
func worldComesFirst(table *text.Table) bool {
	var distinct [quantities]int
	for column := range distinct {
		values := map[float64]bool{}
		for i := range table.Rows {
			values[table.Row(i)[column]] = true
		}
		distinct[column] = len(values)
	}
	return max(distinct[3], distinct[4]) > 2*max(distinct[0], distinct[1], distinct[2])
}

var bracketedUnit = regexp.MustCompile(`\s*[\[(]\s*([^\])\s]*)\s*[\])]`)

// commentedHeader returns the last of the lines above the data that has a name for each column, one of them known.
func commentedHeader(above []string, columns int) []string {
	for _, l := range slices.Backward(above) {
		l = bracketedUnit.ReplaceAllString(strings.TrimLeft(l, "#%/! \t\""), "_$1")
		if _, after, found := strings.Cut(l, ":"); found {
			l = after
		}
		isSeparator := func(r rune) bool { return strings.ContainsRune(",;|\t", r) }
		if !strings.ContainsFunc(strings.TrimSpace(l), isSeparator) {
			isSeparator = unicode.IsSpace
		}
		names := strings.FieldsFunc(strings.TrimSpace(l), isSeparator)
		if len(names) == columns && slices.ContainsFunc(names, func(name string) bool { return quantityOf(name) != unknown }) {
			return names
		}
	}
	return nil
}

var knownNames = [quantities]*regexp.Regexp{
	imageColumn: regexp.MustCompile(`^(` + inImage + `x|px|x` + inImage + `|` + inImage + `?(u|col|cols|columns?)` + inImage + `?)$`),
	imageRow:    regexp.MustCompile(`^(` + inImage + `y|py|y` + inImage + `|` + inImage + `?(v|rows?)` + inImage + `?)$`),
	worldX:      regexp.MustCompile(`^` + inWorld + `?x` + inWorld + `*$`),
	worldY:      regexp.MustCompile(`^` + inWorld + `?y` + inWorld + `*$`),
	worldZ:      regexp.MustCompile(`^` + inWorld + `?z` + inWorld + `*$`),
}

const (
	inImage = `(?:(?:px|pix|pixels?|img|image|cam|camera|sensor)+)`
	inWorld = `(?:w|world|lab|real|obj|object|mm|cm|m|um|µm|in)`
)

func quantityOf(name string) int {
	letters := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
	return slices.IndexFunc(knownNames[:], func(known *regexp.Regexp) bool { return known.MatchString(letters) })
}

// findColumns returns each quantity's column, whether the names give them all, and whether they speak against the usual order.
func findColumns(names []string) (order [quantities]int, named, contradicts bool) {
	var columns [quantities][]int
	for column, name := range names {
		if q := quantityOf(name); q != unknown {
			columns[q] = append(columns[q], column)
		}
	}
	// In x, y, X, Y, Z the world's axes are those that are spelled as z is.
	if z := columns[worldZ]; len(z) == 1 {
		for q, axis := range [2]*strings.Replacer{strings.NewReplacer("z", "x", "Z", "X"), strings.NewReplacer("z", "y", "Z", "Y")} {
			both := columns[worldX+q]
			if len(both) != 2 || columns[q] != nil || strings.TrimSpace(names[both[0]]) == strings.TrimSpace(names[both[1]]) {
				continue
			}
			like := strings.TrimSpace(axis.Replace(names[z[0]]))
			if k := slices.IndexFunc(both, func(c int) bool { return strings.TrimSpace(names[c]) == like }); k >= 0 {
				columns[q], columns[worldX+q] = []int{both[1-k]}, []int{both[k]}
			}
		}
	}
	named = true
	for q, found := range columns {
		named = named && len(found) == 1
		if found != nil {
			order[q], contradicts = found[0], contradicts || !slices.Contains(found, q)
		}
	}
	return order, named, contradicts
}
