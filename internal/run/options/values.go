package options

import (
	"math"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Value is what was given for an option.
type Value struct{ Name, Text string }

// wrong refuses the value, and says what the option takes.
func (v Value) wrong(want string) error {
	return usage.Errorf("--%s takes %s, not %q", v.Name, want, v.Text)
}

// count reads a whole number of at least 1.
func (v Value) count() (int, error) {
	n, err := strconv.ParseInt(v.Text, 0, strconv.IntSize)
	switch {
	case err != nil:
		return 0, v.wrong("a whole number")
	case n < 1:
		return 0, usage.Errorf("--%s is %d; it must be at least 1", v.Name, n)
	}
	return int(n), nil
}

func (v Value) number() (float64, error) {
	x, err := strconv.ParseFloat(v.Text, 64)
	switch {
	case err != nil:
		return 0, v.wrong("a number")
	case math.IsNaN(x):
		return 0, usage.Errorf("--%s needs a number, not NaN", v.Name)
	}
	return x, nil
}

func (v Value) isOn() (bool, error) {
	on, err := strconv.ParseBool(v.Text)
	if err != nil {
		return false, v.wrong("no value, or true or false")
	}
	return on, nil
}

// span reads A:B, which counts from 0 and leaves B out, or a lone A. An end of 0 stands for a missing B.
func (v Value) span() (first, end int, err error) {
	a, b, isRange := strings.Cut(v.Text, ":")
	if a != "" || !isRange {
		first, err = strconv.Atoi(a)
	}
	switch {
	case !isRange:
		end = first + 1
	case b != "" && err == nil:
		end, err = strconv.Atoi(b)
	}
	if err != nil || first < 0 || b != "" && end <= first {
		return 0, 0, usage.Errorf("--%s takes A:B, counted from 0 and without B, so with B above A; not %q", v.Name, v.Text)
	}
	return first, end, nil
}

// into returns the Set of an option whose value, as read gives it, goes to one place.
func into[T any](read func(Value) (T, error), place func(*Request) *T) func(*Request, Value) error {
	return func(r *Request, v Value) (err error) {
		*place(r), err = read(v)
		return err
	}
}

func text(place func(*Request) *string) func(*Request, Value) error {
	return into(func(v Value) (string, error) { return v.Text, nil }, place)
}

func count(place func(*Request) *int) func(*Request, Value) error { return into(Value.count, place) }
func number(place func(*Request) *float64) func(*Request, Value) error {
	return into(Value.number, place)
}
func toggle(place func(*Request) *bool) func(*Request, Value) error { return into(Value.isOn, place) }

// inFinish is the Set of an option that its group's Finish reads.
func inFinish(*Request, Value) error { return nil }
