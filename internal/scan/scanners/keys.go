package scanners

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/ini.v1"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Limits far above real files.
const (
	maxINILines = 1 << 15 // the parser's time grows with the square of this
	maxViews    = 1 << 20
	maxPixels   = 1 << 20 // along one side of the detector
	maxNumber   = 1e12    // and its inverse is the least length, so that no product or ratio overflows
)

// keys are a settings file's values, by "section/key" in any case.
// A value that cannot be used reads as 0, and the first such fault is kept in err.
type keys struct {
	values   map[string]string
	sections []string
	commas   bool // the file was written where a comma marks decimals
	err      error
}

func fold(key string) string { return strings.ToLower(strings.Join(strings.Fields(key), " ")) }

// sureComma is a number whose comma cannot mark thousands.
var sureComma = regexp.MustCompile(`^[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,})|\d{4,},\d+)$`)

// remark is what someone has typed after a number. In text, the same marks may be a part of a name.
var remark = regexp.MustCompile(`\s+[#;].*`)

// An operator's note may hold what the parser takes for the start of a section, or of a quotation over several lines.
var (
	strayLine = regexp.MustCompile(`(?m)^[ \t]*(["\x60].*|\[[^\]\n]*)$`)
	openQuote = regexp.MustCompile(`(?m)^([^=\n]*=)[ \t]*("""|\x60)["\x60 \t]*`)
)

func newKeys() *keys { return &keys{values: map[string]string{}} }

func (k *keys) set(section, key, value string) {
	value = strings.TrimSpace(value)
	k.values[fold(section)+"/"+fold(key)] = value
	k.commas = k.commas || sureComma.MatchString(value)
}

// readINI reads sections of "key = value" lines. Those above the first section are in "default".
func readINI(path string) (*keys, error) {
	content, err := readText(path)
	if err != nil {
		return nil, err
	}
	if strings.Count(content, "\n") > maxINILines {
		return nil, fmt.Errorf("it is beyond the limit of %d lines for a settings file", maxINILines)
	}
	// Values are Windows paths, XML and free text, in which nothing is special.
	content = openQuote.ReplaceAllString(strayLine.ReplaceAllString(content, ""), "$1")
	file, err := ini.LoadSources(ini.LoadOptions{
		IgnoreContinuation: true, IgnoreInlineComment: true, SkipUnrecognizableLines: true, KeyValueDelimiters: "=",
	}, []byte(content))
	if err != nil {
		return nil, fmt.Errorf("it cannot be read as settings: %s", text.Quote(strings.TrimSpace(err.Error())))
	}
	k := newKeys()
	for _, section := range file.Sections() {
		k.sections = append(k.sections, section.Name())
		for _, key := range section.Keys() {
			k.set(section.Name(), key.Name(), key.Value())
		}
	}
	return k, nil
}

func (k *keys) text(key string) string { return k.values[fold(key)] }

func (k *keys) is(key, value string) bool { return strings.EqualFold(k.text(key), value) }

func (k *keys) fail(key string, err error) {
	section, name, _ := strings.Cut(key, "/")
	k.err = cmp.Or(k.err, fmt.Errorf("%s in [%s]: %w", name, section, err))
}

// number returns 0 for a key that is absent or empty.
func (k *keys) number(key string) float64 {
	value := k.text(key)
	if value == "" {
		return 0
	}
	value = remark.ReplaceAllString(value, "")
	if k.commas {
		value = strings.Replace(value, ",", ".", 1)
	}
	x, err := text.ParseField(value)
	if err == nil && math.Abs(x) > maxNumber {
		err = fmt.Errorf("%g is beyond the limit of %g", x, maxNumber)
	}
	if err != nil {
		k.fail(key, err)
		return 0
	}
	return x
}

// positive returns a number that must be there.
func (k *keys) positive(key string) float64 {
	x := k.number(key)
	switch {
	case k.text(key) == "":
		k.fail(key, errors.New("it is missing; the file may be cut short"))
	case x < 1/maxNumber:
		k.fail(key, fmt.Errorf("it is %g, but must be positive", x))
		return 0
	}
	return x
}

// count returns a whole number from 1 to most, which must be there.
func (k *keys) count(key string, most int) int {
	x := k.positive(key)
	if x != math.Trunc(x) || x > float64(most) {
		k.fail(key, fmt.Errorf("it is %g, but must be a whole number up to %d", x, most))
		return 0
	}
	return int(x)
}

// inAnySection is number for a key whose section is not known.
func (k *keys) inAnySection(key string) float64 {
	for _, name := range slices.Sorted(maps.Keys(k.values)) {
		if strings.HasSuffix(name, "/"+fold(key)) {
			return k.number(name)
		}
	}
	return 0
}
