// Package formats is the front door to every file format. An image's content or a name's
// ending picks the format, FILE:NAME picks a dataset or variable, and a folder or a pattern
// is a stack of images. Errors and warnings name the file.
package formats

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Detect returns the format of a file, which need not exist, or that of the files of a folder or pattern.
func Detect(spec string) Format {
	in, _ := Find(spec)
	return in.Format
}

// Split cuts FILE:NAME in two. name is "" if there is none. A colon that is part
// of an existing file's name, or follows a Windows drive letter, does not cut.
func Split(spec string) (path, name string) { return split(spec, runtime.GOOS == "windows") }

func split(spec string, drives bool) (path, name string) {
	if _, err := os.Stat(spec); err == nil && !drives { // on Windows, FILE:NAME can be a hidden stream
		return spec, ""
	}
	for i, c := range spec {
		if c != ':' || drives && i == 1 {
			continue
		}
		if stat, err := os.Stat(spec[:i]); err == nil && !stat.IsDir() || err != nil && byEnding(spec[:i]).format != Unknown {
			return spec[:i], spec[i+1:]
		}
	}
	return spec, ""
}

// Place returns the same text for all the specs that name one file, which need not exist yet.
func Place(spec string) string {
	path, _ := Split(spec)
	if whole, err := filepath.Abs(path); err == nil {
		path = whole
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(folder, filepath.Base(path))
	}
	return path
}

// TiltFile returns the file of angles that lies beside an MRC file, or "" if there is none.
func TiltFile(spec string) string {
	path, _ := Split(spec)
	return tiltFile(path)
}

func tiltFile(path string) string {
	if strings.EqualFold(filepath.Ext(path), ".gz") {
		path = path[:len(path)-len(".gz")]
	}
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	for _, candidate := range []string{stem + ".tlt", stem + ".TLT", path + ".tlt", stem + ".rawtlt", stem + ".RAWTLT"} {
		if stat, err := os.Stat(candidate); err == nil && !stat.IsDir() {
			return candidate
		}
	}
	return ""
}

// named puts the file's name before an error, unless it is there.
func named(path string, err error) error {
	if err == nil || strings.HasPrefix(err.Error(), path) {
		return err
	}
	return text.Named(path, err)
}

// Options say how to read. The zero value suits most files.
type Options struct {
	// Axes is the order of the file's axes, as ParseAxes takes it. The array is
	// turned into (view, row, column) or (z, y, x). "" means that it is so already.
	Axes string
	// Raw is the layout of a file without a header, as in "181x2x640,uint16,big,offset=512".
	// It may follow the file's name and a colon instead.
	Raw string
	// KeepRow, if set, makes ReadMatrix leave empty the rows that it rejects.
	KeepRow func(row int) bool
	// Memory, if above 0, is the most bytes for reading a matrix or an array whole.
	// One whose header asks for more is refused before it is loaded.
	Memory int64
	// Warn receives each warning. It may be nil.
	Warn func(message string)

	matrix bool // a matrix is wanted
}

func (o Options) budget() array.Budget { return array.Budget(o.Memory) }

func (o Options) warner(path string) func(string) {
	return func(message string) {
		if o.Warn != nil {
			o.Warn(fmt.Sprintf("%s: %s", path, message))
		}
	}
}
