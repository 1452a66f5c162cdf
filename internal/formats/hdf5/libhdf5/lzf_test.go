package libhdf5

import "testing"

func TestUnpackLZF(t *testing.T) {
	for packed, want := range map[string]string{
		"\x01ab\x20\x01":    "ababa",
		"\x00a\xe0\x01\x00": "aaaaaaaaaaa",
		"\x02ab":            "", // a literal is cut short
		"\x00a\x20\x01":     "", // a repeat starts before the data
		"\x00a\xe0\x01":     "",
		"\x00a\xe0\xff\x00": "", // more than a chunk holds
	} {
		got := make([]byte, 16)
		if got = got[:unpackLZF(got, []byte(packed))]; string(got) != want {
			t.Errorf("%q gives %q, want %q", packed, got, want)
		}
	}
}

func FuzzLZF(f *testing.F) {
	f.Add([]byte("\x01ab\x20\x01\xe0\x01\x00"))
	f.Fuzz(func(t *testing.T, packed []byte) {
		if n := unpackLZF(make([]byte, 600), packed); n > mostLZF*len(packed) {
			t.Errorf("%d bytes give %d", len(packed), n)
		}
	})
}
