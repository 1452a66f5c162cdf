package device

import (
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

type hostReal interface{ float32 | float64 }

func (b *clBackend) Write(v backend.Vector, at int, data []float64)   { write(b, v, at, data) }
func (b *clBackend) Write32(v backend.Vector, at int, data []float32) { write(b, v, at, data) }

func (b *clBackend) Read(v backend.Vector, at int, data []float64) error { return read(b, v, at, data) }
func (b *clBackend) Read32(v backend.Vector, at int, data []float32) error {
	return read(b, v, at, data)
}

// transferRun bounds the host's memory for converting a transfer's precision.
const transferRun = 1 << 20

// native reports whether numbers of type T have the backend's precision.
func native[T hostReal](b *clBackend) bool {
	_, double := any(T(0)).(float64)
	return double == b.target.Double
}

// staging is the two stages that uploads fill in turn, one while the other is on its way.
type staging struct {
	stages     [2]*cl.Stage
	turn, used int
}

// stageBytes returns the size of a stage: a few milliseconds of a GPU's bus, or less where memory is short.
func (b *clBackend) stageBytes() int {
	return int(max(min(32<<20, b.Info().Memory/64, b.target.MaxBuffer), 8)) &^ 7
}

// stage returns a stage, and where it has room for the given bytes.
func (b *clBackend) stage(bytes int) (*cl.Stage, int, error) {
	s := &b.staging
	var err error
	if s.used+bytes > b.stageBytes() {
		s.turn, s.used = 1-s.turn, 0
		if s.stages[s.turn] != nil {
			err = s.stages[s.turn].Wait()
		}
	}
	if s.stages[s.turn] == nil {
		s.stages[s.turn], err = b.context.NewStage(b.stageBytes())
	}
	s.used += bytes
	return s.stages[s.turn], s.used - bytes, err
}

// write does not wait in the gpu layout. A CPU has nothing to overlap, and would only copy twice.
func write[T hostReal](b *clBackend, to backend.Vector, at int, data []T) {
	v, size := b.own(to), int(b.realBytes())
	if b.Err() != nil || b.Failed(backend.CheckRange(v, at, len(data))) {
		return
	}
	if !b.target.GPU {
		b.eachRun(v, at, len(data), transferRun, func(buffer *cl.Buffer, within, done, n int) error {
			return buffer.Write(int64(within*size), inPrecision(b, data[done:done+n]))
		})
		return
	}
	b.eachRun(v, at, len(data), b.stageBytes()/size, func(buffer *cl.Buffer, within, done, n int) error {
		stage, from, err := b.stage(n * size)
		if err != nil {
			return err
		}
		encode(b, stage.Memory[from:from+n*size], data[done:done+n])
		return buffer.Upload(int64(within*size), stage, from, from+n*size)
	})
}

func read[T hostReal](b *clBackend, from backend.Vector, at int, data []T) error {
	v, size := b.own(from), int(b.realBytes())
	if b.Err() != nil || b.Failed(backend.CheckRange(v, at, len(data))) {
		return b.Err()
	}
	if native[T](b) {
		b.eachRun(v, at, len(data), len(data), func(buffer *cl.Buffer, within, done, n int) error {
			return buffer.Read(int64(within*size), cl.Bytes(data[done:done+n]))
		})
	} else {
		raw := cl.Bytes(make([]float64, (min(len(data), transferRun)*size+7)/8))
		b.eachRun(v, at, len(data), transferRun, func(buffer *cl.Buffer, within, done, n int) error {
			err := buffer.Read(int64(within*size), raw[:n*size])
			if b.target.Double {
				convert(data[done:done+n], hostmem.View[float64](raw))
			} else {
				convert(data[done:done+n], hostmem.View[float32](raw))
			}
			return err
		})
	}
	if len(data) > 0 {
		b.failed(b.queue.drained())
	}
	return b.Err()
}

// convert fills to.
func convert[To, From hostReal](to []To, from []From) {
	for i, number := range from[:len(to)] {
		to[i] = To(number)
	}
}

// encode fills memory with numbers in the backend's precision.
func encode[T hostReal](b *clBackend, memory []byte, numbers []T) {
	switch {
	case native[T](b):
		copy(memory, cl.Bytes(numbers))
	case b.target.Double:
		convert(hostmem.View[float64](memory), numbers)
	default:
		convert(hostmem.View[float32](memory), numbers)
	}
}

func inPrecision[T hostReal](b *clBackend, numbers []T) []byte {
	if native[T](b) {
		return cl.Bytes(numbers)
	}
	memory := make([]byte, len(numbers)*int(b.realBytes()))
	encode(b, memory, numbers)
	return memory
}

// reals returns numbers in the backend's precision, as bytes.
func (b *clBackend) reals(numbers []float64) []byte { return inPrecision(b, numbers) }
