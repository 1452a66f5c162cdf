// Package mtx reads and writes Matrix Market files, plain or gzipped: coordinate
// and array; real, integer and pattern; general, symmetric and skew-symmetric.
package mtx

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Contents is a file's matrix. One of the fields is set.
type Contents struct {
	Sparse *sparse.CSR  // from a coordinate file
	Dense  *array.Array // from an array file
}

type header struct {
	coordinate, vector bool
	pattern, integer   bool
	mirror             float64 // 1 if symmetric, −1 if skew-symmetric, else 0
	rows, cols, count  int64   // count is the number of entries or values listed
}

// Options say how to read.
type Options struct {
	// Keep, if not nil, rejects rows of a coordinate file: they are never held, and stay empty.
	Keep   func(row int) bool
	Budget array.Budget
	Warn   func(string)
}

// Read reads a file of the given size.
func Read(r io.Reader, size int64, o Options) (Contents, error) {
	in := bufio.NewReader(r)
	room := size // the most text that the file can hold
	r = in
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return Contents{}, fmt.Errorf("%v: %w", err, array.ErrTruncated)
		}
		r, room = unzipped, size*array.MaxExpansion
	}
	s := newScanner(r)
	h, err := readHeader(s)
	if err != nil {
		return Contents{}, err
	}
	if h.count > room/2+1 {
		return Contents{}, fmt.Errorf("the header promises %d entries, more than %d bytes can hold: %w", h.count, size, array.ErrTruncated)
	}
	if err := o.Budget.Check(h.leastBytes(o.Keep)); err != nil {
		return Contents{}, err
	}
	// Memory beyond a few times the file's size is taken only as entries arrive.
	capacity := int(min(h.count, size/2+1))
	if o.Keep != nil && h.coordinate {
		capacity = 0
	}
	var c Contents
	if h.coordinate {
		c.Sparse, err = readCoordinates(s, h, capacity, o)
	} else {
		c.Dense, err = readValues(s, h, capacity)
	}
	if err == nil && s.open {
		o.Warn("it ends in a number, with no line break; if the file was cut short, that number may be wrong")
	}
	return c, err
}

// leastBytes returns the memory that reading surely takes. The header does not say how many entries some rows have.
func (h header) leastBytes(keep func(int) bool) int64 {
	switch {
	case !h.coordinate:
		return 8 * (h.count + h.rows*h.cols)
	case keep != nil:
		return array.TripletBytes(h.rows, 0)
	case h.mirror != 0:
		return array.TripletBytes(h.rows, max(h.count, 2*h.count-h.rows))
	}
	return array.TripletBytes(h.rows, h.count)
}

func readHeader(s *scanner) (header, error) {
	h, err := readBanner(s)
	if err != nil {
		return h, err
	}
	want := 1
	if !h.vector {
		want++
	}
	if h.coordinate {
		want++
	}
	found := s.next(want)
	for found && strings.IndexFunc(s.fields[0], unicode.IsLetter) == 0 { // a title
		found = s.next(want)
	}
	if !found || len(s.fields) != want {
		s.fail("expected the matrix's size as %d whole numbers: rows, columns and, in a coordinate file, entries", want)
		return h, s.err
	}
	h.rows, h.cols, h.count = s.whole(0), 1, s.whole(want-1)
	if !h.vector {
		h.cols = s.whole(1)
	}
	if h.mirror != 0 && h.rows != h.cols {
		s.fail("a symmetric matrix must be square, and this is %d x %d", h.rows, h.cols)
	}
	if s.err != nil {
		return h, s.err
	}
	if h.coordinate {
		return h, array.CheckSparse(h.rows, h.cols, h.count)
	}
	if err := array.CheckShape([]int{int(h.rows), int(h.cols)}); err != nil {
		return h, err
	}
	if h.count = h.rows * h.cols; h.mirror != 0 {
		h.count = h.rows * (h.rows + int64(h.mirror)) / 2
	}
	return h, array.CheckMemory(16 * h.rows * h.cols)
}

