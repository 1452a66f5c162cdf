package atomicfile

import (
	"os"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Check finds out, before the work, whether a file can be written at path, and
// refuses a path that is one of the input files. It leaves nothing behind.
// Inputs that are not files, such as "" or a number, are passed over.
func Check(path string, inputs ...string) error {
	if path == "" {
		return usage.Errorf("the output's name is empty: give a file name")
	}
	if err := CheckNotInput(path, inputs...); err != nil {
		return err
	}
	f, err := Create(path)
	if err != nil {
		return err
	}
	f.Abort()
	return nil
}

// CheckNotInput refuses a path that is one of the inputs, under any name or link.
func CheckNotInput(path string, inputs ...string) error {
	out, err := os.Stat(path)
	if err != nil {
		return nil
	}
	for _, input := range inputs {
		if in, err := os.Stat(input); err == nil && os.SameFile(in, out) {
			return usage.Errorf("the output %s would replace the input %s: give the output another name", path, input)
		}
	}
	return nil
}
