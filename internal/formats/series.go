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
	sortNames(files)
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
	if endings[strings.ToLower(end)] == Unknown {
		return filepath.Glob(pattern)
	}
	pattern = strings.TrimSuffix(pattern, end)
	for _, c := range end {
		pattern += "[" + strings.ToLower(string(c)) + strings.ToUpper(string(c)) + "]"
	}
	return filepath.Glob(pattern)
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
	if err := array.CheckShape(s.info.Shape); err != nil {
		return nil, err
	}
	if _, whole := first.(*array.Array); whole || endings[ending(files[0])] == NPZ {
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
