package mpi

// A message is its length, which the receiver polls for, and then its bytes.
// They move only once both sides are ready, so that neither spins for long.
const (
	lengthTag = iota + 1
	bytesTag
)

// Send returns once rank to has received data. Of two ranks, only one may be
// sending bytes at a time; an empty message may cross them.
func (w *World) Send(to int, data []byte) error {
	length := []int64{int64(len(data))}
	if err := w.complete(&length[0], func() (*request, error) { return startSend(length, to, lengthTag) }); err != nil {
		return err
	}
	return inPieces(w, data, func(part []byte) error { return send(part, to, bytesTag) })
}

// Receive waits for a message from any rank. One goroutine may receive while others send.
func (w *World) Receive() (from int, data []byte, err error) {
	err = w.await(func() (found bool, err error) { from, found, err = probe(lengthTag); return })
	length := []int64{0}
	if err == nil {
		err = w.do(func() error { return receive(length, from, lengthTag) })
	}
	if err != nil {
		return 0, nil, err
	}
	data = make([]byte, length[0])
	return from, data, inPieces(w, data, func(part []byte) error { return receive(part, from, bytesTag) })
}
