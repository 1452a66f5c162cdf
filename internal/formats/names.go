package formats

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	digits    = regexp.MustCompile(`\d+`)
	nameParts = regexp.MustCompile(`\d+|\D+`)
	signed    = regexp.MustCompile(`^[^\d]*(^|[_ ])-\d`)
	// decimal is a number in a name. A hyphen is its sign only at the start, or after a gap.
	decimal = regexp.MustCompile(`(?:^|[_ ])-\d+(?:\.\d+)?|\d+(?:\.\d+)?`)
)

// stem returns a file's name without its ending. An unknown one stays, since it may be a count, as in cam1.10001.
func stem(file string) string {
	name := filepath.Base(file)
	if byEnding(name).format == Unknown {
		return strings.ReplaceAll(name, ".", " ")
	}
	return name[:len(name)-len(ending(name))]
}

// sortNames puts files in the order of the numbers in their names.
func sortNames(files []string) {
	if values := measures(files); values != nil {
		slices.SortFunc(files, func(a, b string) int { return cmp.Compare(values[a], values[b]) })
	} else {
		slices.SortFunc(files, compareNaturally)
	}
}

// measures returns each file's number if the names differ only in one, which is a
// measure such as an angle: some have decimals or pass from below zero, and no two
// are equal, as 1.1 and 1.10 would be in a count.
func measures(files []string) map[string]float64 {
	if len(files) < 2 {
		return nil
	}
	blank := func(n string) string { return n[:len(n)-len(strings.TrimLeft(n, "_ "))] + "#" }
	frame := func(file string) string {
		return filepath.Dir(file) + decimal.ReplaceAllStringFunc(stem(file), blank)
	}
	first, place := decimal.FindAllString(stem(files[0]), -1), -1
	for _, file := range files {
		numbers := decimal.FindAllString(stem(file), -1)
		if len(numbers) != len(first) || frame(file) != frame(files[0]) {
			return nil
		}
		for k := range numbers {
			if numbers[k] != first[k] && place >= 0 && place != k {
				return nil
			} else if numbers[k] != first[k] {
				place = k
			}
		}
	}
	if place < 0 {
		return nil
	}
	values, seen, below, fractions := map[string]float64{}, map[float64]bool{}, 0, false
	for _, file := range files {
		number := strings.TrimLeft(decimal.FindAllString(stem(file), -1)[place], "_ ")
		v, _ := strconv.ParseFloat(number, 64)
		if v < 0 {
			below++
		}
		values[file], seen[v], fractions = v, true, fractions || strings.Contains(number, ".")
	}
	if len(seen) < len(files) || below == len(files) || below == 0 && !fractions {
		return nil
	}
	return values
}

// unevenSteps warns of a step between sorted files' measures that is far above the usual one.
func unevenSteps(files []string, values map[string]float64) []string {
	steps := make([]float64, len(files)-1)
	for i := range steps {
		steps[i] = values[files[i+1]] - values[files[i]]
	}
	usual := slices.Sorted(slices.Values(steps))[(len(steps)-1)/2]
	if i := slices.IndexFunc(steps, func(step float64) bool { return step > 1.75*usual }); i >= 0 {
		return []string{fmt.Sprintf("there is a gap in the files' numbers, first between %s and %s; check that no file is lost, "+
			"and that the angles match", filepath.Base(files[i]), filepath.Base(files[i+1]))}
	}
	return nil
}

// compareNaturally orders names so that 2 comes before 10.
func compareNaturally(a, b string) int {
	byValue := func(x, y string) int {
		if x[0] <= '9' && x[0] >= '0' && y[0] <= '9' && y[0] >= '0' {
			x, y = strings.TrimLeft(x, "0"), strings.TrimLeft(y, "0")
			return cmp.Or(len(x)-len(y), strings.Compare(x, y))
		}
		return strings.Compare(strings.ToLower(x), strings.ToLower(y))
	}
	return cmp.Or(slices.CompareFunc(nameParts.FindAllString(a, -1), nameParts.FindAllString(b, -1), byValue), strings.Compare(a, b))
}

// SeriesWarnings returns what is suspect in the names of files that Files has
// sorted: names of more than one kind, and gaps or repeats in their numbers.
func SeriesWarnings(files []string) []string {
	kind := func(file string) string {
		return strings.ToLower(digits.ReplaceAllString(stem(file), "#"))
	}
	if len(files) < 2 {
		return nil
	}
	if values := measures(files); values != nil {
		return unevenSteps(files, values)
	}
	if i := slices.IndexFunc(files, func(file string) bool { return kind(file) != kind(files[0]) }); i >= 0 {
		return []string{fmt.Sprintf("its files have names of different kinds, such as %s and %s, and all are read as one stack; "+
			"give a pattern to choose among them", filepath.Base(files[0]), filepath.Base(files[i]))}
	}
	if slices.ContainsFunc(files, func(file string) bool { return signed.MatchString(filepath.Base(file)) }) {
		return []string{"minus signs in its files' names are not taken into account; check that the files sort into the right order"}
	}
	return gaps(files, counter(files))
}

// counter returns the first number in the names that rises from file to file, or nil.
func counter(files []string) []int {
	var columns [][]int
	for _, file := range files {
		for k, field := range digits.FindAllString(stem(file), -1) {
			if k == len(columns) {
				columns = append(columns, nil)
			}
			n, _ := strconv.Atoi(field)
			columns[k] = append(columns[k], n)
		}
	}
	var found []int
	for _, numbers := range columns {
		switch {
		case slices.Min(numbers) == slices.Max(numbers):
		case len(numbers) != len(files) || !slices.IsSorted(numbers):
			if found == nil || len(slices.Compact(slices.Clone(found))) < len(found) { // they count together, as in 0.5
				return nil
			}
		case found == nil:
			found = numbers
		}
	}
	return found
}

func gaps(files []string, numbers []int) []string {
	var steps []int
	for i := 1; i < len(numbers); i++ {
		steps = append(steps, numbers[i]-numbers[i-1])
	}
	if steps == nil {
		return nil
	}
	between := func(i int) string {
		return fmt.Sprintf("%s and %s", filepath.Base(files[i]), filepath.Base(files[i+1]))
	}
	step := slices.Min(steps)
	if step == 0 {
		return []string{fmt.Sprintf("%s have the same number; check that the files sort into the right order",
			between(slices.Index(steps, 0)))}
	}
	if len(steps) == 1 { // two files cannot show a stride
		step = 1
	}
	if i := slices.IndexFunc(steps, func(s int) bool { return s != step }); i >= 0 {
		missing := max(1, (numbers[len(numbers)-1]-numbers[0])/step+1-len(numbers))
		return []string{fmt.Sprintf("there is a gap in the files' numbers, first between %s (%d missing in all); "+
			"check that no file is lost, "+
			"and that the angles match", between(i), missing)}
	}
	return nil
}
