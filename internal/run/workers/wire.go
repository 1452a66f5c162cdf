package workers

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
)

// envelope is a value on its way to another rank.
type envelope[T any] struct {
	Task  int
	Value T
}

func encode[T any](e envelope[T]) ([]byte, error) {
	var data bytes.Buffer
	err := gob.NewEncoder(&data).Encode(e)
	return data.Bytes(), err
}

func decode[T any](data []byte) (e envelope[T], err error) {
	err = gob.NewDecoder(bytes.NewReader(data)).Decode(&e)
	return e, err
}

// Raw is a slice that crosses ranks as its bytes, which gob would otherwise encode number by number.
type Raw[T float32 | float64 | int32 | int64] []T

// GobEncode implements gob.GobEncoder.
func (r Raw[T]) GobEncode() ([]byte, error) { return binary.Append(nil, binary.LittleEndian, []T(r)) }

// GobDecode implements gob.GobDecoder.
func (r *Raw[T]) GobDecode(data []byte) error {
	*r = make([]T, len(data)/binary.Size(T(0)))
	_, err := binary.Decode(data, binary.LittleEndian, []T(*r))
	return err
}
