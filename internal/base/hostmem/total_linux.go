package hostmem

import (
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Total returns the machine's memory, or a container's or batch job's limit where that is less.
func Total() int64 {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return assumedTotal
	}
	total := int64(info.Totalram) * int64(info.Unit)
	groups, _ := os.ReadFile("/proc/self/cgroup") // without it there is no limit to find
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(fields) < 3:
		case fields[1] == "":
			total = min(total, groupLimit("/sys/fs/cgroup", fields[2], "memory.max"))
		case fields[1] == "memory":
			total = min(total, groupLimit("/sys/fs/cgroup/memory", fields[2], "memory.limit_in_bytes"))
		}
	}
	return total
}

// groupLimit returns the least limit of a control group and of those above it.
func groupLimit(root, group, file string) int64 {
	least := int64(1) << 62
	for group = path.Clean("/" + group); ; group = path.Dir(group) {
		text, _ := os.ReadFile(path.Join(root, group, file)) // an absent file sets no limit
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
			least = min(least, limit)
		}
		if group == "/" {
			return least
		}
	}
}
