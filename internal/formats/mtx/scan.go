package mtx

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unsafe"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

const (
	maxLine = 1 << 20
	// A file may have freeBytes of text, and bytesPerLine more for each line of
	// numbers. That ends a compressed file of endless comments or blanks.
	freeBytes    = 16 << 20
	bytesPerLine = 256
)

// scanner splits a file into lines of fields.
type scanner struct {
	lines  *bufio.Scanner
	number int    // of the current line
	line   string // valid until the next line is read, as are fields
	fields []string
	credit int64 // bytes that may still be read
	open   bool  // the file has ended in the middle of a line of numbers
	err    error
}

func newScanner(r io.Reader) *scanner {
	s := &scanner{lines: bufio.NewScanner(text.NewReader(r)), credit: freeBytes}
	s.lines.Buffer(make([]byte, 64<<10), maxLine)
	s.lines.Split(func(data []byte, atEnd bool) (int, []byte, error) {
		used, line, err := bufio.ScanLines(data, atEnd)
		if used > 0 && used == len(line) {
			s.open = inNumber[line[used-1]] && !bytes.ContainsAny(line, "%#!")
		}
		return used, line, err
	})
	return s
}

// raw reads the next line, whatever it holds.
func (s *scanner) raw() bool {
	if s.err != nil {
		return false
	}
	s.number++
	if !s.lines.Scan() {
		if err := s.lines.Err(); errors.Is(err, bufio.ErrTooLong) {
			s.fail("it is beyond the limit of %d bytes for a line", maxLine)
		} else if err != nil {
			s.err = fmt.Errorf("%v: %w", err, array.ErrTruncated)
		}
		return false
	}
	line := s.lines.Bytes()
	s.line = unsafe.String(unsafe.SliceData(line), len(line))
	if s.credit -= int64(len(line)) + 1; s.credit < 0 {
		s.fail("the comments and blanks are beyond the limit of %d MiB", freeBytes>>20)
	}
	return s.err == nil
}

// next reads the next line that has fields, of which want are expected.
func (s *scanner) next(want int) bool {
	for s.raw() {
		if !s.splitPlain() {
			s.splitAny(want)
		}
		if len(s.fields) > 0 {
			s.credit += bytesPerLine * int64(len(s.fields))
			return true
		}
	}
	return false
}

// splitPlain splits a line of nothing but numbers and blanks, which is nearly every line.
func (s *scanner) splitPlain() bool {
	line, fields := s.line, s.fields[:0]
	for i := 0; i < len(line); i++ {
		from := i
		for i < len(line) && inNumber[line[i]] {
			i++
		}
		if i < len(line) && line[i] != ' ' && line[i] != '\t' || i > from && line[i-1] > '9' {
			return false
		}
		if i > from {
			fields = append(fields, line[from:i])
		}
	}
	s.fields = fields
	return true
}

var inNumber = func() (set [256]bool) {
	for _, c := range "0123456789+-.eE" {
		set[c] = true
	}
	return set
}()

// splitAny also knows comments, semicolons, commas, quotes and Fortran's "1.0E 00".
func (s *scanner) splitAny(want int) {
	line := s.line
	if i := strings.IndexAny(line, "%#!"); i >= 0 {
		line = line[:i]
	}
	blank := func(r rune) bool { return r == ';' || r == '"' || r == '\ufeff' || r == '\x1a' || unicode.IsSpace(r) }
	s.fields = strings.FieldsFunc(strings.TrimRight(line, ", \t"), blank)
	if len(s.fields) < want || strings.Contains(line, ", ") {
		s.fields = strings.FieldsFunc(line, func(r rune) bool { return r == ',' || blank(r) })
	}
	if n := len(s.fields); n > 1 && strings.ContainsAny(s.fields[n-2][len(s.fields[n-2])-1:], "eEdD") {
		s.fields = append(s.fields[:n-2], s.fields[n-2]+"+"+s.fields[n-1])
	}
}

func (s *scanner) fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf("line %d: %w", s.number, fmt.Errorf(format, args...))
	}
}

// value reads field k as a number.
func (s *scanner) value(k int) float64 {
	field := s.fields[k]
	v, err := text.ParseFloat(field)
	if err != nil {
		if strings.Contains(s.line, ";") {
			field = strings.Replace(field, ",", ".", 1)
		}
		if v, err = text.ParseField(field); err != nil {
			s.fail("%w", err)
		}
	}
	return v
}

// whole reads field k as a whole number. It takes 1.0e+00 too, as numpy.savetxt writes it.
func (s *scanner) whole(k int) int64 {
	if i, err := strconv.Atoi(s.fields[k]); err == nil {
		return int64(i)
	}
	v := s.value(k)
	if v != math.Trunc(v) || math.Abs(v) > 1<<53 {
		s.fail("%s is not a whole number", text.Quote(s.fields[k]))
		return 0
	}
	return int64(v)
}
