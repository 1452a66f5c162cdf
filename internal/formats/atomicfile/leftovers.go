package atomicfile

import (
	"os"
	"path/filepath"
	"regexp"
)

// RemoveLeftovers removes what killed processes left of an output at path. It spares what a live one is writing.
func RemoveLeftovers(path string) {
	path = resolve(path)
	ours := regexp.MustCompile(`^(\.` + regexp.QuoteMeta(stem(path)) + `\.[0-9a-f]{8})(\.lock)?\.tmp$`)
	entries, _ := os.ReadDir(filepath.Dir(path))
	for _, entry := range entries {
		if match := ours.FindStringSubmatch(entry.Name()); match != nil {
			removeIfDead(filepath.Join(filepath.Dir(path), match[1]+".tmp"), path)
		}
	}
}

func removeIfDead(temporary, path string) {
	if _, err := os.Stat(lockOf(temporary)); err == nil {
		unlock, err := tryLock(lockOf(temporary))
		if err != nil {
			return
		}
		defer unlock()
	}
	// While the output is missing, a folder may be the older output, set aside.
	_, missing := os.Stat(path)
	if stat, err := os.Stat(temporary); err == nil && (!stat.IsDir() || missing == nil) {
		os.RemoveAll(temporary)
	}
}
