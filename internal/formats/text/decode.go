// Package text reads text as people save it: with a byte-order mark, in UTF-16
// or a Windows code page, with any line ending, and with numbers and tables
// spelled as spreadsheets and Fortran spell them.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxBytes is the size of the largest text file that is read whole.
const MaxBytes = 1 << 30

// ReadFile returns a file's text, decoded as by Decode. Errors name the file.
func ReadFile(path string) (string, error) {
	s, err := readFile(path)
	return s, Named(path, err)
}

func readFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > MaxBytes {
		return "", errTooLong
	}
	return Read(f)
}

var errTooLong = fmt.Errorf("the text is beyond the limit of %d MiB; save it in a binary format such as NPY", MaxBytes>>20)

// Named puts a file's name before an error from reading it. It returns nil for nil.
func Named(path string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := err.(*fs.PathError); ok && e.Path == path {
		err = e.Err
		if errors.Is(err, fs.ErrNotExist) {
			err = notFound{}
		}
	}
	return fmt.Errorf("%s: %w", path, err)
}

type notFound struct{}

func (notFound) Error() string { return "no such file; check the name and the folder" }
func (notFound) Unwrap() error { return fs.ErrNotExist }

// Decode returns data as UTF-8 without a byte-order mark, with "\n" ending each
// line. Bytes that are not UTF-8 are taken as Latin-1. Binary data are an error.
func Decode(data []byte) (string, error) { return Read(bytes.NewReader(data)) }

// Read is Decode for a stream.
func Read(r io.Reader) (string, error) {
	r = io.LimitReader(NewReader(r), MaxBytes+1)
	var all strings.Builder
	for chunk := make([]byte, 32<<10); ; {
		n, err := r.Read(chunk)
		if bytes.IndexByte(chunk[:n], 0) >= 0 {
			return "", errors.New("it holds binary data, not text; save it as plain text, or give it the ending of its format")
		}
		all.Write(chunk[:n])
		if err == io.EOF {
			break
		} else if err != nil {
			return "", err
		}
	}
	if all.Len() > MaxBytes {
		return "", errTooLong
	}
	s := strings.TrimSuffix(all.String(), "\x1a") // DOS's end-of-file mark
	if !utf8.ValidString(s) {
		s = fromLatin1(s)
	}
	return strings.ReplaceAll(s, "\ufeff", ""), nil // joined files have marks inside too
}

func fromLatin1(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			r = rune(s[0])
			if r < 0xa0 { // Windows' punctuation, which would be control characters
				r = utf8.RuneError
			}
		}
		b.WriteRune(r)
		s = s[size:]
	}
	return b.String()
}

// NewReader decodes a stream too long to hold: it drops a byte-order mark, turns
// UTF-16 and UTF-32 into UTF-8, and turns every line ending into "\n".
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReader(r)
	head, _ := in.Peek(4)
	mark, width, big := encoding(head)
	_, _ = in.Discard(mark)
	if width == 1 {
		return &lineEnds{in: in}
	}
	return &lineEnds{in: &wide{in: in, width: width, big: big}}
}

// encoding returns the length of the byte-order mark, the bytes of a code unit and their order.
func encoding(head []byte) (mark, width int, big bool) {
	switch s := string(head); {
	case strings.HasPrefix(s, "\xef\xbb\xbf"):
		return 3, 1, false
	case s == "\xff\xfe\x00\x00", s == "\x00\x00\xfe\xff":
		return 4, 4, s[0] == 0
	case strings.HasPrefix(s, "\xff\xfe"), strings.HasPrefix(s, "\xfe\xff"):
		return 2, 2, s[0] == 0xfe
	case len(s) == 4 && (s[0] == 0) == (s[2] == 0) && (s[1] == 0) == (s[3] == 0) && (s[0] == 0) != (s[1] == 0):
		return 0, 2, s[0] == 0
	}
	return 0, 1, false
}

// wide turns UTF-16 or UTF-32 into UTF-8.
type wide struct {
	in      *bufio.Reader
	width   int
	big     bool
	pending bytes.Buffer
	err     error
}

func (w *wide) Read(p []byte) (int, error) {
	for w.pending.Len() < len(p) && w.err == nil {
		r := w.unit()
		if utf16.IsSurrogate(r) {
			r = utf16.DecodeRune(r, w.unit())
		}
		if w.err == nil {
			w.pending.WriteRune(r)
		}
	}
	if w.pending.Len() == 0 {
		return 0, w.err
	}
	return w.pending.Read(p)
}

func (w *wide) unit() (r rune) {
	for i := range w.width {
		b, err := w.in.ReadByte()
		if err == io.EOF && i > 0 {
			err = errors.New("the text ends in the middle of a character; save it again as UTF-8")
		}
		if err != nil {
			w.err = err
			return 0
		}
		if w.big {
			r = r<<8 | rune(b)
		} else {
			r |= rune(b) << (8 * i)
		}
	}
	return r
}

// lineEnds turns "\r\n" and "\r" into "\n".
type lineEnds struct {
	in      io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.in.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := 0
	for _, b := range p[:n] {
		skip := l.afterCR && b == '\n'
		if l.afterCR = b == '\r'; l.afterCR {
			b = '\n'
		}
		if !skip {
			p[kept] = b
			kept++
		}
	}
	return kept, err
}
