// Package usage marks the errors that come from wrong use, such as an unknown
// method or options that conflict. The command line exits with status 2 for them.
package usage

import (
	"errors"
	"fmt"
)

type wrongUse struct{ error }

func (e wrongUse) Unwrap() error { return e.error }

// Errorf is fmt.Errorf for wrong use.
func Errorf(format string, args ...any) error { return wrongUse{fmt.Errorf(format, args...)} }

// Is reports whether err, or an error that it wraps, came from Errorf.
func Is(err error) bool { return errors.As(err, new(wrongUse)) }
