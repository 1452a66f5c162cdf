// Package kernels holds the OpenCL C 1.2 sources.
package kernels

import (
	"embed"
	"fmt"
)

//go:embed *.cl
var files embed.FS

// Source returns a file's text, with a line mark for the compiler's messages.
func Source(name string) (string, error) {
	text, err := files.ReadFile(name)
	return fmt.Sprintf("#line 1 %q\n%s\n", name, text), err
}
