// Package spelling finds the word that a mistyped one stands for.
package spelling

import (
	"fmt"
	"slices"
	"strings"
)

// Suggest names the choice that word is most likely a slip for, if any is near.
func Suggest(word, prefix string, choices []string) string {
	if endings := slices.DeleteFunc(slices.Clone(choices), func(c string) bool {
		return !strings.HasSuffix(c,
			"-"+word)
	}); len(endings) > 1 {
		return fmt.Sprintf(" (did you mean one of %s%s?)", prefix, strings.Join(endings, ", "+prefix))
	}
	best, least := "", len(word)/4+2
	for _, choice := range choices {
		d := editDistance(strings.ToLower(word), strings.TrimLeft(choice, "-"))
		if len(word) > 2 && strings.HasPrefix(choice, word) {
			d = 1
		}
		if d < least && len(choice) > 1 {
			best, least = choice, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %s%s?)", prefix, best)
}

// editDistance counts the insertions, deletions and changes that turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
