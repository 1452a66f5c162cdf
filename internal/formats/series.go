package formats

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/tiff"
)

// isSeries reports whether path is a folder or a pattern.
func isSeries(path string) bool {
	if stat, err := os.Stat(path); err == nil {
		return stat.IsDir()
	}
	return strings.ContainsAny(path, "*?[")
}

// Files returns the files that spec stands for: itself without any :NAME, the
// matches of a pattern, or a folder's TIFF files. Numbers in names sort by value.
func Files(spec string) ([]string, error) {
	path, _ := Split(spec)
	if !isSeries(path) {
		if _, err := os.Stat(path); err != nil {
			return nil, named(path, err)
		}
		return []string{path}, nil
	}
	files, err := seriesFiles(path)
	slices.SortFunc(files, compareNaturally)
	return files, named(path, err)
}

func seriesFiles(path string) ([]string, error) {
	entries, err := os.ReadDir(path)
	if errors.Is(err, os.ErrPermission) {
		return nil, err
	}
	var files []string
	none := "the folder holds no TIFF files; name the folder that does, or give a pattern such as FOLDER/*.npy"
	if err == nil {
		for _, entry := range entries {
			if endings[ending(entry.Name())] == TIFF {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
	} else if files, err = glob(path); err != nil {
		return nil, err
	} else {
		none = "no file matches the pattern; check the folder and the ending"
	}
	// Hidden files are such as macOS's "._name.tif", which are not images.
	files = slices.DeleteFunc(files, func(file string) bool {
		stat, err := os.Stat(file)
		return strings.HasPrefix(filepath.Base(file), ".") || err == nil && stat.IsDir()
	})
	if len(files) == 0 {
		return nil, errors.New(none)
	}
	return files, nil
}

// glob matches a pattern, whose ending may be in any case.
func glob(pattern string) ([]string, error) {
	end := filepath.Ext(pattern)
	if endings[strings.ToLower(end)] == Unknown {
		return filepath.Glob(pattern)
	}
	pattern = strings.TrimSuffix(pattern, end)
	for _, c := range end {
		pattern += "[" + strings.ToLower(string(c)) + strings.ToUpper(string(c)) + "]"
	}
	return filepath.Glob(pattern)
}

var (
	digits    = regexp.MustCompile(`\d+`)
	nameParts = regexp.MustCompile(`\d+|\D+`)
	signed    = regexp.MustCompile(`^[^\d]*(^|[_ ])-\d`)
)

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
		return strings.ToLower(digits.ReplaceAllString(strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)), "#"))
	}
	if len(files) < 2 {
		return nil
	}
	if i := slices.IndexFunc(files, func(file string) bool { return kind(file) != kind(files[0]) }); i >= 0 {
		return []string{fmt.Sprintf("its files have names of different kinds, such as %s and %s, and all are read as one stack; give a pattern to choose among them", filepath.Base(files[0]), filepath.Base(files[i]))}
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
		for k, field := range digits.FindAllString(strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)), -1) {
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
		return []string{fmt.Sprintf("%s have the same number; check that the files sort into the right order", between(slices.Index(steps, 0)))}
	}
	if len(steps) == 1 { // two files cannot show a stride
		step = 1
	}
	if i := slices.IndexFunc(steps, func(s int) bool { return s != step }); i >= 0 {
		missing := max(1, (numbers[len(numbers)-1]-numbers[0])/step+1-len(numbers))
		return []string{fmt.Sprintf("there is a gap in the files' numbers, first between %s (%d missing in all); check that no file is lost, and that the angles match", between(i), missing)}
	}
	return nil
}

func openSeries(path, name string, o Options) (array.Source, error) {
	files, err := Files(path)
	if err != nil {
		return nil, err
	}
	warn := o.warner(path)
	for _, warning := range SeriesWarnings(files) {
		warn(warning)
	}
	if name == "" && !slices.ContainsFunc(files, func(file string) bool { return endings[ending(file)] != TIFF }) {
		return tiff.OpenFiles(files, warn)
	}
	first, err := openFile(files[0], name, o)
	if err != nil || len(files) == 1 {
		return first, err
	}
	defer first.Close()
	s := &series{files: files, name: name, options: Options{Raw: o.Raw}, each: first.Info()}
	s.info = array.Info{Shape: append([]int{len(files)}, s.each.Shape...), Type: s.each.Type}
	return s, array.CheckShape(s.info.Shape)
}

// series stacks files of any format along a new first axis. Each is opened when it is read.
type series struct {
	files      []string
	name       string
	options    Options
	each, info array.Info
}

func (s *series) Info() array.Info                               { return s.info }
func (s *series) Close() error                                   { return nil }
func (s *series) ReadFloat32(box array.Box, dst []float32) error { return readSeries(s, box, dst) }
func (s *series) ReadFloat64(box array.Box, dst []float64) error { return readSeries(s, box, dst) }

func readSeries[T array.Float](s *series, box array.Box, dst []T) error {
	if err := box.Check(s.info.Shape, len(dst)); err != nil {
		return err
	}
	inner := array.Box{Start: box.Start[1:], Count: box.Count[1:]}
	for i, file := range s.files[box.Start[0]:][:box.Count[0]] {
		source, err := openFile(file, s.name, s.options)
		if err != nil {
			return err
		}
		if info := source.Info(); !slices.Equal(info.Shape, s.each.Shape) {
			err = fmt.Errorf("it is %v, but %s is %v; a stack's images must be alike", info, s.files[0], s.each)
		} else {
			err = array.Read(source, inner, dst[i*inner.Len():][:inner.Len()])
		}
		if err := errors.Join(err, source.Close()); err != nil {
			return named(file, err)
		}
	}
	return nil
}
