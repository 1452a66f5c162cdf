package checkpoint

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
)

// A record is its content, followed by the SHA-256 of its run, its name and its content.

const digestPrefix = "sha256:"

// Digest stands for data that are too long for a manifest.
func Digest(parts ...[]byte) string {
	var readers []*io.SectionReader
	for _, part := range parts {
		readers = append(readers, io.NewSectionReader(bytes.NewReader(part), 0, int64(len(part))))
	}
	digest, _ := DigestOf(readers...) // memory does not fail
	return digest
}

// DigestOf is Digest for data that need not be in memory.
func DigestOf(parts ...*io.SectionReader) (string, error) {
	sum := sha256.New()
	for _, part := range parts {
		fmt.Fprintln(sum, part.Size())
		if _, err := io.Copy(sum, part); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%s%x", digestPrefix, sum.Sum(nil)), nil
}

// Run is one run's view of a folder. It takes no record that another run wrote.
type Run struct {
	Folder
	key string
}

// For returns the records of the run that a manifest describes. Its identity must be complete.
func (f Folder) For(m Manifest) Run {
	if m.FirstRelease() {
		return Run{Folder: f}
	}
	return Run{f, Digest(fmt.Append(nil, m.Identity, m.Width, m.MatrixFree))}
}

// Save replaces a record by what fill writes.
func (r Run) Save(name string, fill func(io.Writer) error) error {
	return atomicfile.Write(r.path(name+recordEnding), func(w io.Writer) error {
		sum := sha256.New()
		sum.Write([]byte(r.key + name))
		if err := fill(io.MultiWriter(w, sum)); err != nil {
			return err
		}
		_, err := w.Write(sum.Sum(nil))
		return err
	})
}

// Open checks a record and returns its content, or nil if there is no such record.
func (r Run) Open(name string) (io.ReadCloser, error) {
	path := r.path(name + recordEnding)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	size, err := verify(file, r.key+name)
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w; delete this file, and --resume will do its part again", path, err)
	}
	return struct {
		io.Reader
		io.Closer
	}{bufio.NewReader(io.NewSectionReader(file, 0, size)), file}, nil
}

// verify returns the size of a record's content.
func verify(file *os.File, name string) (int64, error) {
	stat, err := file.Stat()
	if err != nil {
		return 0, err
	}
	size := max(0, stat.Size()-sha256.Size)
	sum := sha256.New()
	sum.Write([]byte(name))
	if _, err := io.CopyN(sum, file, size); err != nil {
		return 0, err
	}
	stored, err := io.ReadAll(file)
	if err == nil && !bytes.Equal(stored, sum.Sum(nil)) {
		err = errors.New("the record is damaged, or another run wrote it")
	}
	return size, err
}
