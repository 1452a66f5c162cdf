package units

import "fmt"

// Count returns a number with its noun, such as "1 view" or "2 views".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
