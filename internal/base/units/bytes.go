// Package units reads and writes sizes in bytes, writes counts, and knows the units of measure that files name.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ParseBytes reads a size such as 2GiB, 1.5 GB or 512M. KiB, MiB, GiB and TiB
// are powers of 1024, as are K, M, G and T; kB, MB, GB and TB are powers of 1000.
func ParseBytes(text string) (int64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(lower, "kmgtib")
	scales := map[string]float64{"": 1, "b": 1}
	for i, prefix := range []string{"k", "m", "g", "t"} {
		binary := math.Pow(1024, float64(i+1))
		scales[prefix], scales[prefix+"i"], scales[prefix+"ib"] = binary, binary, binary
		scales[prefix+"b"] = math.Pow(1000, float64(i+1))
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	bytes := value * scales[lower[len(number):]]
	if err != nil || !(bytes >= 1 && bytes < 1<<62) {
		return 0, fmt.Errorf("%q is not a size: write it like 2GiB or 500MB", text)
	}
	return int64(bytes), nil
}

// Bytes writes a size to three figures, in a form that ParseBytes reads.
func Bytes(n int64) string {
	value, names := float64(n), []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for value >= 999.5 && len(names) > 1 {
		value, names = value/1024, names[1:]
	}
	return fmt.Sprintf("%.3g %s", value, names[0])
}
