package array

import (
	"fmt"
	"io"
)

// HeldBytes of an unpacked stream stay in memory. They cover a header, and all of a small stream.
const HeldBytes = 4 << 20

// Unpacked reads a compressed stream at any place, without holding it. The stream is unpacked only as far as it
// is asked for, into a temporary file. Without room for that, a step back unpacks it again from its start.
type Unpacked struct {
	open  func() (io.Reader, error)
	size  int64
	owner any

	stream io.Reader
	at     int64 // how much of the stream has been read
	head   []byte
	file   tempFile // the first kept bytes
	kept   int64
	noRoom bool
	buffer []byte
	err    error
}

// Unpack returns a reader of the first size bytes of the stream that open starts.
// Closing it closes owner, if that is an io.Closer.
func Unpack(open func() (io.Reader, error), size int64, owner any) *Unpacked {
	return &Unpacked{open: open, size: size, owner: owner}
}

// ReadAt fills p, or fails.
func (u *Unpacked) ReadAt(p []byte, offset int64) (int, error) {
	end := offset + int64(len(p))
	if offset < 0 || end > u.size {
		return 0, io.EOF
	}
	if u.err != nil {
		return 0, u.err
	}
	if end <= int64(len(u.head)) {
		return copy(p, u.head[offset:]), nil
	}
	if end <= u.kept {
		return u.file.ReadAt(p, offset)
	}
	if err := u.unpack(p, offset); err != nil {
		u.err = fmt.Errorf("it cannot be unpacked (%v): %w", err, ErrTruncated)
		return 0, u.err
	}
	return len(p), nil
}

// unpack reads the stream on, past the end of p.
func (u *Unpacked) unpack(p []byte, offset int64) (err error) {
	have := max(u.kept, int64(len(u.head)))
	if u.stream == nil || u.at > max(offset, have) {
		if u.stream, err = u.open(); err != nil {
			return err
		}
		u.at, u.buffer = 0, make([]byte, min(u.size, chunkBytes))
	}
	if offset < have {
		if _, err := u.ReadAt(p[:have-offset], offset); err != nil {
			return err
		}
		p, offset = p[have-offset:], have
	}
	end := offset + int64(len(p))
	goal := end
	if end > u.size-u.size/8 && !u.noRoom {
		goal = u.size // so that the checksum is verified, though the last bytes may never be asked for
	}
	for u.at < goal {
		piece := u.buffer[:min(int64(len(u.buffer)), u.size-u.at)]
		if u.noRoom {
			piece = piece[:min(int64(len(piece)), goal-u.at)]
		}
		if _, err := io.ReadFull(u.stream, piece); err != nil {
			return err
		}
		if from := max(offset, u.at); from < min(end, u.at+int64(len(piece))) {
			copy(p[from-offset:], piece[from-u.at:])
		}
		u.keep(piece)
		u.at += int64(len(piece))
	}
	if u.at == u.size {
		_, err = io.Copy(io.Discard, io.LimitReader(u.stream, chunkBytes))
	}
	return err
}

// keep stores the piece that the stream has just given.
func (u *Unpacked) keep(piece []byte) {
	if u.noRoom {
		return
	}
	if u.at < HeldBytes {
		u.head = append(u.head, piece...)
		return
	}
	var err error
	if u.file.File == nil {
		err = u.createFile()
	}
	if err == nil {
		_, err = u.file.WriteAt(piece, u.at)
	}
	if u.noRoom = err != nil; !u.noRoom {
		u.kept = u.at + int64(len(piece))
	}
}

func (u *Unpacked) createFile() error {
	folder, err := tempFolder(u.size)
	if err == nil {
		u.file, err = newTempFile(folder)
	}
	if err == nil {
		_, err = u.file.Write(u.head)
	}
	return err
}

// Close removes the temporary file.
func (u *Unpacked) Close() error {
	if u.file.File != nil {
		u.file.Close()
	}
	if c, ok := u.owner.(io.Closer); ok {
		return c.Close()
	}
	return nil
}
