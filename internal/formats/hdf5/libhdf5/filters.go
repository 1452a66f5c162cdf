package libhdf5

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// plugins are the filters that have a package in Debian and Ubuntu, by their registered numbers.
var plugins = map[int]struct{ name, debian string }{
	307:   {"bzip2", "hdf5-filter-plugin"},
	32001: {"Blosc", "hdf5-filter-plugin-blosc-serial"},
	32004: {"LZ4", "hdf5-filter-plugin"},
	32008: {"bitshuffle", "bitshuffle"},
	32013: {"ZFP", "hdf5-filter-plugin-zfp-serial"},
}

// pluginFolders are where systems keep plug-ins. The library itself looks only in HDF5_PLUGIN_PATH, or else in one folder.
var pluginFolders = []string{
	"/usr/lib/*-linux-gnu*/hdf5/serial/plugins", "/usr/lib/*-linux-gnu*/hdf5/plugins", "/usr/lib64/hdf5/plugin*", "/usr/lib/hdf5/plugin*",
	"/usr/local/hdf5/lib/plugin", "/opt/homebrew/lib/hdf5/plugin*", "/usr/local/lib/hdf5/plugin*",
}

// findPlugins adds the system's folders to the library's, after dropping those that are not there: one such ends its search.
func (l *library) findPlugins() {
	if l.symbol("H5PLremove") == 0 {
		return
	}
	count := make([]uint32, 1)
	l.status("H5PLsize", uintptr(first(count)))
	var known []string
	for i := int(count[0]) - 1; i >= 0; i-- {
		folder := l.name("H5PLget", uintptr(i))
		if _, err := os.ReadDir(folder); err != nil {
			l.status("H5PLremove", uintptr(i))
		}
		known = append(known, folder)
	}
	for _, pattern := range pluginFolders {
		folders, _ := filepath.Glob(pattern)
		for _, folder := range folders {
			if _, err := os.ReadDir(folder); err == nil && !slices.Contains(known, folder) {
				l.status("H5PLappend", uintptr(cString(folder)))
			}
		}
	}
	_ = l.recover() // files without plug-ins can still be read
}

// checkFilters fails if a dataset needs a filter that is not installed, and reports whether it has any.
func (l *library) checkFilters(properties id) bool {
	count := l.status("H5Pget_nfilters", properties)
	for i := range uintptr(count) {
		var filter int
		name := l.fill(func(buffer []byte) {
			filter = l.status("H5Pget_filter2", properties, i, 0, 0, 0, uintptr(len(buffer)), uintptr(first(buffer)), 0)
		})
		if int32(l.raw("H5Zfilter_avail", uintptr(filter))) > 0 {
			continue
		}
		name, _, _ = strings.Cut(name, ";")
		name, remedy := fmt.Sprintf("%.40q", name), ""
		if plugin, known := plugins[filter]; known {
			name, remedy = plugin.name, fmt.Sprintf("install it (Debian and Ubuntu: apt install %s), or ", plugin.debian)
		}
		l.fail(unavailable{fmt.Errorf("it is compressed by filter %d (%s), whose plug-in was not found: "+
			"%sset HDF5_PLUGIN_PATH to its folder, or save the data with gzip", filter, name, remedy)})
	}
	return count > 0
}
