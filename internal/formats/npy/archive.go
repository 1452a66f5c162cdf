package npy

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Archive is an NPZ file.
type Archive struct {
	file    io.ReaderAt
	size    int64
	names   []string
	members map[string]*zip.File
}

// OpenArchive reads the table of contents of an NPZ file of the given size.
func OpenArchive(r io.ReaderAt, size int64) (*Archive, error) {
	z, err := zip.NewReader(r, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("it is not a whole NPZ archive (%v): %w", err, array.ErrTruncated)
	}
	a := &Archive{file: r, size: size, members: map[string]*zip.File{}}
	for _, f := range z.File {
		if name, ok := strings.CutSuffix(f.Name, ".npy"); ok {
			a.names, a.members[name] = append(a.names, name), f
		}
	}
	if len(a.names) == 0 {
		return nil, errors.New("the archive holds no arrays; write it with numpy.savez or scipy.sparse.save_npz")
	}
	return a, nil
}

// List describes the archive's arrays, or its sparse matrix.
func (a *Archive) List() ([]array.Entry, error) {
	if a.Sparse() {
		m, err := a.Matrix(0)
		if err != nil {
			return nil, err
		}
		return []array.Entry{array.DescribeSparse(m)}, nil
	}
	var entries []array.Entry
	for _, name := range a.names {
		_, h, err := a.member(name)
		if err != nil {
			return nil, err
		}
		entry := array.Entry{Name: name, Shape: h.shape, Kind: h.descr}
		if t, err := h.elementType(); err == nil {
			entry.Kind = t.String()
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

// Open returns the array of that name, or the obvious one for "". Closing the
// source closes the archive's file.
func (a *Archive) Open(name string) (array.Source, error) {
	if name == "" && len(a.names) == 1 {
		name = a.names[0]
	} else if name == "" {
		entries, err := a.List()
		if err == nil {
			name, err = array.Obvious(entries)
		}
		if err != nil {
			return nil, err
		}
	}
	m, h, err := a.member(strings.TrimSuffix(name, ".npy"))
	if err != nil {
		return nil, err
	}
	f, err := h.flat(m, m.size)
	if err != nil {
		return nil, err
	}
	if m.entry.Method == zip.Store {
		return h.ordered(f), nil
	}
	return h.ordered(array.SpoolFrames(f, f.Array.Type)), nil
}

func (a *Archive) summary() string {
	if len(a.names) > 12 {
		return strings.Join(append(slices.Clone(a.names[:12]), "..."), ", ")
	}
	return strings.Join(a.names, ", ")
}

func (a *Archive) member(name string) (*member, header, error) {
	f := a.members[name]
	if f == nil {
		return nil, header{}, fmt.Errorf("it has no array %q, only %s", name, a.summary())
	}
	m := &member{archive: a, entry: f, size: int64(f.UncompressedSize64)}
	stored := int64(f.CompressedSize64)
	if err := array.CheckStored(stored, a.size); err != nil {
		return nil, header{}, err
	}
	check := array.CheckExpansion
	if f.Method == zip.Store {
		check = array.CheckStored
	}
	if err := check(m.size, stored); err != nil {
		return nil, header{}, err
	}
	h, err := readHeader(m)
	return m, h, err
}

// member reads one file of the archive. Reading it from end to end verifies its
// checksum. A jump reads a stored member in place, and inflates a compressed one again.
type member struct {
	archive *Archive
	entry   *zip.File
	size    int64
	stream  io.Reader
	at      int64
}

func (m *member) ReadAt(p []byte, offset int64) (int, error) {
	if offset+int64(len(p)) > m.size {
		return 0, io.EOF
	}
	if m.entry.Method == zip.Store && offset != m.at && offset != 0 {
		start, err := m.entry.DataOffset()
		if err != nil {
			return 0, err
		}
		return m.archive.file.ReadAt(p, start+offset)
	}
	if err := m.readStream(p, offset); err != nil {
		m.stream = nil
		return 0, fmt.Errorf("unpacking %s failed (%v): %w", m.entry.Name, err, array.ErrTruncated)
	}
	return len(p), nil
}

func (m *member) readStream(p []byte, offset int64) (err error) {
	if m.stream == nil || offset < m.at {
		if m.stream, err = m.entry.Open(); err != nil {
			return err
		}
		m.at = 0
	}
	if _, err := io.CopyN(io.Discard, m.stream, offset-m.at); err != nil {
		return err
	}
	if _, err := io.ReadFull(m.stream, p); err != nil {
		return err
	}
	if m.at = offset + int64(len(p)); m.at == m.size {
		_, err = io.Copy(io.Discard, m.stream)
	}
	return err
}

func (m *member) Close() error {
	if c, ok := m.archive.file.(io.Closer); ok {
		return c.Close()
	}
	return nil
}
