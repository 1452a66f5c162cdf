package formats

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/formats/csv"
	"github.com/gpurecon/gpurecon/internal/formats/itk"
)

// This file fits the formats' packages to the table's create, check and commit columns.

// output is a file in the making.
type output struct {
	*atomicfile.File
	ending string
	name   string // what follows the colon in FILE:NAME
}

type creator = func(output, array.Info) (array.Sink, error)

// inPlace suits a package that writes each box straight to its place in the file.
func inPlace(create func(array.File, array.Info) (array.Sink, error)) creator {
	return func(out output, info array.Info) (array.Sink, error) { return create(out.File, info) }
}

// inOrder suits a package that writes from the first value to the last. The boxes wait in a scratch file.
func inOrder(write func(io.Writer, array.Source) error) creator {
	return func(out output, info array.Info) (array.Sink, error) {
		return stage(filepath.Dir(out.Name()), info, func(all array.Source) error {
			buffered := bufio.NewWriterSize(out, 256<<10)
			if err := zipped(buffered, out.ending, func(w io.Writer) error { return write(w, all) }); err != nil {
				return err
			}
			return buffered.Flush()
		})
	}
}

// staged is a sink that gathers its values in a scratch file, and hands them to finish when it is closed.
type staged struct {
	*array.Scratch
	finish func(array.Source) error
}

func stage(folder string, info array.Info, finish func(array.Source) error) (array.Sink, error) {
	scratch, err := array.NewScratch(folder, info)
	return staged{scratch, finish}, err
}

func (s staged) Close() error {
	defer s.Discard()
	return s.finish(s.Scratch)
}

func (s staged) Discard() { s.Scratch.Close() }

// discard releases what an unfinished sink holds.
func discard(sink array.Sink) {
	if d, ok := sink.(interface{ Discard() }); ok {
		d.Discard()
	}
}

// zipped calls write, through gzip if the ending asks for it.
func zipped(w io.Writer, ending string, write func(io.Writer) error) error {
	if filepath.Ext(ending) != ".gz" {
		return write(w)
	}
	z, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err := write(z); err != nil {
		return err
	}
	return z.Close()
}

func createText(out output, info array.Info) (array.Sink, error) {
	separator := byte('\t')
	if out.ending == ".csv" {
		separator = ','
	}
	return inOrder(func(w io.Writer, s array.Source) error { return csv.Write(w, s, separator) })(out, info)
}

// valuesOfMHD returns the file that holds the values of an .mhd output.
func valuesOfMHD(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) + ".raw" }

// checkMHD lets the values replace only those of the header that is replaced with them.
func checkMHD(path, _ string) error {
	values := valuesOfMHD(path)
	if _, err := os.Stat(values); err == nil && dataFile(itk.OpenMetaImage)(path) != filepath.Clean(values) {
		return fmt.Errorf("cannot write %s: its values would replace %s; give another name, or end it in .mha", path, values)
	}
	return nil
}

func commitMHD(out output, info array.Info, path string) error {
	if err := out.CommitAs(valuesOfMHD(path)); err != nil {
		return err
	}
	return atomicfile.WriteFile(path, itk.MetaImageHeader(info, filepath.Base(valuesOfMHD(path))))
}
