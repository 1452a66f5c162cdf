package scanners

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

const (
	maxTextBytes = 64 << 20
	headBytes    = 16 << 10 // in which a file shows whose it is
)

func ending(path string) string { return strings.ToLower(filepath.Ext(path)) }

func stem(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }

func isFile(path string) bool {
	stat, err := os.Stat(path)
	return err == nil && stat.Mode().IsRegular()
}

// list returns a folder's names, without hidden ones such as macOS's "._name".
func list(folder string) (names []string) {
	entries, _ := os.ReadDir(folder) // what cannot be listed is reported as missing
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names
}

// beside returns the first of the names that is in a file's folder, in any case as on Windows, or "".
func beside(file string, wanted ...string) string {
	folder := filepath.Dir(file)
	names := list(folder)
	for _, want := range wanted {
		i := slices.Index(names, want)
		if i < 0 {
			i = slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, want) })
		}
		if i >= 0 {
			return filepath.Join(folder, names[i])
		}
	}
	return ""
}

// lastPart returns the end of a path that may have been written on Windows.
func lastPart(path string) string {
	path = strings.TrimRight(path, `\/`)
	return path[strings.LastIndexAny(path, `\/`)+1:]
}

func readText(path string) (string, error) {
	stat, err := os.Stat(path)
	if err == nil && (!stat.Mode().IsRegular() || stat.Size() > maxTextBytes) {
		return "", fmt.Errorf("%s is no ordinary file within the limit of %s for settings", path, units.Bytes(maxTextBytes))
	}
	return text.ReadFile(path)
}

// startsWith reports whether all the words, given in lower case, are near a text file's start.
func startsWith(path string, words ...string) bool {
	if !isFile(path) {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(text.NewReader(f), headBytes))
	lower := strings.ToLower(string(head))
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(lower, word) })
}

// series is the numbered TIFF files that settings name. The folders, prefixes
// and widths are what they may have, the likeliest first.
type series struct {
	folders, prefixes []string
	widths            []int // the least digits of a number
	first, count      int
	rows, columns     int // 0 if the settings do not say
}

// numbered are the files of one name but for its number.
type numbered struct {
	folder, prefix string
	width          int
	names          map[int]string
}

func (n numbered) path(number int) string {
	name, found := n.names[number]
	if !found {
		name = fmt.Sprintf("%s%0*d.tif", n.prefix, n.width, number)
	}
	return filepath.Join(n.folder, name)
}

func (n *numbered) match(names []string) {
	n.names = map[int]string{}
	for _, name := range names {
		digits, found := strings.CutPrefix(strings.ToLower(stem(name)), strings.ToLower(n.prefix))
		if !found || ending(name) != ".tif" && ending(name) != ".tiff" {
			continue
		}
		number, err := strconv.Atoi(digits)
		if err == nil && number >= 0 && digits == fmt.Sprintf("%0*d", n.width, number) {
			n.names[number] = name
		}
	}
}

// find takes the first folder and prefix that has any files, so that the others never draw in another scan's.
func (p series) find() numbered {
	best := numbered{folder: p.folders[0], prefix: p.prefixes[0], width: p.widths[0]}
	for _, folder := range p.folders {
		names := list(folder)
		for _, prefix := range p.prefixes {
			for _, width := range p.widths {
				n := numbered{folder: folder, prefix: prefix, width: width}
				if n.match(names); len(n.names) > len(best.names) {
					best = n
				}
			}
			if len(best.names) > 0 {
				return best
			}
		}
	}
	return best
}

// setSeries takes numbered files as the projections. white is the open beam's level, or 0.
func (s *Settings) setSeries(p series, white float64) {
	if p.rows > 0 {
		s.factf("images", "%d x %d x %d (view, row, column)", p.count, p.rows, p.columns)
	} else {
		s.factf("images", "%d", p.count)
	}
	if white > 0 {
		s.factf("white level", "%g", white)
	}
	files := p.find()
	s.identity = files.path(p.first)
	s.open = func(o formats.Options) (*Data, error) {
		source, err := s.openSeries(p, files, o)
		if err != nil {
			return nil, err
		}
		return &Data{Projections: source, Counts: true, White: max(white, 0)}, nil
	}
}

func (s *Settings) openSeries(p series, files numbered, o formats.Options) (array.Source, error) {
	var paths []string
	firstMissing := ""
	for number := p.first; number < p.first+p.count; number++ {
		if files.names[number] != "" {
			paths = append(paths, files.path(number))
		} else if firstMissing == "" {
			firstMissing = files.path(number)
		}
	}
	switch {
	case paths == nil:
		return nil, fmt.Errorf("its %d projections are missing, from %s on: keep the settings and the images together, "+
			"as the scanner left them",
			p.count, firstMissing)
	case firstMissing != "":
		return nil, fmt.Errorf("the projection %s is missing (%d of %d in all): copy the scan again", firstMissing, p.count-len(paths),
			p.count)
	}
	extra := 0
	for files.names[p.first+p.count+extra] != "" {
		extra++
	}
	if extra > 1 { // one more is the first view again, at the end of the turn
		s.warnf("%s names %d projections, and %d more images of the same name are left out: check that the settings are this scan's",
			s.File, p.count, extra)
	}
	if err := keepsAxes(o); err != nil {
		return nil, err
	}
	stack, err := formats.OpenFiles(paths, formats.Options{Warn: o.Warn})
	if err != nil {
		return nil, err
	}
	if shape := stack.Info().Shape; len(shape) != 3 || shape[0] != p.count || p.rows > 0 && (shape[1] != p.rows || shape[2] != p.columns) {
		stack.Close()
		return nil, fmt.Errorf("its images, from %s on, are %s, which is not what it says (%s); if they were binned or cropped, "+
			"give them as a pattern such as 'NAME*.tif' and state their geometry", paths[0], array.ShapeString(shape), p.shape())
	}
	for number := range files.names {
		s.Files = append(s.Files, files.path(number))
	}
	return stack, nil
}

func (p series) shape() string {
	if p.rows == 0 {
		return units.Count(p.count, "image")
	}
	return array.ShapeString([]int{p.count, p.rows, p.columns})
}

// keepsAxes refuses another order of axes than the scanner's.
func keepsAxes(o formats.Options) error {
	axes, err := formats.ParseAxes(o.Axes)
	if o.Axes == "" || err == nil && len(axes) == 3 && slices.IsSorted(axes) {
		return nil
	}
	return usage.Errorf("the scanner's files fix the order of the axes: leave --axes out")
}

// takeNames takes the prefix and the numbers from a list of the files, which must count up.
func (p *series) takeNames(names []string) error {
	first := stem(names[0])
	prefix := strings.TrimRight(first, "0123456789")
	number, err := strconv.ParseInt(first[len(prefix):], 10, 32)
	if err != nil {
		return fmt.Errorf("the image %s has no number", text.Quote(names[0]))
	}
	p.prefixes, p.widths, p.first, p.count = []string{prefix}, []int{len(first) - len(prefix)}, int(number), len(names)
	for i, name := range names {
		if want := fmt.Sprintf("%s%0*d", prefix, p.widths[0], p.first+i); !strings.EqualFold(stem(name), want) {
			return fmt.Errorf("the projection %s is missing from it: %s stands in its place", text.Quote(want), text.Quote(name))
		}
	}
	return nil
}
