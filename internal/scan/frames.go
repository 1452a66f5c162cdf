package scan

import (
	"context"
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// frames are some of the detector's pictures in a source.
type frames struct {
	name   string
	source array.Source
	index  []int // which of the source's frames, ascending
	// The source's axes are (frame, row, column), less those that it lacks.
	stacked, hasRows bool
}

func upTo(n int) []int {
	index := make([]int, n)
	for i := range index {
		index[i] = i
	}
	return index
}

// valuesPerCall bounds one call to a source, so that an interrupt is soon noticed.
const valuesPerCall = 16 << 20

// readFrames fills dst with the rows [from, to) of every frame.
func readFrames[T array.Float](ctx context.Context, s *Scan, f frames, from, to int, dst []T) error {
	s.reading.Lock()
	defer s.reading.Unlock()
	box := array.Whole(f.source.Info().Shape)
	if f.hasRows {
		box = box.With(len(box.Count)-2, from, to)
	}
	size := len(dst) / len(f.index)
	work := size
	if info := f.source.Info(); info.Spooled {
		work = max(size, array.Len(info.Shape[1:]))
	}
	for i := 0; i < len(f.index); {
		if err := ctx.Err(); err != nil {
			return err
		}
		n := 1
		for i+n < len(f.index) && f.index[i+n] == f.index[i]+n && n*work < valuesPerCall {
			n++
		}
		if f.stacked {
			box = box.With(0, f.index[i], f.index[i]+n)
		}
		if err := array.Read(f.source, box, dst[i*size:(i+n)*size]); err != nil {
			return named(f.name, err)
		}
		i += n
	}
	return nil
}

// named puts a name before an error, unless it is there already.
func named(name string, err error) error {
	if err == nil || strings.Contains(err.Error(), name) {
		return err
	}
	return fmt.Errorf("%s: %w", name, err)
}
