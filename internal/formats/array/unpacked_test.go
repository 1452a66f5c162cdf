package array

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"testing/iotest"
)

func TestUnpackedReadsAnywhere(t *testing.T) {
	data, random := make([]byte, 2*HeldBytes+12345), rand.New(rand.NewPCG(1, 2))
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, room := range []bool{true, false} {
		if !room {
			for _, name := range []string{"TMPDIR", "TMP"} {
				t.Setenv(name, filepath.Join(t.TempDir(), "absent"))
			}
		}
		starts := 0
		u := Unpack(func() (io.Reader, error) { starts++; return bytes.NewReader(data), nil }, int64(len(data)), nil)
		for i := range 60 {
			from := random.IntN(len(data) * min(i+1, 30) / 30)
			got := make([]byte, random.IntN(min(len(data)-from, 1<<20)+1))
			if _, err := u.ReadAt(got, int64(from)); err != nil || !bytes.Equal(got, data[from:][:len(got)]) {
				t.Fatalf("with room %v, %d bytes at %d are wrong: %v", room, len(got), from, err)
			}
		}
		if u.Close(); room != (starts == 1) {
			t.Errorf("with room %v, it was unpacked %d times", room, starts)
		}
	}
}

func TestUnpackedReachesTheChecksum(t *testing.T) {
	const size = 1 << 22
	u := Unpack(func() (io.Reader, error) {
		return io.MultiReader(bytes.NewReader(make([]byte, size)), iotest.ErrReader(errors.New("wrong checksum"))), nil
	}, size, nil)
	if _, err := u.ReadAt(make([]byte, 10), size-size/10); !errors.Is(err, ErrTruncated) {
		t.Errorf("got %v", err)
	}
}
