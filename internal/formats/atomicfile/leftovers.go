package atomicfile

import (
	"os"
	"path/filepath"
	"regexp"
)

// RemoveLeftovers removes what killed processes left of an output at path. Nobody may be writing it.
func RemoveLeftovers(path string) {
	path = resolve(path)
	ours := regexp.MustCompile(`^\.` + regexp.QuoteMeta(stem(path)) + `\.[0-9a-f]{8}\.tmp$`)
	entries, _ := os.ReadDir(filepath.Dir(path))
	_, missing := os.Stat(path)
	for _, entry := range entries {
		// While the output is missing, a folder may be the older output, set aside.
		if ours.MatchString(entry.Name()) && (!entry.IsDir() || missing == nil) {
			os.RemoveAll(filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
}
