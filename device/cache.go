package device

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gpurecon/gpurecon/internal/compute/cl"
)

// cacheEntry is the path of something remembered about a device, or "" where
// there is no cache. The cache only saves time, so its failures are ignored.
type cacheEntry string

// newCacheEntry names an entry after all that its content depends on.
// GPURECON_CACHE moves the cache, or with "off" disables it.
func newCacheEntry(d *cl.Device, kind string, inputs ...string) cacheEntry {
	dir := os.Getenv("GPURECON_CACHE")
	if dir == "off" {
		return ""
	}
	if dir == "" {
		user, err := os.UserCacheDir()
		if err != nil {
			return ""
		}
		dir = filepath.Join(user, "gpurecon")
	}
	key := sha256.Sum256(fmt.Appendf(nil, "%q", append([]string{d.Platform.Version, d.Name, d.Version, d.Driver}, inputs...)))
	return cacheEntry(filepath.Join(dir, fmt.Sprintf("%s-%x", kind, key[:16])))
}

// load returns nil for an entry that is absent or damaged. A driver may crash on a damaged binary.
func (e cacheEntry) load() []byte {
	file, err := os.ReadFile(string(e))
	if err != nil || len(file) <= sha256.Size {
		return nil
	}
	if sum := sha256.Sum256(file[sha256.Size:]); !bytes.Equal(sum[:], file[:sha256.Size]) {
		return nil
	}
	return file[sha256.Size:]
}

// store writes in place: load's checksum catches a write that was cut short or raced.
func (e cacheEntry) store(content []byte) {
	if e != "" && os.MkdirAll(filepath.Dir(string(e)), 0o700) == nil {
		sum := sha256.Sum256(content)
		_ = os.WriteFile(string(e), append(sum[:], content...), 0o600)
	}
}
