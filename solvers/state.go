package solvers

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// snapshot is a copy of the state after the last whole iteration. A cancellation
// drops work wherever it strikes, so the state itself is then of no use.
type snapshot struct {
	progress
	driver  *driver
	vectors []Vector
	copy    program
	// copying holds off the cancellation, as the backend sees it, until a copy is whole.
	copying sync.Mutex
}

func newSnapshot(d *driver) *snapshot {
	s := &snapshot{driver: d}
	for _, v := range d.state {
		twin := d.twin(v)
		s.vectors = append(s.vectors, twin)
		s.copy.assign(d.be, Set(twin, v))
	}
	return s
}

// twin returns a new vector like v.
func (r *run) twin(v Vector) Vector {
	if b := r.blockOf[v]; b != nil {
		return r.rows(b)
	}
	return r.own(r.be.NewVector(v.Len(), v.Width()))
}

// keepLike returns a new vector like v, as part of the state.
func (r *run) keepLike(v Vector) Vector {
	twin := r.keep(r.twin(v))
	r.blockOf[twin] = r.blockOf[v]
	return twin
}

// guard makes the backend watch a context that never ends during a copy, until release is called.
func (s *snapshot) guard() (release func()) {
	ctx, be := s.driver.ctx, s.driver.be
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		s.copying.Lock()
		defer s.copying.Unlock()
		cancel()
	})
	be.Watch(work)
	return func() {
		stop()
		be.Watch(ctx)
		cancel()
	}
}

func (s *snapshot) update() {
	d := s.driver
	d.fail(d.be.Wait())
	s.copying.Lock()
	defer s.copying.Unlock()
	if d.ok() {
		s.copy.run()
		d.fail(d.be.Wait())
		s.Iteration, s.Slices = d.Iteration, append(s.Slices[:0], d.Slices...)
	}
}

// A saved state is stateMagic, the length of a gob-encoded stateHeader, that
// header, and each vector's numbers in the backend's precision, little-endian.
const stateMagic = "gpurecon solver state 1\n"

type stateHeader struct {
	Method   string
	Double   bool
	Sizes    []int
	Progress progress
}

func (d *driver) header(p progress) stateHeader {
	h := stateHeader{Method: d.method.Name, Double: d.info.Double, Progress: p}
	for _, v := range d.state {
		h.Sizes = append(h.Sizes, v.Len(), v.Width())
	}
	return h
}

// WriteTo writes the state.
func (s *snapshot) WriteTo(w io.Writer) (int64, error) {
	d := s.driver
	var header bytes.Buffer
	if err := gob.NewEncoder(&header).Encode(d.header(s.progress)); err != nil {
		return 0, err
	}
	out := binary.LittleEndian.AppendUint64([]byte(stateMagic), uint64(header.Len()))
	n, err := w.Write(append(out, header.Bytes()...))
	written := int64(n)
	if err != nil {
		return written, err
	}
	err = inPieces(s.vectors, func(v Vector, at int, piece []float64) error {
		if err := d.be.Read(v, at, piece); err != nil {
			return err
		}
		out = out[:0]
		for _, value := range piece {
			if d.info.Double {
				out = binary.LittleEndian.AppendUint64(out, math.Float64bits(value))
			} else {
				out = binary.LittleEndian.AppendUint32(out, math.Float32bits(float32(value)))
			}
		}
		n, err := w.Write(out)
		written += int64(n)
		return err
	})
	return written, err
}

func (d *driver) restore(from io.Reader) error {
	h, err := readHeader(from)
	if err != nil {
		return fmt.Errorf("the saved state cannot be read: %w", err)
	}
	if want := d.header(d.progress); h.Method != want.Method || h.Double != want.Double || !slices.Equal(h.Sizes, want.Sizes) ||
		len(h.Progress.Slices) != len(d.Slices) || h.Progress.Iteration < 1 || h.Progress.Iteration > d.set.Iterations {
		return errors.New("the saved state is of another problem, method or precision")
	}
	d.progress = h.Progress
	size := d.info.RealBytes()
	in := make([]byte, pieceLen*size)
	return inPieces(d.state, func(v Vector, at int, piece []float64) error {
		if _, err := io.ReadFull(from, in[:len(piece)*size]); err != nil {
			return fmt.Errorf("the saved state is cut short: %w", err)
		}
		for i := range piece {
			if d.info.Double {
				piece[i] = math.Float64frombits(binary.LittleEndian.Uint64(in[i*size:]))
			} else {
				piece[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(in[i*size:])))
			}
		}
		d.be.Write(v, at, piece)
		return d.ctx.Err()
	})
}

func readHeader(from io.Reader) (h stateHeader, err error) {
	start := make([]byte, len(stateMagic)+8)
	if _, err := io.ReadFull(from, start); err != nil {
		return h, err
	}
	if !bytes.HasPrefix(start, []byte(stateMagic)) {
		return h, errors.New("it is not a state of this version")
	}
	// The buffer grows with what is there, not with what the length claims.
	var header bytes.Buffer
	if _, err := io.CopyN(&header, from, int64(binary.LittleEndian.Uint64(start[len(stateMagic):]))); err != nil {
		return h, err
	}
	err = gob.NewDecoder(&header).Decode(&h)
	return h, err
}

// inPieces calls visit with room for each successive piece of each vector.
func inPieces(vectors []Vector, visit func(v Vector, at int, piece []float64) error) error {
	piece := make([]float64, pieceLen)
	for _, v := range vectors {
		for at, end := 0, v.Len()*v.Width(); at < end; at += pieceLen {
			if err := visit(v, at, piece[:min(pieceLen, end-at)]); err != nil {
				return err
			}
		}
	}
	return nil
}
