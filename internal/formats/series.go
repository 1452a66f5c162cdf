package formats

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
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

// Input is what a spec stands for. Finding it lists a folder, so callers that need several of its facts keep it.
type Input struct {
	Path, Name string // as Split gives them
	// Files is Path alone, or for a Series the matches of a pattern or a folder's images. Numbers in names sort by value.
	Files  []string
	Series bool
	Format Format // of the first file

	warnings []string
}

// Find lists the files of a spec. Even after an error, Format is what the name suggests.
func Find(spec string) (Input, error) {
	in, err := list(spec)
	if err == nil {
		in.Format = identify(in.Files[0]).format
	}
	return in, err
}

// list is Find without a look into the first file.
func list(spec string) (in Input, err error) {
	in.Path, in.Name = Split(spec)
	in.Series, in.Format = isSeries(in.Path), byEnding(in.Path).format
	files := []string{in.Path}
	if in.Series {
		files, in.warnings, err = seriesFiles(in.Path)
		sortNames(files)
	} else {
		_, err = os.Stat(in.Path)
	}
	if err != nil {
		return in, named(in.Path, err)
	}
	in.Files = files
	return in, nil
}

// Files returns the Files of Find.
func Files(spec string) ([]string, error) {
	in, err := list(spec)
	return in.Files, err
}

func seriesFiles(path string) (files, warnings []string, err error) {
	entries, err := os.ReadDir(path)
	if errors.Is(err, os.ErrPermission) {
		return nil, nil, err
	}
	if err != nil {
		if files, err = glob(path); err == nil {
			files = slices.DeleteFunc(files, func(file string) bool { return isHidden(file) || isFolder(file) })
		}
		if err == nil && len(files) == 0 {
			err = errors.New("no file matches the pattern; check the folder and the ending")
		}
		return files, nil, err
	}
	for _, entry := range entries {
		file := filepath.Join(path, entry.Name())
		if !isHidden(file) && (entry.Type().IsRegular() || !isFolder(file)) {
			files = append(files, file)
		}
	}
	return images(files)
}

// isHidden is true of such files as macOS's "._name.tif", which are not images.
func isHidden(file string) bool { return strings.HasPrefix(filepath.Base(file), ".") }

func isFolder(path string) bool {
	stat, err := os.Stat(path)
	return err == nil && stat.IsDir()
}

// images picks a folder's images: those of the first format in the table that it has.
// It looks into the files only if no ending tells of an image.
func images(files []string) (chosen, warnings []string, err error) {
	for _, formatOf := range []func(string) codec{byEnding, identify} {
		found := map[Format][]string{}
		for _, file := range files {
			format := formatOf(file).format
			found[format] = append(found[format], file)
		}
		for _, c := range codecs {
			switch those := found[c.format]; {
			case c.magic == nil:
			case chosen == nil:
				chosen = those
			case len(those) > len(chosen):
				warnings = append(warnings, fmt.Sprintf("only %d of its files are read, and its %d %s files are not; for those, "+
					"give FOLDER/*%s",
					len(chosen), len(those), c.format, filepath.Ext(those[0])))
			}
		}
		if chosen != nil {
			return chosen, warnings, nil
		}
	}
	return nil, nil, errors.New("the folder holds no TIFF files or PNG files; name the folder that does, " +
		"or give a pattern such as FOLDER/*.npy")
}

// glob matches a pattern, whose ending may be in any case.
func glob(pattern string) ([]string, error) {
	// A folder that exists is meant as it is written, even with brackets in its name.
	for folder := filepath.Dir(pattern); folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(folder); err == nil {
			if rest, ok := strings.CutPrefix(filepath.Clean(pattern), folder); ok && strings.Contains(folder, "[") {
				pattern = strings.ReplaceAll(folder, "[", "[[]") + rest
			}
			break
		}
	}
	end := filepath.Ext(pattern)
	if byEnding(end).format == Unknown {
		return filepath.Glob(pattern)
	}
	pattern = strings.TrimSuffix(pattern, end)
	for _, c := range end {
		pattern += "[" + strings.ToLower(string(c)) + strings.ToUpper(string(c)) + "]"
	}
	return filepath.Glob(pattern)
}

// openSeries stacks files along a new first axis. The pages of TIFF files all follow one another.
func openSeries(files []string, name string, o Options, warn func(string)) (array.Source, error) {
	format := identify(files[0]).format
	other := func(file string) bool {
		return !slices.Contains([]Format{TIFF, Unknown, byEnding(files[0]).format}, byEnding(file).format)
	}
	if format == TIFF && name == "" && !slices.ContainsFunc(files, other) {
		stack, err := tiff.OpenFiles(files, warn)
		if err != nil {
			return nil, err
		}
		return stack, nil
	}
	first, err := openFile(files[0], name, o)
	if err != nil || len(files) == 1 {
		return first, err
	}
	defer first.Close()
	s := &series{files: files, name: name, options: Options{Raw: o.Raw}, each: array.Mapped(first).Info(), oneType: format == PNG}
	s.info = array.Info{Shape: append([]int{len(files)}, s.each.Shape...), Type: s.each.Type}
	if err := array.CheckShape(s.info.Shape); err != nil {
		return nil, err
	}
	if s.oneType {
		return array.SpoolFrames(s, array.Float32), nil
	}
	if _, whole := first.(*array.Array); whole || format == NPZ || s.each.Spooled {
		return array.SpoolFrames(s, array.Float64), nil // the files' types may differ
	}
	return s, nil
}

// series stacks files of any format along a new first axis. Each is opened when it is read.
type series struct {
	files      []string
	name       string
	options    Options
	each, info array.Info
	oneType    bool // images of 8 and of 16 bits have unlike scales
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
		source = array.Mapped(source)
		if info := source.Info(); !slices.Equal(info.Shape, s.each.Shape) || s.oneType && info.Type != s.each.Type {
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
