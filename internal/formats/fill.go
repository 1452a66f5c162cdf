package formats

import "github.com/gpurecon/gpurecon/internal/formats/array"

// Fill makes an output from what write puts into it. If that fails, nothing appears.
func Fill(spec string, info array.Info, write func(array.Sink) error) error {
	out, err := Create(spec, info)
	if err != nil {
		return err
	}
	defer out.Abort()
	if err := write(out); err != nil {
		return err
	}
	return out.Commit()
}