func readBanner(s *scanner) (header, error) {
	var words []string
	for words == nil && s.number < 100 && s.raw() {
		all := strings.FieldsFunc(strings.ToLower(s.line), func(r rune) bool { return !unicode.IsLetter(r) && r != '-' })
		if len(all) > 2 && all[0] == "matrixmarket" {
			words = all[1:]
		}
	}
	if s.err != nil {
		return header{}, s.err
	}
	if words == nil {
		return header{}, errors.New("it is not a Matrix Market file: it must begin with a line such as " +
			`"%%MatrixMarket matrix coordinate real general"`)
	}
	var h header
	for _, word := range words {
		switch word {
		case "matrix", "array", "real", "double", "general":
		case "vector":
			h.vector = true
		case "coordinate":
			h.coordinate = true
		case "pattern":
			h.pattern = true
		case "integer", "unsigned-integer":
			h.integer = true
		case "symmetric", "hermitian":
			h.mirror = 1
		case "skew-symmetric":
			h.mirror = -1
		case "complex":
			s.fail("the matrix is complex, and only real ones can be read")
		default:
			s.fail("%s is not a Matrix Market type; expected such as \"matrix coordinate real general\"", text.Quote(word))
		}
	}
	if h.pattern && !h.coordinate {
		s.fail("a pattern must be in coordinate form")
	}
	return h, s.err
}

// finish checks that the file ended where its header said.
func finish(s *scanner, h header, read int64) error {
	if read < h.count && s.err == nil {
		return fmt.Errorf("it ends after %d of the %d entries that its header promises: %w", read, h.count, array.ErrTruncated)
	}
	if read > h.count || s.next(1) {
		s.fail("there are more than the %d entries that the header promises; correct the header", h.count)
	}
	return s.err
}

func readCoordinates(s *scanner, h header, capacity int, o Options) (*sparse.CSR, error) {
	want := 3
	if h.vector {
		want--
	}
	if h.pattern {
		want--
	}
	row, col, value := make([]int32, 0, capacity), make([]int32, 0, capacity), make([]float64, 0, capacity)
	add := func(i, j int32, v float64) {
		if s.err == nil && (o.Keep == nil || o.Keep(int(i))) {
			row, col, value = append(row, i), append(col, j), append(value, v)
			s.err = o.Budget.Check(array.TripletBytes(h.rows, int64(len(value))))
		}
	}
	var read int64
	var above, below bool
	for ; read < h.count && s.next(want); read++ {
		i, j, v := readEntry(s, h, want)
		add(i, j, v)
		if h.mirror != 0 && i != j {
			add(j, i, h.mirror*v)
			if above, below = above || i < j, below || i > j; above && below {
				s.fail("a symmetric file must list one side of the diagonal only; if this one lists every entry, " +
					"call it general in its first line")
			}
		}
	}
	if err := finish(s, h, read); err != nil {
		return nil, err
	}
	return sparse.FromTriplets(int(h.rows), int(h.cols), row, col, value)
}

func readEntry(s *scanner, h header, want int) (row, col int32, value float64) {
	if len(s.fields) != want {
		s.fail("expected %d numbers, but found %s; the file may be truncated or its first line wrong", want, text.Quote(s.line))
		return 0, 0, 0
	}
	i, j, value := s.whole(0), int64(1), 1.0
	if !h.vector {
		j = s.whole(1)
	}
	if !h.pattern {
		value = s.value(want - 1)
	}
	if i < 1 || i > h.rows || j < 1 || j > h.cols {
		s.fail("entry (%d, %d) is outside the %d x %d matrix; Matrix Market counts from 1", i, j, h.rows, h.cols)
	}
	if h.mirror < 0 && i == j && value != 0 {
		s.fail("a skew-symmetric matrix has nothing on its diagonal")
	}
	return int32(i - 1), int32(j - 1), value
}

// readValues reads an array file, which lists the columns one after another.
func readValues(s *scanner, h header, capacity int) (*array.Array, error) {
	values := make([]float64, 0, capacity)
	for int64(len(values)) < h.count && s.next(1) {
		if len(s.fields) > 1 && h.rows > 1 && h.cols > 1 {
			s.fail("an array file has one value a line, column after column; save a table of rows as .csv")
		}
		for k := range s.fields {
			values = append(values, s.value(k))
		}
	}
	if err := finish(s, h, int64(len(values))); err != nil {
		return nil, err
	}
	rows, cols := int(h.rows), int(h.cols)
	a := array.New(rows, cols)
	if h.integer {
		a.Type = array.Int64
	}
	for j := range cols {
		first := 0
		if h.mirror != 0 {
			first = j + int(1-h.mirror)/2
		}
		for i := first; i < rows; i++ {
			if h.mirror != 0 {
				a.Data[j*cols+i] = h.mirror * values[0]
			}
			a.Data[i*cols+j], values = values[0], values[1:]
		}
	}
	return a, nil
}
