package text

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	respell = strings.NewReplacer("\u2212", "-", "\u2013", "-", "D", "e", "d", "e")
	// Fortran drops the letter from an exponent of three digits: 1.5-120.
	bareExponent = regexp.MustCompile(`^([-+]?\d*\.\d+)([-+]\d{3})$`)
	// grouped is a number whose commas may mark thousands: 1,234 or 12,345,678.9.
	grouped = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`)
)

// ParseFloat reads a finite decimal number. It also takes Fortran's exponents
// (1.5D-3), a typographic minus and surrounding space, but no decimal comma.
func ParseFloat(s string) (float64, error) {
	v, err := strconv.ParseFloat(s, 64)
	if err == nil && math.Abs(v) <= math.MaxFloat64 && isDecimal(s) {
		return v, nil
	}
	if err != nil {
		plain := respell.Replace(strings.TrimSpace(s))
		v, err = strconv.ParseFloat(bareExponent.ReplaceAllString(plain, "${1}e${2}"), 64)
	}
	switch {
	case errors.Is(err, strconv.ErrRange), err == nil && (math.IsNaN(v) || math.IsInf(v, 0)):
		return 0, fmt.Errorf("%s is not a finite number", Quote(s))
	case err != nil && strings.Contains(s, ","):
		return 0, fmt.Errorf("%s is not a number: write decimals with a point, and no mark between thousands", Quote(s))
	case err != nil, !isDecimal(s):
		return 0, fmt.Errorf("%s is not a number", Quote(s))
	}
	return v, nil
}

// isDecimal rejects what only Go takes for a number: hexadecimal, and underscores.
func isDecimal(s string) bool {
	return strings.IndexByte(s, 'x') < 0 && strings.IndexByte(s, 'X') < 0 && strings.IndexByte(s, '_') < 0
}

// ParseField is ParseFloat for a number that stands alone, so that a comma can
// only be a part of it. It takes a decimal comma, unless that may mark thousands.
func ParseField(s string) (float64, error) {
	if grouped.MatchString(s) {
		return 0, fmt.Errorf("the comma in %s may mark decimals or thousands: write decimals with a point, and no mark between thousands",
			Quote(s))
	}
	return parseComma(s)
}

// parseComma is ParseFloat with a comma taken as the decimal mark.
func parseComma(s string) (float64, error) {
	if v, err := ParseFloat(strings.Replace(s, ",", ".", 1)); err == nil {
		return v, nil
	}
	return ParseFloat(s)
}

// Quote shows a short piece of a user's file in a message.
func Quote(s string) string {
	if len(s) > 40 {
		s = strings.ToValidUTF8(s[:40], "") + "..."
	}
	return strconv.Quote(s)
}
